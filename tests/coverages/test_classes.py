"""Classes and palettes: from files, through a curator's edits, into every answer."""

import csv
import io
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
import rasterio
from lxml import html
from owslib.wcs import WebCoverageService

from coverages.models import Coverage
from coverages.raster import classes
from coverages.raster.encoders import tiff_sign
from coverages.raster.model import Category
from tests.coverages.test_admin import page_of, submit
from tests.support.files import LAT, LON, SHARED, UTM, need, write_netcdf, write_tiff
from tests.support.gdal import gdal
from tests.support.meaning import CELLS, TIFFS, opened, tagged
from tests.support.schemas import violations
from tests.support.wcs import add, find, read_raster, same


@pytest.fixture
def listed(shown):
    return lambda identifier="c": [
        tuple(each.values()) for each in shown(identifier)["fields"][0]["classes"]
    ]


def write_pam(path, content):
    text = f'<PAMDataset><PAMRasterBand band="1">{content}</PAMRasterBand></PAMDataset>'
    Path(f"{path}.aux.xml").write_text(text)


def write_dbase(path, columns, rows, encoding="utf-8"):
    """`columns` maps each name to N or C."""
    head = struct.pack(
        "<4BIHH20x", 3, 99, 1, 1, len(rows), 33 + 32 * len(columns), 1 + 20 * len(columns)
    )
    for name, kind in columns.items():
        head += struct.pack("11sc4xB15x", name.encode(), kind.encode(), 20)
    body = (b" " + b"".join(str(cell).encode(encoding).ljust(20) for cell in row) for row in rows)
    Path(path).write_bytes(head + b"\r" + b"".join(body) + b"\x1a")


def legend(client):
    page = html.fromstring(f"<div>{client.get('/coverages/c/legend/').text}</div>")
    return [each.text_content() for each in page.xpath("span[@class]")]


@pytest.mark.parametrize(
    ("name", "count", "value", "meaning"),
    [("nlcd.tif", 9, 4, "Forest"), ("*.img", 6, 3, "Cloud Shadow"), ("ESA*", 11, 95, "Mangroves")],
)
def test_the_classes_of_real_files(wcs, listed, name, count, value, meaning):
    folder = SHARED / "archives" / "classes"
    need(folder.is_dir(), "../shared/archives is absent")
    [path] = folder.glob(name)
    add(path, "--id", "c")
    with rasterio.open(path) as file:
        colour = "#{:02x}{:02x}{:02x}".format(*file.colormap(1)[value])
    assert len(listed()) == count
    assert (value, meaning, colour) in listed()
    assert meaning in find(wcs.describe().xml, "Class")
    assert violations(wcs.describe().ok) == []


def test_an_attribute_table_colours_every_answer(wcs, client, listed, tmp_path):
    columns = [("Count", 0, 1), ("Code", 0, 5), ("Note", 2, 0), ("Kind", 2, 2)]
    columns += [("R", 0, 6), ("G", 0, 7), ("B", 0, 8)]
    rows = [(9, 1, "x", "Sea &amp; &lt;b&gt;", 0, 0, 255), (9, 2, "y", '=Wald, "grün"', 0, 128, 0)]
    table = "".join(
        f'<FieldDefn index="{index}"><Name>{name}</Name>'
        f"<Type>{kind}</Type><Usage>{use}</Usage></FieldDefn>"
        for index, (name, kind, use) in enumerate(columns)
    )
    for index, row in enumerate(rows):
        table += f'<Row index="{index}">{"".join(f"<F>{cell}</F>" for cell in row)}</Row>'
    path = write_tiff(tmp_path / "c.tif", CELLS)
    write_pam(path, f"<GDALRasterAttributeTable>{table}</GDALRasterAttributeTable>")
    add(path)
    expected = [(1, "Sea & <b>", "#0000ff"), (2, '=Wald, "grün"', "#008000")]
    assert listed() == expected
    assert legend(client) == ["1 Sea & <b>", '2 =Wald, "grün"', "33"]
    picture = read_raster(client.get("/coverages/c/preview.png").content)
    assert picture.cells[:, 0, 0].tolist() == [0, 0, 255, 255]
    assert "<b>" not in client.get("/coverages/c/").text

    for number, options in enumerate(TIFFS):
        answer = wcs.get(**options)
        same(answer.raster.cells, CELLS)
        assert answer.raster.palette[2] == (0, 128, 0, 255)
        (tmp_path / f"again{number}.tif").write_bytes(answer.ok)
        add(tmp_path / f"again{number}.tif")
        assert listed(f"again{number}") == expected
    assert wcs.get(format="PNG").raster.palette[1] == (0, 0, 255, 255)
    for lossy in ({"format": "JPEG"}, *({"compression": "JPEG"} | each for each in TIFFS[1:])):
        assert wcs.get(**lossy).raster.cells.shape == CELLS.shape

    variable = wcs.get(format="netCDF").netcdf["band1"]
    same(variable.flag_values, np.array([1, 2], "uint8"))
    assert variable.flag_meanings == "Sea_b Wald_grün"
    gml = wcs.get(format="GML")
    assert find(gml.xml, "Class/@colour") == ["#0000ff", "#008000"]
    table = [row[2:] for row in csv.reader(io.StringIO(wcs.get(format="CSV").text))]
    assert table[:4] == [
        ["band1", "band1_class"],
        ["1", "Sea & <b>"],
        ["2", '\'=Wald, "grün"'],
        ["3", ""],
    ]


def test_a_dbase_table_is_read_and_watched(wcs, listed, tmp_path):
    path = write_tiff(tmp_path / "c.tif", CELLS.astype("int32"))
    columns = {"VALUE": "N", "COUNT": "N", "CLASS_NAME": "C", "RED": "N", "GREEN": "N", "BLUE": "N"}
    write_dbase(f"{path}.vat.dbf", columns, [(-3, 5, "Лес", 0, 0.5, 1)], "cp1251")
    Path(f"{path}.vat.cpg").write_text("1251")
    add(path)
    assert listed() == [(-3, "Лес", "#0080ff")]
    write_dbase(f"{path}.vat.dbf", {"Value": "N", "Type": "C"}, [(1, "Ice"), (2, "Rock")])
    with opened(wcs.get()) as file:
        assert file.tags(1) == {"CLASS_1": "Ice", "CLASS_2": "Rock"}
    Path(f"{path}.vat.dbf").write_bytes(Path(f"{path}.vat.dbf").read_bytes()[:-30])
    same(wcs.get().raster.cells, CELLS.astype("int32"))
    assert listed() == []


@pytest.mark.parametrize("options", [*TIFFS, {"compression": "LZW", "predictor": "Horizontal"}])
def test_a_palette_on_int16(wcs, tmp_path, options):
    cells = np.resize(np.array([0, 1, -7, -9999], "int16"), (1, 600, 600))
    path = write_tiff(tmp_path / "c.tif", cells, nodata=-9999)
    entries = "".join(f'<Entry c1="{red}" c2="2" c3="3" c4="255"/>' for red in (10, 20))
    write_pam(path, f"<ColorTable>{entries}</ColorTable>")
    add(path)
    answer = wcs.get(**options)
    same(answer.raster.cells, cells)
    assert (answer.raster.nodata, answer.raster.palette[1]) == (-9999, (20, 2, 3, 255))
    if "format" in options:
        with rasterio.open(io.BytesIO(answer.ok), overview_level=0) as overview:
            assert overview.dtypes == ("int16",)
            assert set(np.unique(overview.read())) <= {0, 1, -7, -9999}


@pytest.mark.parametrize("options", [{"bigtiff": "yes"}, {"endianness": "big"}])
def test_any_tiff_can_be_marked_as_signed(tmp_path, options):
    cells = np.full((2, 3, 3), -5, "int16")
    path = write_tiff(tmp_path / "c.tif", cells.view("uint16"), **options)
    tiff_sign.mark_signed(path)
    same(read_raster(path).cells, cells)


def test_thousands_of_classes(wcs, tmp_path):
    path = write_tiff(tmp_path / "c.tif", CELLS.astype("uint16"))
    write_dbase(
        f"{path}.vat.dbf", {"Value": "N", "Name": "C"}, [(n, f"Soil {n}") for n in range(4000)]
    )
    add(path)
    for options in TIFFS:
        with opened(wcs.get(**options)) as file:
            assert file.tags(1)["CLASS_3999"] == "Soil 3999"
    assert len(wcs.get(format="netCDF").netcdf["band1"].flag_meanings.split()) == 4000


def test_clients_read_a_coverage_with_classes(start, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # for GDAL's cache
    own = {"legend": "1 Sea\n2 Land", "license": "CC0", "reference": "https://example.org/"}
    server = start().serve(tagged(tmp_path / "in" / "c.tif", **own), "--no-worker")
    address = f"WCS:{server.url}/wcs?version=2.0.1&coverage=c"
    same(gdal(tmp_path, "gdal_translate", address).cells, CELLS)
    service = WebCoverageService(f"{server.url}/wcs", version="2.0.1")
    assert service.contents["c"].grid.highlimits == ["5", "5"]
    assert find(service.getDescribeCoverage("c"), "Class") == ["Sea", "Land"]


def test_resampling_is_declared(wcs, client, shown, tmp_path):
    add(write_tiff(tmp_path / "a.tif"), "--stack", "--id", "c", "--resample", "cubic")
    assert (find(wcs.describe().xml, "Resampling"), shown()["resampling"]) == ([], "")
    coarse = write_tiff(tmp_path / "b.tif", CELLS, UTM @ UTM.scale(5))
    add(coarse, "--stack", "--id", "c")
    assert shown()["resampling"] == "cubic"
    assert "the cubic method" in find(wcs.describe().xml, "Resampling")[0]
    assert "the cubic method" in client.get("/coverages/c/").text


def write_flagged(path, cells, **attributes):
    variable = (("lat", "lon"), cells, attributes)
    return write_netcdf(path, {"lat": LAT, "lon": LON}, {"v": variable})


def test_flags_among_quantities(wcs, client, listed, tmp_path):
    cells = np.resize(np.array([10, 50, 90, 250], "uint8"), (4, 5))
    flags = {"flag_values": np.array([-6, -5], "int8"), "flag_meanings": "cloud polar_night"}
    add(
        write_flagged(
            tmp_path / "c.nc", cells.view("int8"), _Unsigned="true", scale_factor=0.5, **flags
        )
    )
    assert listed() == [(250, "cloud", ""), (251, "polar_night", "")]
    assert legend(client) == ["250 cloud", "545"]  # the ramp runs from 5 to 45
    assert wcs.get(format="GeoTIFF").raster.palette is None
    variable = wcs.get(format="netCDF").netcdf["v"]
    same(variable.flag_values, np.array([250, 251], "uint8"))
    assert variable.flag_meanings == "cloud polar_night"
    field = Coverage.objects.get().fields.get().frozen().unpacked()
    assert [each.value for each in field.classes] == [125, 125.5]


def test_flags_of_bits_are_passed_on_and_are_no_classes(wcs, listed, tmp_path):
    masks, values = np.array([1, 6, 6], "int16"), np.array([1, 2, 4], "int16")
    flags = {"flag_masks": masks, "flag_values": values, "flag_meanings": "land thin thick"}
    add(write_flagged(tmp_path / "c.nc", np.ones((4, 5), "int16"), **flags))
    assert listed() == []
    variable = wcs.get(format="netCDF").netcdf["v"]
    same(variable.flag_masks, masks)
    same(variable.flag_values, values)
    with opened(wcs.get(format="GeoTIFF")) as file:
        assert file.tags(1)["flag_masks"] == "{1,6,6}"


def test_edited_classes_outlast_the_file(wcs, admin_client, listed, patch, tmp_path):
    path = tagged(tmp_path / "c.tif", legend="1 Sea\n2: Land")
    add(path)
    assert submit(admin_client, page_of()).status_code == 302
    tagged(path, legend="1 Ocean\n2 Land")
    same(wcs.get().raster.cells, CELLS)
    assert listed() == [(1, "Ocean", ""), (2, "Land", "")]

    assert (
        "finite value of uint8" in submit(admin_client, page_of(), fields__0__classes="300 Up").text
    )
    submit(admin_client, page_of(), fields__0__classes="2 Dry land\r\n1 #0000FF Deep sea")
    tagged(path, legend="1 Water\n2 Land")
    with opened(wcs.get()) as file:
        assert "legend" not in file.tags()
        assert file.tags(1)["CLASS_1"] == "Deep sea"
    assert listed() == [(1, "Deep sea", "#0000ff"), (2, "Dry land", "")]

    def edit(*given):
        return patch(fields=[{"name": "band1", "classes": given}])

    ice = {"value": 3, "name": "Ice"}
    for bad in (
        [ice, ice],
        [{"name": "x"}],
        [ice | {"colour": "red"}],
        [ice | {"value": 1.5}],
        [7],
    ):
        assert edit(*bad).status_code == 400
    assert patch(fields=[{"name": "other"}]).status_code == 400
    assert edit(ice).json()["fields"][0]["classes"] == [ice | {"colour": ""}]


def test_a_dbase_table_in_a_zip(listed, tmp_path):
    path = write_tiff(tmp_path / "all" / "maps" / "a.tif", CELLS)
    write_dbase(f"{path}.vat.dbf", {"VALUE": "N", "NAME": "C"}, [(1, "Лёд")], "cp1251")
    Path(f"{path}.vat.cpg").write_text("1251")
    add(shutil.make_archive(tmp_path / "c", "zip", tmp_path / "all"))
    assert listed() == [(1, "Лёд", "")]


def test_a_mosaic_claims_what_all_its_files_say(listed, shown, tmp_path):
    east = UTM @ UTM.translation(6, 0)
    tagged(tmp_path / "a.tif", {"CLASS_1": "Sea", "CLASS_2": "Ice"}, license="CC0", contact="A")
    tagged(
        tmp_path / "b.tif", {"CLASS_2": "Sand", "CLASS_3": "Rock"}, transform=east, license="CC0"
    )
    add(tmp_path, "--mosaic", "--id", "c")
    assert (shown()["tags"], shown()["licence"], shown()["contact"]) == (
        {"license": "CC0"},
        "CC0",
        "",
    )
    assert listed() == [(1, "Sea", ""), (3, "Rock", "")]


def test_a_series_gains_the_classes_of_a_later_file(wcs, listed, tmp_path):
    sea = {"CLASS_1": "Sea", "CLASS_1_COLOUR": "#0000ff"}
    add(tagged(tmp_path / "2020.tif", sea), "--series", "--id", "c")
    later = tagged(tmp_path / "2021.tif", {"CLASS_2": "Ice", "CLASS_2_COLOUR": "#eeeeff"})
    add(later, "--series", "--id", "c")
    assert listed() == [(1, "Sea", "#0000ff"), (2, "Ice", "#eeeeff")]
    with opened(wcs.get('ansi("2021-01-01")', format="image/tiff")) as file:
        assert (file.tags(1)["CLASS_1"], file.colormap(1)[2]) == ("Sea", (238, 238, 255, 255))


@pytest.mark.parametrize("name", ["Sea", ""])
def test_a_stacked_field_keeps_its_classes_and_palette(wcs, tmp_path, name):
    def edit(file):
        file.write_colormap(1, {1: (0, 0, 255, 255)})
        file.update_tags(1, **({"CLASS_1": name} if name else {}))

    write_tiff(tmp_path / "a_red.tif", CELLS.astype("uint16"))
    write_tiff(tmp_path / "a_scene.tif", CELLS, edit=edit)
    add(tmp_path, "--stack", "--id", "c")
    with opened(wcs.get(rangesubset="scene")) as file:
        assert (file.tags(1).get("CLASS_1", ""), file.colormap(1)[1]) == (name, (0, 0, 255, 255))
    with opened(wcs.get()) as file:
        assert (file.tags(1), file.tags(2)["CLASS_1_COLOUR"]) == ({}, "#0000ff")


@pytest.mark.parametrize(
    "text", ["1 Sea", "1 Sea\nand more", "1 Sea\n1 Land", "0 - 10 low\n11 - 20 high", "1 a\n300 b"]
)
def test_an_ambiguous_legend_gives_no_classes(text):
    assert classes.in_legend(text, "uint8") == ()


def test_a_disputed_class_stays_without_a_name():
    sea, ice = (Category(1, "Sea"),), (Category(1, "Ice"),)
    assert classes.united(classes.united(sea, ice), sea) == (Category(1, ""),)
