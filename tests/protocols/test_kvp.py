"""WCS 2.0.1 core over KVP."""

import gzip

import numpy as np
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from coverages.models import Service
from coverages.raster.planning.steps import interval
from protocols.wcs2.kvp import subset
from tests.support.files import noise, write_tiff
from tests.support.schemas import violations
from tests.support.wcs import add, find, numbers, same

CELLS = noise((2, 30, 40))
GET = "service=WCS&version=2.0.1&request=GetCoverage&coverageId=c"
EPSG = "http://www.opengis.net/def/crs/EPSG/0"


@pytest.fixture(autouse=True)
def _coverage(db, tmp_path):
    """Edges at 10 to 14 east and 40 to 43 north."""
    add(
        write_tiff(
            tmp_path / "c.tif", CELLS, Affine(0.1, 0, 10, 0, -0.1, 43), "EPSG:4326", nodata=-1
        )
    )


def test_the_profile_is_advertised(wcs):
    profiles = find(wcs.capabilities().xml, "Profile")
    assert "http://www.opengis.net/spec/WCS_protocol-binding_get-kvp/1.0" in profiles
    assert "http://www.opengis.net/spec/WCS/2.0/conf/core" in profiles
    assert len(set(profiles)) == len(profiles)


def test_capabilities_are_valid_with_users_text_as_text(wcs):
    hostile = '<b>&amp; "Å" ]]>'
    names = ("title", "abstract", "keywords", "provider", "contact_name", "contact_phone", "fees")
    Service(
        pk=1,
        provider_site="http://example.org/?a=1&b=2",
        contact_email="a@example.org",
        **dict.fromkeys(names, hostile),
    ).save()
    answer = wcs.capabilities()
    assert violations(answer.ok) == []
    assert (
        find(answer.xml, "ServiceIdentification/Title")
        == find(answer.xml, "ProviderName")
        == [hostile]
    )


def test_each_coverage_has_both_boxes_in_their_axis_orders(wcs):
    root = wcs.capabilities().xml
    assert numbers(root, "WGS84BoundingBox/LowerCorner") == [10, 40]
    assert numbers(root, "BoundingBox/UpperCorner") == [43, 14]
    assert find(root, "BoundingBox/@crs") == [f"{EPSG}/4326"]


def test_sections(wcs):
    def sections(names):
        return [etree.QName(child).localname for child in wcs.capabilities(sections=names).xml]

    assert sections("Contents,ServiceProvider") == ["ServiceProvider", "Contents"]
    assert len(sections("All")) == 5
    assert wcs.capabilities(sections="Nope").exception == (400, "InvalidParameterValue", "sections")


def test_version_negotiation(wcs):
    assert wcs.capabilities(acceptVersions="3.0.0,2.0.0,2.0.1").xml.get("version") == "2.0.0"
    assert wcs.capabilities(version="2.0.1").xml.get("version") == "2.0.1"
    assert wcs.capabilities(acceptVersions="1.1.1,3.0.0").exception == (
        400,
        "VersionNegotiationFailed",
        None,
    )
    for version in ("2.0", "2.0.0", "2.0.1"):
        same(wcs.get(version=version).raster.cells, CELLS)


def test_the_description_is_the_one_that_suits_all_clients(wcs):
    root = wcs.describe().xml
    assert find(root, "Envelope/@axisLabels") == ["Lat Lon"]
    assert numbers(root, "lowerCorner") + numbers(root, "upperCorner") == [40, 10, 43, 14]
    assert find(root, "RectifiedGrid/axisLabels") == ["Lon Lat"]
    assert numbers(root, "low") + numbers(root, "high") == [0, 0, 39, 29]
    assert numbers(root, "pos") == pytest.approx([42.95, 10.05])
    assert numbers(root, "offsetVector") == [0, 0.1, -0.1, 0]
    assert numbers(root, "nilValue") == [-1, -1]


@pytest.mark.parametrize(
    ("crs", "labels", "lower"),
    [
        ("EPSG:32633", "E N", [400000, 4999700]),
        ("EPSG:3035", "Y X", [4999700, 400000]),
        ("EPSG:31467", "X Y", [4999700, 400000]),
        ("EPSG:3413", "X Y", [400000, 4999700]),
        ("EPSG:32633+5773", "E N", [400000, 4999700]),
    ],
)
def test_axes_have_the_crs_own_labels_and_order(wcs, tmp_path, crs, labels, lower):
    add(write_tiff(tmp_path / "d.tif", crs=crs))
    root = wcs.describe("d").xml
    assert (find(root, "Envelope/@axisLabels"), numbers(root, "lowerCorner")) == ([labels], lower)
    assert find(root, "Envelope/@srsName") == [f"{EPSG}/{crs[5:].partition('+')[0]}"]
    # In Gauss-Krüger that is Y, whatever the alias y says.
    easting = labels.split()[lower.index(400000)]
    same(wcs.get(f"{easting}(400010,400030)", coverage="d").raster.cells, noise()[:, :, 1:3])


@pytest.mark.parametrize(
    "crs",
    [
        "+proj=utm +zone=33 +ellps=WGS84",
        "+proj=utm +zone=33 +ellps=GRS80",
        "+proj=tmerc +lon_0=15.001 +k=0.9996 +x_0=500000 +datum=WGS84",
    ],
)
def test_a_near_match_is_not_passed_off_as_a_code(wcs, tmp_path, crs):
    add(write_tiff(tmp_path / "d.tif", crs=crs))
    assert "EPSG" not in find(wcs.describe("d").xml, "Envelope/@srsName")[0]


def test_describe_coverage_takes_a_list(wcs, tmp_path):
    add(write_tiff(tmp_path / "d.tif"))
    answer = wcs.describe("d,c,d")
    assert find(answer.xml, "CoverageId") == ["d", "c"]
    assert violations(answer.ok) == []
    assert wcs.describe("c,x,y").exception == (404, "NoSuchCoverage", "x,y")


def test_keys_have_any_case_and_identifiers_only_one(wcs):
    for path in ("/wcs", "/wcs/", "/ows", "/ows/"):
        same(
            wcs.raw(
                "SeRvIcE=WCS&VERSION=2.0.1&request=GETCOVERAGE&COVERAGEID=c&vendor=x", path
            ).raster.cells,
            CELLS,
        )
    assert find(
        wcs.raw("SERVICE=WCS&Version=2.0.1&REQUEST=DescribeCoverage&coverageid=c").xml, "CoverageId"
    ) == ["c"]
    assert find(wcs.raw("SERVICE=WCS&REQUEST=GetCapabilities").xml, "CoverageId") == ["c"]
    assert (
        wcs.get(coverage="C").exception
        == wcs.describe("C").exception
        == (404, "NoSuchCoverage", "C")
    )


def test_special_characters_are_decoded_and_come_back_escaped(wcs):
    same(
        wcs.raw(f"{GET}&subset=%4Con%2810%2C11%29&format=image%2Ftiff").raster.cells,
        CELLS[:, :, :10],
    )
    assert (
        wcs.raw(f"{GET}&format=application/gml+xml").headers["Content-Type"]
        == "application/gml+xml"
    )
    assert wcs.get(coverage='<a b="&">?\x01').exception[2] == '<a b="&">?\ufffd'
    assert wcs.describe("a&b").exception[2] == "a&b"


@pytest.mark.parametrize(
    ("subsets", "rows", "cols"),
    [
        (["Lon(10.5,11)", "Lat(42,42.5)"], (5, 10), (5, 10)),
        (["Lon(10.51,10.99)"], (0, 30), (5, 10)),
        (["Lon(10.499999999,11.000000002)"], (0, 30), (5, 10)),
        (["Lon(*,11)", "Lat(42,*)"], (0, 10), (0, 10)),
        (['Lon("*","11")', "Lat(*,*)"], (0, 30), (0, 10)),
        (["Lon(-50,11)", "Lat(42,1e300)"], (0, 10), (0, 10)),
        (["long(10.5,11)", "lat(42,42.5)"], (5, 10), (5, 10)),
        (["x( 10.5 , +11 )", "y(4.2e1,42.5)"], (5, 10), (5, 10)),
        (
            [f"lon,{EPSG}/4326(10.5,11)", "lat,urn:ogc:def:crs:EPSG::4326(42,42.5)"],
            (5, 10),
            (5, 10),
        ),
        (['Lat("41°5\'","42°30\'0"N")'], (5, 20), (0, 40)),
        (["Lat(42.55)"], (4, 5), (0, 40)),
        (["Lon(10.55,10.55)"], (0, 30), (5, 6)),
        (["Lon(10,10)", "Lat(40,40)"], (29, 30), (0, 1)),
        (["Lon(10)", "Lat(40)"], (29, 30), (0, 1)),
        (["Lon(14)", "Lat(43)"], (0, 1), (39, 40)),
    ],
)
def test_subsets(wcs, subsets, rows, cols):
    answer = wcs.get(*subsets).raster
    same(answer.cells, CELLS[:, slice(*rows), slice(*cols)])
    assert answer.transform.almost_equals(
        Affine(0.1, 0, 10 + cols[0] / 10, 0, -0.1, 43 - rows[0] / 10), 1e-12
    )


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2).map(sorted),
    st.sampled_from(["{!r}", '"{!r}"', " {:.17e} "]),
    st.sampled_from(["", f",{EPSG}/4326"]),
)
def test_the_subset_parser_loses_no_digit(bounds, spelling, crs):
    parsed = subset(f"Lat{crs}({','.join(map(spelling.format, bounds))})")
    assert (parsed.axis, parsed.crs, list(interval(parsed))) == ("Lat", crs[1:] or None, bounds)


@given(st.sampled_from([1, -1]), st.integers(0, 179), st.integers(0, 59), st.integers(0, 59))
def test_degrees_minutes_and_seconds(sign, degrees, minutes, seconds):
    parsed = subset(f'Lon("{"-" * (sign < 0)}{degrees}°{minutes}\'{seconds}"")')
    assert interval(parsed, in_degrees=True)[0] == pytest.approx(
        sign * (degrees * 3600 + minutes * 60 + seconds) / 3600
    )


def test_a_south_up_grid_stays_south_up(wcs, tmp_path):
    add(write_tiff(tmp_path / "d.tif", transform=Affine(10, 0, 0, 0, 10, 1000)))
    answer = wcs.get("N(1020,1050)", coverage="d").raster
    same(answer.cells, noise()[:, 2:5])
    assert answer.transform == Affine(10, 0, 0, 0, 10, 1020)
    assert numbers(wcs.describe("d").xml, "lowerCorner") == [0, 1000]


def test_a_mask_survives(wcs, tmp_path):
    mask = noise()[0] > 60
    add(write_tiff(tmp_path / "d.tif", edit=lambda file: file.write_mask(mask)))
    same(wcs.get("E(400100,*)", coverage="d").raster.mask[0] > 0, mask[:, 10:])
    same(wcs.get(coverage="d", format="application/netcdf").netcdf["band1"][:].mask, ~mask)
    same(np.isnan(numbers(wcs.get(coverage="d", format="gml").xml, "tupleList")), ~mask.ravel())


def test_a_fourth_byte_band_does_not_become_alpha(wcs, tmp_path):
    add(write_tiff(tmp_path / "d.tif", noise((4, 5, 5), "uint8") % 2, photometric="minisblack"))
    assert wcs.get(coverage="d").raster.mask.all()


def test_a_file_has_its_length_and_a_name(wcs):
    answer = wcs.get(format="None")
    assert (answer.headers["Content-Type"], int(answer.headers["Content-Length"])) == (
        "image/tiff",
        len(answer.ok),
    )
    assert answer.headers["Content-Disposition"] == 'attachment; filename="c.tif"'


def test_untrimmed_gml_describes_itself_as_describe_coverage_does(wcs):
    description, coverage = wcs.describe().text, wcs.get(format="application/gml+xml").text
    for name in ("gml:boundedBy", "gml:domainSet", "gmlcov:rangeType"):
        part = description[description.index(f"<{name}>") : description.index(f"</{name}>")]
        assert part in coverage


def test_a_slice_leaves_its_axis_out_of_the_description(wcs):
    answer = wcs.get("Lat(42.55)", format="application/gml+xml")
    assert (
        find(answer.xml, "Envelope/@axisLabels")
        == find(answer.xml, "RectifiedGrid/axisLabels")
        == ["Lon"]
    )
    assert violations(answer.ok) == violations(wcs.get("Lat(40)", "Lon(10)", format="gml").ok) == []


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", (400, "MissingParameterValue", "request")),
        ("request=GetCapabilities", (400, "MissingParameterValue", "service")),
        ("service=WMS&request=GetCapabilities", (400, "InvalidParameterValue", "service")),
        ("service=WCS&request=GetMap", (501, "OperationNotSupported", "GetMap")),
        ("service=WCS&request=GetCoverage&coverageId=c", (400, "MissingParameterValue", "version")),
        ("service=WCS&request=GetCoverage&version=3.0", (400, "InvalidParameterValue", "version")),
        (
            "service=WCS&request=GetCoverage&version=2.0.1",
            (400, "MissingParameterValue", "coverageId"),
        ),
        (
            "service=WCS&request=DescribeCoverage&version=2.0.1",
            (400, "MissingParameterValue", "coverageId"),
        ),
        (
            "service=WCS&request=DescribeCoverage&version=2.0.1&coverageId=c,,d",
            (400, "InvalidEncodingSyntax", "coverageId"),
        ),
        (
            "service=WCS&request=GetCapabilities&sections=All,",
            (400, "InvalidEncodingSyntax", "sections"),
        ),
        (f"{GET}&coverageId=d", (400, "InvalidEncodingSyntax", "coverageId")),
        (f"{GET}&format=image/gif", (400, "InvalidParameterValue", "format")),
        (f"{GET}&mediaType=x", (400, "InvalidParameterValue", "mediaType")),
        (f"{GET}&subset=depth(1)", (404, "InvalidAxisLabel", "depth")),
        (f"{GET}&subset=Lon(10,11)&subset=x(10,11)", (404, "InvalidAxisLabel", "x")),
        (f"{GET}&subset=Lat(42,41)", (404, "InvalidSubsetting", "Lat")),
        (f"{GET}&subset=Lon(10,11)&subset=Lat(43,44)", (404, "InvalidSubsetting", "Lat")),
        (f"{GET}&subset=Lon(9)", (404, "InvalidSubsetting", "Lon")),
        (f"{GET}&subset=Lon(NaN,11)", (404, "InvalidSubsetting", "Lon")),
        (f'{GET}&subset=Lon("east")', (404, "InvalidSubsetting", "Lon")),
        *(
            (f"{GET}&subset={text}", (400, "InvalidEncodingSyntax", "subset"))
            for text in (
                "",
                "Lon",
                "Lon()",
                "Lon(1,2",
                "Lon(1,2,3)",
                "Lon(a,b)",
                "Lon(*)",
                "(1,2)",
                "Lon(1,)",
            )
        ),
    ],
)
def test_exceptions(wcs, query, expected):
    answer = wcs.raw(query)
    assert answer.exception == expected
    assert violations(answer.body) == []


def test_documents_have_etags_and_gzip(wcs, tmp_path):
    query = "service=WCS&request=GetCapabilities"
    first = wcs.raw(query)
    assert wcs.raw(query, If_None_Match=first.headers["ETag"]).status == 304
    assert gzip.decompress(wcs.raw(query, Accept_Encoding="br, gzip").ok) == first.ok
    assert wcs.raw(query, Accept_Encoding="gzip;q=0").ok == first.ok
    add(write_tiff(tmp_path / "d.tif"))
    assert find(wcs.raw(query, If_None_Match=first.headers["ETag"]).xml, "CoverageId") == ["c", "d"]


def test_other_origins_may_call_the_public_endpoints(wcs):
    assert wcs.get().headers["Access-Control-Allow-Origin"] == "*"
    assert "Prefer" in wcs.client.options("/api/exports/")["Access-Control-Allow-Headers"]
    assert "Access-Control-Allow-Origin" not in wcs.client.get("/admin/login/")


def test_a_warm_request_needs_no_query_but_the_revision(wcs, django_assert_num_queries):
    for ask in (wcs.get, wcs.describe, wcs.capabilities):
        ask()
        with django_assert_num_queries(0):  # which Django does not see
            assert ask().status == 200
