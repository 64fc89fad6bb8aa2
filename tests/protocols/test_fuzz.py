"""Whatever comes in, an answer or a well-formed exception report goes out.

FUZZ_EXAMPLES=20000 runs it at length.
"""

import os

import pytest
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.files import noise, write_cube, write_tiff
from tests.support.wcs import add, query_string
from tests.support.xml_requests import envelope, get_coverage, request, slice_at, tag, trim

fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "250")))
junk = st.text(max_size=12) | st.text("()[],:*\"'-+.e019 /<>&;=%", max_size=12)


def words(text):
    return st.sampled_from(text.split())


numbers = words(
    "0 1 -1 2 0.5 12 41 90 -90 180 360 -400 850 400100 4999900 2e7 1e-300 1e300 -1e308 nan inf *"
)
points = numbers | words(
    '"2020-01" 2020-01-02 "9999-12-31T23:59:59-23:00" "0000-01-01T00:00+10" 12°30\''
)
axes = words("x y x y E N Lat Lon X Y i j ansi level")
crss = words("4326 3857 32633 3413 3031 4807 2263 5514 4979 7405 27700 6933 8857 2218 4978").map(
    "EPSG:{}".format
)
subsets = st.builds(
    lambda axis, crs, ends: f"{axis}{crs}({','.join(ends)})",
    axes,
    st.just("") | st.just("") | crss.map(",{}".format),
    st.lists(points, min_size=1, max_size=2),
)
OPTIONS = {
    "format": words("image/tiff gml netcdf csv png jpeg cog"),
    "mediaType": st.just("multipart/related"),
    "rangeSubset": words("v red blue,red red:blue band1 red,red"),
    "scaleFactor": numbers,
    "scaleSize": st.builds("{}({})".format, axes, numbers),
    "scaleExtent": st.builds("{}({}:{})".format, axes, numbers, numbers),
    "subsettingCrs": crss,
    "outputCrs": crss,
    "interpolation": words("linear cubic average"),
    "compression": words("LZW JPEG DEFLATE PackBits Huffman"),
    "predictor": words("Horizontal FloatingPoint"),
    "interleave": st.just("band"),
    "tiling": st.just("true"),
}
options = st.lists(
    st.one_of([st.tuples(st.just(key), value) for key, value in OPTIONS.items()]), max_size=4
).map(dict)
coverages = words("c cube world photo")


@pytest.fixture(autouse=True)
def _coverages(db, tmp_path, settings):
    settings.INLINE_LIMIT = settings.WAITING_LIMIT = 400_000
    write_tiff(tmp_path / "c.tif", noise((3, 30, 40), "uint8"))
    write_tiff(
        tmp_path / "world.tif", noise((1, 18, 36)), Affine(10, 0, 0, 0, -10, 90), "EPSG:4326"
    )
    write_tiff(tmp_path / "photo.tif", transform=None, crs=None)
    write_cube(tmp_path / "cube.nc")
    add(tmp_path)


def check(answer):
    if answer.status != 200 and b"VersionMismatch" not in answer.body:
        assert answer.exception[0] in (400, 404, 501), answer.text


@fuzz
@given(coverages, st.lists(subsets, max_size=3), options)
def test_requests_that_make_some_sense(wcs, coverage, chosen, more):
    check(wcs.get(*chosen, coverage=coverage, **more))


@fuzz
@given(
    coverages,
    crss,
    st.lists(numbers, min_size=4, max_size=4),
    st.dictionaries(words("resx resy width height"), numbers),
    st.dictionaries(words("time band level"), points, max_size=1),
    st.none() | crss,
)
def test_wcs_1(wcs, coverage, crs, box, size, more, response_crs):
    frame = {"width": 9, "height": 7} | size if "resx" not in size else size
    box = sorted(box, key=lambda text: float(text.replace("*", "0")))
    check(
        wcs.raw(
            query_string(
                "GetCoverage",
                version="1.0.0",
                coverage=coverage,
                crs=crs,
                response_crs=response_crs,
                bbox=",".join(box),
                format="GeoTIFF",
                **frame,
                **more,
            )
        )
    )


@fuzz
@given(
    words("GetCoverage DescribeCoverage GetCapabilities Query"),
    st.dictionaries(
        st.sampled_from(
            [
                *OPTIONS,
                "subset",
                "coverageId",
                "version",
                "sections",
                "acceptVersions",
                "tilewidth",
                "query",
            ]
        ),
        junk,
        max_size=2,
    ),
    junk,
)
def test_kvp_with_junk(wcs, operation, values, tail):
    query = query_string(operation, **{"coverageId": "c"} | values)
    check(wcs.raw(query))
    check(wcs.post(f"{query}{tail}".encode()))


EXTENSION = tag(
    "Extension",
    tag("ScaleToSize", tag("TargetAxisSize", tag("axis", "E"), tag("targetSize", 7))),
    tag("RangeSubset", tag("RangeItem", tag("RangeComponent", "red"))),
)
BODIES = [
    get_coverage(trim("E", 400100, "*") + slice_at("N", 4999900) + EXTENSION),
    request("DescribeCoverage", tag("CoverageId", "c")),
    request("GetCapabilities"),
    tag("Query", tag("query", "//a")),
]


@fuzz
@given(st.sampled_from(BODIES + [envelope(body) for body in BODIES]), st.data())
def test_damaged_xml_and_soap(wcs, body, data):
    pieces = (
        body.replace(">", ">\0").replace("<", "\0<").replace('"', '\0"\0').encode().split(b"\0")
    )
    for _ in range(data.draw(st.integers(1, 2))):
        start = data.draw(st.integers(0, len(pieces) - 1))
        pieces[start : start + data.draw(st.integers(0, 7))] = [
            data.draw(st.sampled_from(pieces) | st.binary(max_size=4) | junk.map(str.encode))
        ]
    check(wcs.post(b"".join(pieces)))


@fuzz
@given(
    st.lists(
        words(
            "/ // . .. * @ [ ] ( ) | , = + - :: 1 'a' and div coverage id wcs:* count( name( "
            "text() namespace:: ancestor:: string( sum("
        )
        | junk,
        max_size=7,
    ),
    words("text/xml text/plain application/json"),
)
def test_xpath(wcs, tokens, format):
    answer = wcs.query("".join(tokens), format=format)
    check(answer)
    assert b"ExcessiveResultVolume" not in answer.body  # a crash of the evaluator would show so
