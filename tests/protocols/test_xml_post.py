"""The XML/POST binding."""

import re

import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

from tests.support.files import SHARED, need, noise, write_tiff
from tests.support.wcs import add, find, query_string, read_raster, same
from tests.support.xml_requests import envelope, get_coverage, request, slice_at, tag, trim

CELLS = noise((3, 30, 40), "uint8")


@pytest.fixture(autouse=True)
def _coverage(db, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS, Affine(1, 0, 0, 0, -1, 30), "EPSG:4326"))


def test_the_binding_is_advertised(wcs):
    root = wcs.capabilities().xml
    assert {
        "urn:ogc:def:extension:OGC-WCS:2.0:protocol:post",
        "http://www.opengis.net/spec/WCS_protocol-binding_post-xml/1.0",
    } < set(find(root, "Profile"))
    assert find(root, "OperationsMetadata/Constraint/@name") == ["PostEncoding"]
    assert find(root, "OperationsMetadata/Constraint/AllowedValues/Value") == ["XML", "SOAP"]


def test_get_capabilities(wcs):
    lists = tag("ows:AcceptVersions", tag("ows:Version", "2.0.1")) + tag(
        "ows:Sections", tag("ows:Section", "Contents")
    )
    assert (
        wcs.post(request("GetCapabilities", lists)).ok == wcs.capabilities(sections="Contents").ok
    )
    assert (
        wcs.post(request("GetCapabilities", lists.replace("2.0.1", "9"))).exception[1]
        == "VersionNegotiationFailed"
    )


def test_describe_coverage(wcs):
    assert wcs.post(request("DescribeCoverage", tag("CoverageId", "\n c "))).ok == wcs.describe().ok


def test_get_coverage(wcs):
    open_ended = tag("DimensionTrim", tag("Dimension", "Lon"), tag("TrimLow", 5))
    content = (
        open_ended
        + slice_at(" Lat ", " 28.5 ")
        + tag("format", "image/tiff")
        + tag("mediaType", "multipart/related")
    )
    same(
        read_raster(wcs.post(get_coverage(content)).parts[1].get_payload(decode=True)).cells,
        CELLS[:, 1:2, 5:],
    )


def test_the_drafts_examples(wcs, tmp_path):
    draft = SHARED / "specs" / "xml-post-binding-draft.txt"
    need(draft.exists(), "../shared/specs is absent")
    examples = [
        match[0].replace("”", '"')
        for match in re.finditer(
            r"<\?xml.*?</(wcs:)?(GetCapabilities|DescribeCoverage|GetCoverage)>",
            draft.read_text(),
            re.DOTALL,
        )
    ]
    cells = noise((1, 400, 400))
    for name in ("cov1", "cov2", "cov3", "rgb"):
        add(write_tiff(tmp_path / f"{name}.tif", cells, Affine(1, 0, 0, 0, -1, 400)))
    capabilities, descriptions, coverage = map(wcs.post, examples)
    assert "rgb" in find(capabilities.xml, "CoverageId")
    assert find(descriptions.xml, "CoverageId") == ["cov1", "cov2", "cov3"]
    same(coverage.raster.cells, cells[:, 100:200, 200:299])


@pytest.mark.parametrize(
    ("xml", "kvp"),
    [
        (
            '<compression xmlns="http://www.opengis.net/wcs/geotiff/1.0">LZW</compression>',
            {"compression": "LZW"},
        ),
        (
            '<parameters xmlns="http://www.opengis.net/gmlcov/geotiff/1.0">'
            f"{tag('interleave', 'Band')}</parameters>",
            {"interleave": "band"},
        ),
        (
            tag(
                "rangeSubset",
                tag("rangeItem", tag("rangeComponent", "blue")),
                tag(
                    "RangeItem",
                    tag(
                        "RangeInterval", tag("startComponent", "red"), tag("endComponent", "green")
                    ),
                ),
            ),
            {"rangeSubset": "blue,red:green"},
        ),
        (tag("Scaling", tag("ScaleByFactor", tag("scaleFactor", 2))), {"scaleFactor": 2}),
        (
            tag("ScaleAxesByFactor", tag("ScaleAxis", tag("axis", "Lon"), tag("scaleFactor", 0.5))),
            {"scaleAxes": "Lon(0.5)"},
        ),
        (
            tag("ScaleToSize", tag("TargetAxisSize", tag("axis", "Lat"), tag("targetSize", 7))),
            {"scaleSize": "Lat(7)"},
        ),
        (
            tag(
                "ScaleToExtent",
                tag("TargetAxisExtent", tag("axis", "Lat"), tag("low", 10), tag("high", 20)),
            ),
            {"scaleExtent": "Lat(10:20)"},
        ),
        (
            tag("outputCrs", "EPSG:3857")
            + tag(
                "Interpolation",
                tag("globalInterpolation", "http://www.opengis.net/def/interpolation/OGC/1/linear"),
            ),
            {"outputCrs": "EPSG:3857", "interpolation": "linear"},
        ),
        (
            tag("subsettingCrs", "EPSG:3857") + '<hint xmlns="urn:vendor"/>',
            {"subsettingCrs": "EPSG:3857"},
        ),
    ],
)
def test_extensions_are_those_of_kvp(wcs, xml, kvp):
    assert wcs.post(get_coverage(tag("Extension", xml))).ok == wcs.get(**kvp).ok != wcs.get().ok


points = (
    st.sampled_from(["*", "NaN", "x", '"7"', "1e999"])
    | st.floats(-5, 45).map(repr)
    | st.integers(0, 30).map(str)
)
subsets = st.tuples(
    st.sampled_from(["Lon", "Lat", "Lon", "Lat", "x", "ansi"]),
    st.lists(points, min_size=1, max_size=2),
)


@given(
    st.sampled_from(["c"] * 9 + ["none"]),
    st.lists(subsets, max_size=2),
    st.fixed_dictionaries(
        {},
        optional={
            "compression": st.sampled_from(["LZW", "DEFLATE", "LZW", "Huffman", "x"]),
            "outputCrs": st.sampled_from(["EPSG:3857", "EPSG:4326", "x"]),
        },
    ),
)
def test_the_three_bindings_give_the_same_cells_or_exception(wcs, coverage, chosen, options):
    kvp = wcs.get(
        *(f"{axis}({','.join(ends)})" for axis, ends in chosen), coverage=coverage, **options
    )
    content = "".join((trim if ends[1:] else slice_at)(axis, *ends) for axis, ends in chosen)
    xml = get_coverage(
        content + tag("Extension", *(tag(*option) for option in options.items())), coverage
    )
    post, soap = wcs.post(xml), wcs.post(envelope(xml))
    if kvp.status == 200:
        assert kvp.ok == post.ok == soap.parts[1].get_payload(decode=True)
    elif kvp.exception == (400, "InvalidEncodingSyntax", "subset"):
        faulty = next(
            name
            for _, ends in chosen
            for name, end in zip(
                ["TrimLow", "TrimHigh"] if ends[1:] else ["SlicePoint"], ends, strict=True
            )
            if end == "x" or ends == ["*"]
        )
        assert post.exception == soap.exception == (400, "InvalidEncodingSyntax", faulty)
    else:
        assert kvp.exception == post.exception == soap.exception


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize(
    "declared",
    [
        "",
        '<?xml version="1.0" encoding="ISO-8859-1"?>',
        '\r\n<?xml version="1.0" encoding="UTF-16"?>',
    ],
)
def test_xml_as_people_save_it(wcs, tmp_path, encoding, declared):
    add(tmp_path / "c.tif", "--id", "Höhe")
    xml = (
        get_coverage(coverage="Hö<!-- für -->he")
        .replace("<", "<p:")
        .replace("<p:/", "</p:")
        .replace("<p:!", "<!")
        .replace("xmlns=", "xmlns:p=")
    )
    same(wcs.post(f"{declared}<!-- note -->\r\n{xml}\r\n".encode(encoding)).raster.cells, CELLS)


@pytest.mark.parametrize(
    "content_type",
    [
        "",
        "text/plain",
        "application/x-www-form-urlencoded",
        "application/soap+xml",
        "multipart/form-data",
    ],
)
def test_the_body_decides_the_binding(wcs, content_type):
    same(wcs.post(get_coverage(), content_type).raster.cells, CELLS)
    same(wcs.post(query_string("GetCoverage", coverageId="c"), content_type).raster.cells, CELLS)


@pytest.mark.parametrize(
    ("body", "locator"),
    [
        ("words", "request"),
        (get_coverage("<format>"), "format"),
        (get_coverage("<p:format/>"), "request"),
        (get_coverage("<Trim/>"), "Trim"),
        (get_coverage(tag("Extension", tag("compresion", "LZW"))), "compresion"),
        (get_coverage(tag("DimensionSlice", tag("Dimension", "x"))), "DimensionSlice"),
        (request("DescribeCoverage", "<Name/>"), "Name"),
        (request("GetCapabilities", "<Name/>"), "Name"),
        (request("GetMap"), "GetMap"),
        ('<!DOCTYPE a [<!ENTITY e "c">]>' + get_coverage(coverage="&e;"), "DOCTYPE"),
        ('<!DOCTYPE a SYSTEM "absent.dtd">' + get_coverage(), "DOCTYPE"),
        (get_coverage("<a>" * 32 + "</a>" * 32), "a"),
        (get_coverage(" " * 2**20), "request"),
    ],
    ids=range(13),
)
def test_invalid_encoding_syntax(wcs, body, locator):
    assert wcs.post(body).exception == (400, "InvalidEncodingSyntax", locator)


def extended(*content):
    return get_coverage(tag("Extension", *content))


@pytest.mark.parametrize(
    ("body", "locator"),
    [
        (get_coverage(trim("Lon", "west", 12)), "TrimLow"),
        (get_coverage(trim("Lon", 11, "east")), "TrimHigh"),
        (get_coverage(trim("", 11, 12)), "Dimension"),
        (get_coverage(slice_at("Lon", "*")), "SlicePoint"),
        (get_coverage(slice_at("Lon", "")), "SlicePoint"),
        (get_coverage(tag("CoverageId", "d")), "CoverageId"),
        (request("DescribeCoverage", tag("CoverageId", "c") + "<CoverageId/>"), "CoverageId"),
        (
            extended(*(tag("globalInterpolation", how) for how in ("linear", "cubic"))),
            "globalInterpolation",
        ),
        (extended(tag("ScaleByFactor", tag("scaleFactor", 2)) * 2), "ScaleByFactor"),
        (extended(tag("ScaleByFactor", "<scaleFactor/>")), "scaleFactor"),
        (extended("<RangeSubset/>"), "RangeSubset"),
        (extended(tag("RangeSubset", "<RangeItem/>")), "RangeItem"),
        (extended(tag("RangeSubset", tag("RangeItem", "<RangeComponent/>"))), "RangeComponent"),
    ],
    ids=range(13),
)
def test_a_bad_value_is_located_by_its_element(wcs, body, locator):
    expected = (400, "InvalidEncodingSyntax", locator)
    assert wcs.post(body).exception == wcs.post(envelope(body)).exception == expected


@pytest.mark.parametrize(
    ("body", "locator"),
    [
        *(
            (extended(tag(wrapper, "nonsense")), wrapper)
            for wrapper in ("Interpolation", "Scaling", "parameters", "RangeSubset", "ScaleToSize")
        ),
        (
            extended(tag("Interpolation", tag("globalInterpolation", "linear"), "cubic")),
            "Interpolation",
        ),
        (extended(tag("RangeSubset", tag("RangeItem", "red"))), "RangeItem"),
        (extended("compression=LZW"), "Extension"),
        (get_coverage(tag("DimensionTrim", tag("Dimension", "Lon"), "11,12")), "DimensionTrim"),
        (get_coverage("image/png"), "GetCoverage"),
        (request("DescribeCoverage", tag("CoverageId", "c") + "d"), "DescribeCoverage"),
        (request("GetCapabilities", tag("ows:Sections", "Contents")), "Sections"),
        (request("GetCapabilities", tag("Extension", "more")), "Extension"),
        (envelope(get_coverage() + "more"), "Body"),
    ],
    ids=range(14),
)
def test_text_among_elements_is_refused(wcs, body, locator):
    assert wcs.post(body).exception == (400, "InvalidEncodingSyntax", locator)


@pytest.mark.parametrize(
    ("xml", "kvp"),
    [
        ("<compression/><jpeg_quality/><predictor/><interleave/>", {"compression": "None"}),
        (
            tag("compression", "JPEG") + "<jpeg_quality/>",
            {"compression": "JPEG", "jpeg_quality": 75},
        ),
        (tag("parameters", "<interleave> </interleave>"), {"interleave": "pixel"}),
    ],
)
def test_an_empty_geotiff_parameter_takes_the_schemas_default(wcs, xml, kvp):
    assert wcs.post(extended(xml)).ok == wcs.get(**kvp).ok


@pytest.mark.parametrize("namespace", ["", "urn:vendor", "http://www.opengis.net/wcs/2.0"])
def test_unpack_is_an_extension_in_any_namespace(wcs, tmp_path, namespace):
    def pack(file):
        file.scales, file.offsets = [0.5], [10]

    add(write_tiff(tmp_path / "packed.tif", edit=pack))
    body = get_coverage(tag("Extension", f'<unpack xmlns="{namespace}">true</unpack>'), "packed")
    assert wcs.post(body).raster.cells.tolist() == (noise() * 0.5 + 10).tolist()
    assert wcs.post(envelope(body)).parts[1].get_payload(decode=True) == wcs.post(body).ok


def test_nesting_is_refused_past_32_and_no_sooner(wcs):
    def nested(depth):
        return wcs.post(
            get_coverage(
                tag("Extension", '<a xmlns="urn:vendor">' * (depth - 2) + "</a>" * (depth - 2))
            )
        )

    assert (nested(32).status, nested(33).status) == (200, 400)


def test_a_post_with_no_body(wcs):
    assert wcs.post("").exception == (400, "MissingParameterValue", "request")
