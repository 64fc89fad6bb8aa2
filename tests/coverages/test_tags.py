"""Tags and licences: from files, through a curator's edits, into every answer."""

import numpy as np
from lxml import html

from coverages.models import Coverage
from coverages.raster import tags
from coverages.registration import refresh
from tests.coverages.test_admin import page_of, submit
from tests.support.files import DAYS, LAT, LON, write_netcdf, write_tiff
from tests.support.meaning import TIFFS, opened, tagged
from tests.support.schemas import violations
from tests.support.wcs import add, find, read_raster


def test_a_file_fills_entries_and_its_tags_reach_downloads(wcs, shown, tmp_path):
    band = {"units": "mm", "long_name": "Rain", "sensor": "gauge", "STATISTICS_MEAN": "2"}
    own = {"title": "Rainfall", "license": "CC0", "TIFFTAG_COPYRIGHT": "The Survey"}
    own |= {"references": "See https://example.org/a, or (doi:10.1000/xyz).", "NAME": "rain"}
    false = {"NETCDF_DIM_EXTRA": "{time}", "geospatial_lat_min": "4", "AREA_OR_POINT": "Point"}
    path = tagged(tmp_path / "c.tif", band, **own, **false)
    add(path)
    found = shown()
    assert (found["title"], found["licence"], found["attribution"]) == (
        "Rainfall",
        "CC0",
        "The Survey",
    )
    assert found["links"] == ["https://example.org/a", "https://doi.org/10.1000/xyz"]
    assert (found["fields"][0]["unit"], found["fields"][0]["description"]) == ("mm", "Rain")
    references = {"references": f"{own['references']}\nhttps://doi.org/10.1000/xyz"}
    for options in TIFFS:
        with opened(wcs.get(**options)) as file:
            written = dict(tags.without(file.tags().items(), "ovr_resampling_alg"))
            assert written == own | references | {"AREA_OR_POINT": "Area"}
            assert file.tags(1) == {"sensor": "gauge", "long_name": "Rain"}
            assert file.transform == read_raster(path).transform
    file = wcs.get(format="netCDF").netcdf
    assert (file.license, file.getncattr("name")) == ("CC0", "rain")
    assert file["band1"].sensor == "gauge"
    assert not {*false, "STATISTICS_MEAN"} & {*file.ncattrs(), *file["band1"].ncattrs()}


def test_entries_follow_the_file_until_they_are_edited(wcs, shown, patch, tmp_path):
    path = tagged(tmp_path / "c.tif")
    add(path)
    tagged(path, license="CC0", copyright="A", contact="desk@example.org")
    refresh(Coverage.objects.get().pk)
    assert (shown()["licence"], shown()["attribution"]) == ("CC0", "A")
    patch(attribution="Ours", contact="")
    tagged(path, license="CC-BY-4.0", copyright="B", contact="desk@example.org")
    with opened(wcs.get()) as file:
        assert (file.tags()["copyright"], file.tags()["license"]) == ("Ours", "CC-BY-4.0")
    assert (shown()["attribution"], shown()["contact"]) == ("Ours", "")


def test_licence_contact_and_links(wcs, client, admin_client, patch, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    for bad in (
        "javascript:alert(1)",
        "ftp://example.org/a",
        "https://example.org/a b",
        "example.org",
    ):
        assert patch(links=[bad]).status_code == 400
        assert "starts with http" in submit(admin_client, page_of(), links=bad).text
    link, licence, contact = "https://example.org/?a=1&b=2", "CC0 <i>", "Desk <desk@example.org>"
    assert patch(licence=licence, contact=contact, links=[link]).json()["links"] == [link]
    for answer in (wcs.describe(), wcs.get(format="GML")):
        assert violations(answer.ok) == []
        found = [find(answer.xml, name) for name in ("license", "Contact", "references")]
        assert found == [[licence], [contact], [link]]
    assert wcs.query("//coverage//license/text()", format="text/plain").text.strip() == licence
    page = html.fromstring(client.get("/coverages/c/").text)
    assert link in page.xpath("//a/@href")
    assert licence in page.text_content()
    expected = {"license": licence, "contact": contact, "references": link}
    assert expected.items() <= wcs.get(format="netCDF").netcdf.__dict__.items()
    with opened(wcs.get()) as file:
        assert expected.items() <= file.tags().items()


def test_attributes_of_a_cube_that_a_subset_leaves_true(wcs, tmp_path):
    own = {"height": 2, "weights": np.array([0.1, 2], "f4"), "run": 7, "actual_range": [1, 1]}
    own |= {"time_coverage_start": "2020", "unknown": np.nan, "cell_methods": "time: mean"}
    coordinates = {"time": DAYS, "lat": LAT, "lon": LON}
    add(write_netcdf(tmp_path / "c.nc", coordinates, {"v": (coordinates, np.ones((3, 4, 5)), own)}))
    variable = wcs.get('ansi("2020-01-02")', format="netCDF").netcdf["v"]
    assert set(own) & set(variable.ncattrs()) == {"height", "weights", "run", "cell_methods"}
    assert (variable.weights.tolist(), variable.run) == ([0.1, 2], 7)


def test_tags_are_bounded_and_the_licence_comes_first():
    kept = tags.descriptive([*((f"note{n}", "x" * 5000) for n in range(300)), ("license", "CC0")])
    assert kept[0] == ("license", "CC0")
    assert 25_000 < sum(len(text) for _, text in kept) <= tags.MAX_TOTAL
