"""Cutlines, against gdalwarp and against the centres of cells."""

import csv
import io
import json

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine

from coverages.exports import jobs
from coverages.models import Export
from coverages.raster.store import store

from ..support.files import UTM, archive, noise, write_cube, write_netcdf, write_tiff
from ..support.gdal import gdal
from ..support.grids import opened, places
from ..support.jobs import export, result_of
from ..support.wcs import add, query_string, read_raster, real_values, same
from ..support.xml_requests import envelope, get_coverage, tag

NETCDF, OWN = "application/netcdf", "EPSG:32633"
BLOT = shapely.from_wkt(
    "MULTIPOLYGON(((.11317 .20713, .71929 .13171, .52337 .50911, .81119 .87743, .17131 .79357,"
    ".11317 .20713), (.25147 .35311, .40913 .39761, .30719 .60137, .25147 .35311)),"
    "((.83123 .31079, .93011 .37157, .87041 .53093, .83123 .31079)))"
)


def moved(shape, change):
    return shapely.transform(shape, lambda points: np.transpose(change(*points.T)))


def in_utm(shape):
    """From columns and rows."""
    shape = shapely.from_wkt(shape) if isinstance(shape, str) else shape
    return moved(shape, lambda *cell: UTM @ cell)


def ring(*points):
    return f"POLYGON(({','.join(f'{x} {y}' for x, y in (*points, points[0]))}))"


def box(west, south, east, north):
    return ring((west, south), (east, south), (east, north), (west, north))


def shrunk(inside):
    rows, cols = np.nonzero(inside)
    return np.s_[..., rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]


def inside_by_gdalwarp(tmp_path, path, shape, *options):
    """On the grid of a file, for a shape in its CRS."""
    with rasterio.open(path) as file:
        crs, transform, ones = file.crs, file.transform, np.ones((1, *file.shape), "uint8")
    source = write_tiff(tmp_path / "ones.tif", ones, transform, crs)
    write_tiff(tmp_path / "gdal.tif", ones * 0, transform, crs)
    (tmp_path / "shape.csv").write_text(f'id,WKT\n1,"{shape.wkt}"\n')
    return (
        gdal(tmp_path, "gdalwarp", source, "-cutline", tmp_path / "shape.csv", *options).cells[0]
        > 0
    )


def assert_cut(answer, whole, inside):
    here = shrunk(inside)
    corner = whole.transform @ Affine.translation(here[2].start, here[1].start)
    assert answer.transform.almost_equals(corner, abs(corner.a) * 1e-6)
    shown = inside[here] & (whole.mask[here] > 0)
    same(answer.cells[shown], whole.cells[here][shown])
    same(answer.mask[0] > 0, shown[0])


def centres(raster, crs=4326):
    rows, cols = np.indices(raster.cells.shape[1:]) + 0.5
    change = pyproj.Transformer.from_crs(raster.crs, crs, always_xy=True)
    return change.transform(*raster.transform @ (cols, rows))


def holds(shape, lon, lat):
    return np.any([shapely.contains_xy(shape, lon + turn, lat) for turn in (-360, 0, 360)], axis=0)


@pytest.fixture
def plain(db, tmp_path):
    add(path := write_tiff(tmp_path / "c.tif"), "--id", "c")
    return path


@pytest.mark.parametrize(
    ("name", "all_touched"),
    [
        *[("rgb_utm18", False), ("dem_4326", True), ("landcover", True), ("rotated", False)],
        *[("alpha_rgba", False), ("cog_antimeridian", False), ("noepsg", False), ("onebit", False)],
    ],
)
def test_real_files_as_gdalwarp(wcs, real, tmp_path, name, all_touched):
    whole = read_raster(path := real(name))
    _, height, width = whole.cells.shape
    to_degrees = pyproj.Transformer.from_crs(whole.crs, 4326, always_xy=True).transform
    shape = moved(BLOT, lambda x, y: to_degrees(*whole.transform @ (x * width, y * height)))
    continuous = moved(shape, lambda x, y: (x % 360, y)) if "anti" in name else shape
    dense = continuous.segmentize(continuous.length / 5000)
    native = moved(dense, lambda x, y: to_degrees(x, y, direction="INVERSE"))
    if name == "onebit":  # its edges are longer than half the globe
        shape = dense
    options = ["-wo", "CUTLINE_ALL_TOUCHED=TRUE"] * all_touched
    body = query_string("GetCoverage", coverageId="c", cutline=shape.wkt, allTouched=all_touched)
    assert_cut(wcs.post(body).raster, whole, inside_by_gdalwarp(tmp_path, path, native, *options))


@pytest.mark.parametrize(
    "cells",
    [
        box(2.5, 3.5, 12.5, 9.5),
        box(12.5, 3.5, 2.5, 9.5),
        ring((10.5, 2.5), (18.5, 10.5), (10.5, 18.5), (2.5, 10.5)),
        "POLYGON((1.5 1.5,20.5 1.5,20.5 20.5,1.5 20.5,1.5 1.5),"
        "(5.5 5.5,9.5 5.5,9.5 9.5,5.5 9.5,5.5 5.5))",
    ],
)
def test_centres_on_edges_as_gdalwarp(wcs, tmp_path, cells):
    grid = Affine(8, 0, 2**19, 0, -8, 2**22)  # on which the arithmetic is exact
    add(path := write_tiff(tmp_path / "c.tif", transform=grid), "--id", "c")
    shape = moved(shapely.from_wkt(cells), lambda *cell: grid @ cell)
    answer = wcs.get(cutline=shape.wkt, cutlineCrs=OWN).raster
    assert_cut(answer, read_raster(path), inside_by_gdalwarp(tmp_path, path, shape))


TRIANGLE = in_utm(ring((3.2, 4.1), (33.3, 9.2), (11.4, 26.3)))


def test_every_spelling_and_binding(wcs, plain):
    expected = wcs.get(cutline=TRIANGLE.wkt, cutlineCrs=OWN).ok
    geometry = json.loads(shapely.to_geojson(TRIANGLE))
    named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    feature = {"type": "Feature", "geometry": geometry, "properties": None}
    halves = [TRIANGLE & in_utm(box(0, 0, 20, 30)), TRIANGLE & in_utm(box(15, 0, 40, 30))]
    for text in (
        f"\ufeff srid=32633;{TRIANGLE.wkt.lower()}\r\n",
        f"SRID=32633;{shapely.force_3d(TRIANGLE, 7).wkt}",
        f"SRID=32633;{shapely.GeometryCollection(halves).wkt}",
        json.dumps(feature | {"crs": named}),
        json.dumps({"type": "FeatureCollection", "crs": named, "features": [feature] * 2}),
    ):
        assert wcs.get(cutline=text).ok == expected
    assert wcs.get(clip=TRIANGLE.wkt.rpartition(",")[0] + "))").ok == expected
    request = get_coverage(tag("Extension", tag("cutline", TRIANGLE.wkt), tag("cutlineCrs", OWN)))
    assert wcs.post(request).ok == expected
    assert expected in wcs.post(envelope(request), "application/soap+xml").ok


def test_clip_has_the_axis_order_of_its_crs(wcs, tmp_path):
    cells = write_cube(tmp_path / "c.nc", 2)
    add(tmp_path / "c.nc", "--id", "c")
    same(wcs.get(clip=box(41, 11, 43, 14), format="image/tiff").raster.cells[0], cells[1:3, 1:4])
    assert "write Lat before Lon" in wcs.get(clip=box(11, 41, 14, 43)).text
    assert "write Lon before Lat" in wcs.get(cutline=box(41, 11, 43, 14)).text


@pytest.mark.parametrize(
    ("subsets", "more"),
    [
        (["E(400100,400250)"], {}),
        (["N(4999895)"], {}),
        ([], {"scaleFactor": 2.5, "interpolation": "linear"}),
        ([], {"scaleFactor": 0.5, "interpolation": "average"}),
        ([], {"outputCrs": "EPSG:4326"}),
        (["E(400100,400250)"], {"outputCrs": "EPSG:3857"}),
        ([], {"expression": "twice=2*band1"}),
    ],
)
def test_the_cut_comes_after_the_other_steps(wcs, plain, subsets, more):
    whole = wcs.get(*subsets, **more).raster
    answer = wcs.get(*subsets, cutline=TRIANGLE.wkt, cutlineCrs=OWN, **more).raster
    assert_cut(answer, whole, shapely.contains_xy(TRIANGLE, *centres(whole, OWN)))


def test_sizes_and_frames_are_kept(wcs, plain):
    cut = {"cutline": TRIANGLE.wkt, "cutlineCrs": OWN}
    frame = {"version": "1.0.0", "coverage": "c", "crs": OWN, "format": "GeoTIFF"} | cut
    frame |= {"width": 50, "height": 20, "bbox": "399900,4999600,400500,5000000"}
    sized = wcs.get(scaleSize="E(50),N(20)", **cut).raster
    assert sized.bounds == wcs.get(**cut).raster.bounds
    for answer in (sized, wcs.raw(query_string("GetCoverage", **frame)).raster):
        assert answer.cells.shape == (1, 20, 50)
        same(answer.mask[0] > 0, shapely.contains_xy(TRIANGLE, *centres(answer, OWN)))


@pytest.mark.parametrize("count", [1, 4])
def test_no_format_shows_the_outside(wcs, tmp_path, count):
    profile = {"photometric": "rgb", "alpha": "yes"} if count == 4 else {}
    add(write_tiff(tmp_path / "c.tif", noise((count, 30, 40), "uint8"), **profile), "--id", "c")
    cut = {"cutline": TRIANGLE.wkt, "cutlineCrs": OWN}
    inside = shapely.contains_xy(TRIANGLE, *centres(wcs.get(**cut).raster, OWN))
    same(wcs.get(format="image/png", **cut).raster.mask[0] > 0, inside)
    rows = list(csv.reader(io.StringIO(wcs.get(format="text/csv", **cut).text)))[1:]
    assert [bool(row[2]) for row in rows] == inside.ravel().tolist()
    gml = wcs.get(format="application/gml+xml", **cut).xml
    tuples = gml.findtext(".//{*}tupleList").split()
    assert sum(each[0].isdigit() and each[0] != "0" for each in tuples) == inside.sum()
    file = wcs.get(format=NETCDF, **cut).netcdf
    cells = next(each for each in file.variables.values() if each.ndim == 2)
    same(~np.isnan(real_values(cells)), inside)
    assert "centre in a cutline of 4 vertices" in file.history


def test_an_aggregate_has_no_value_outside(wcs, tmp_path):
    write_cube(tmp_path / "c.nc")
    add(tmp_path / "c.nc", "--id", "c")
    corner = ring((10, 44), (12.2, 44), (10, 41.8))
    counts = real_values(wcs.get(cutline=corner, aggregate="count").netcdf["v"])
    same(counts[0, 1], np.array([[3, 3], [3, np.nan]]))


SPLIT = shapely.MultiPolygon([shapely.box(170, 0, 180, 20), shapely.box(-180, 0, -170, 20)])


@pytest.mark.parametrize("west", [-180, 0])
def test_longitudes(wcs, tmp_path, west):
    cells = noise((1, 180, 360))
    add(write_tiff(tmp_path / "c.tif", cells, Affine(1, 0, west, 0, -1, 90), 4326), "--id", "c")
    for text, left, right in [
        (box(170, 0, -170, 20), 170, 190),
        (box(170, 20, -170, 0), 170, 190),
        (shapely.box(170, 0, -170, 20).wkt, 170, 190),
        (box(170, 0, 190, 20), 170, 190),
        (SPLIT.wkt, 170, 190),
        (box(-10, 0, 10, 20), -10, 10),
        (box(-100, 0, -90, 20), -100, -90),
        (box(-179, 0, 179, 20), -179, 179),
        (shapely.box(-100, 0, 100, 20).wkt, -100, 100),
        (box(-180, 0, 180, 20), west, west + 360),
    ]:
        answer = wcs.get(cutline=text).raster
        assert answer.bounds == (left, 0, right, 20), text
        same(answer.cells, cells[:, 70:90, (np.arange(left, right) - west) % 360])
        assert answer.mask.all()
    halved = wcs.get(cutline=box(170, 0, -170, 20), scaleFactor=0.5).raster
    same(halved.cells, cells[:, 71:90:2, (np.arange(171, 190, 2) - west) % 360])


GEOSTATIONARY = "+proj=geos +h=35785831 +lon_0=140 +datum=WGS84"
WORLD = shapely.box(-180, -90, 180, 90)


@pytest.mark.parametrize(
    ("crs", "reach", "text", "meant"),
    [
        (3413, 3e6, ring((0, 75), (120, 75), (-120, 75)), shapely.box(-180.1, 75, 180, 90)),
        (3413, 3e6, box(150, 70, -160, 90), shapely.box(150, 70, 200, 90)),
        (3031, 3e6, WORLD.wkt, WORLD.buffer(1)),
        (GEOSTATIONARY, 5.5e6, box(150, -30, 260, 85), shapely.box(150, -30, 260, 85)),
        ("ESRI:54009", 17e6, box(150, -30, -150, 50), shapely.box(150, -30, 210, 50)),
        (32633, 1e6, box(-170, 1, 170, 89), shapely.box(-170, 1, 170, 89)),
        (3857, 2e7, box(100, -90, 200, 40), shapely.box(100, -90, 200, 40)),
    ],
    ids=range(7),
)
def test_poles_rims_and_cuts(wcs, tmp_path, crs, reach, text, meant):
    grid = Affine(reach / 75, 0, -reach, 0, -reach / 75, reach)
    add(path := write_tiff(tmp_path / "c.tif", noise((1, 150, 150)), grid, crs), "--id", "c")
    whole = read_raster(path)
    with np.errstate(invalid="ignore"):
        inside = holds(meant, *centres(whole))
    answer = wcs.get(cutline=text).raster
    assert np.count_nonzero(answer.mask) == inside.sum()
    assert answer.cells.sum() == whole.cells[0, inside].sum()
    assert np.count_nonzero(wcs.get(cutline=text, allTouched=True).raster.mask) >= inside.sum()


def test_a_polar_shape_on_longitudes(wcs, tmp_path):
    grid = Affine(2, 0, 0, 0, -2, 90)
    add(path := write_tiff(tmp_path / "c.tif", noise((1, 90, 180)), grid, 4326), "--id", "c")
    shape, whole = shapely.box(-2e6, -1e6, 1e6, 3e6), read_raster(path)
    answer = wcs.get(cutline=shape.wkt, cutlineCrs="EPSG:3413").raster
    assert_cut(answer, whole, shapely.contains_xy(shape, *centres(whole, 3413)))


@pytest.mark.parametrize(
    ("name", "field", "shape"),
    [
        ("tos_ocean_bipolar_grid", "tos", ring((150, -40), (230, -10), (170, 55))),
        ("tas_rotated_grid_EUR11", "tas", ring((0, 40), (25, 45), (10, 60))),
        ("tas_Amon_CanESM2_rcp85_r1i1p1_200701-200712", "tas", ring((-40, 5), (33, -30), (9, 70))),
    ],
)
def test_uneven_and_curvilinear_grids(wcs, name, field, shape):
    add(archive(f"netcdf/{name}.nc"), "--id", "c")
    whole, cut = (opened(wcs.get(format=NETCDF, cutline=each).ok) for each in (None, shape))
    inside = holds(shapely.from_wkt(shape), *places(whole, field))
    same(np.unique(cut[field]), np.unique(np.where(inside, whole[field], np.nan)))
    outside = ~holds(shapely.from_wkt(shape), *places(cut, field))
    assert np.isnan(cut[field].values[..., outside]).all()
    assert outside[shrunk(~outside)].shape == outside.shape
    touched = opened(wcs.get(format=NETCDF, cutline=shape, allTouched=True).ok)
    assert 1 < touched[field].count() / cut[field].count() < 1.3


def test_cells_of_very_different_sizes(wcs, tmp_path):
    lon, lat = np.cumsum(np.arange(1, 20) / 10), 50 - np.cumsum(np.arange(1, 15) / 7)
    axes = {"lat": (lat, {"units": "degrees_north"}), "lon": (lon, {"units": "degrees_east"})}
    cells = noise((14, 19), "float32")
    add(write_netcdf(tmp_path / "c.nc", axes, {"v": (axes, cells, {})}), "--id", "c")
    shape = shapely.from_wkt(ring((0.05, 49.93), (18.3, 41.1), (3.3, 35.7)))
    inside = holds(shape, *np.meshgrid(lon, lat))
    answer = wcs.get(cutline=shape.wkt, format=NETCDF).netcdf["v"]
    same(real_values(answer), np.where(inside, cells.astype(float), np.nan)[shrunk(inside)])


def test_an_image_takes_columns_and_rows(wcs, real):
    cells = read_raster(real("nogeoref")).cells
    same(wcs.get(cutline=box(9.5, 19.5, 14.5, 22.5)).raster.cells, cells[:, 20:23, 10:15])


@pytest.mark.parametrize("is_mosaic", [False, True])
def test_tiles_outside_are_not_read(wcs, tmp_path, monkeypatch, is_mosaic):
    cells = noise((1, 256, 256))
    side = 64 if is_mosaic else 256
    for row, col in np.ndindex(256 // side, 256 // side):
        part = cells[:, row * side : (row + 1) * side, col * side : (col + 1) * side]
        place = UTM @ Affine.translation(col * side, row * side)
        tiles = {"tiled": True, "blockxsize": 64, "blockysize": 64}
        write_tiff(tmp_path / f"c/{row}_{col}.tif", part, place, nodata=-1, **tiles)
    add(tmp_path / "c", "--id", "c", *["--mosaic"] * is_mosaic)
    read, original = [], store._read
    monkeypatch.setattr(store, "_read", lambda *a: read.append(a[1].window) or original(*a))
    islands = shapely.MultiPolygon([shapely.box(10, 10, 20, 20), shapely.box(200, 220, 250, 230)])
    answer = wcs.get(cutline=in_utm(islands).wkt, cutlineCrs=OWN).raster
    assert answer.cells[answer.mask > 0].sum() == (
        cells[0, 10:20, 10:20].sum() + cells[0, 220:230, 200:250].sum()
    )
    assert [window[2:] for window in read] == [(54, 54), (58, 38)]


def test_the_cost_follows_the_tiles(wcs, tmp_path, settings):
    tiles = {"tiled": True, "blockxsize": 64, "blockysize": 64}
    add(write_tiff(tmp_path / "c.tif", noise((1, 1024, 1024)), **tiles), "--id", "c")
    settings.INLINE_LIMIT = settings.WAITING_LIMIT = 2**20
    more = {"cutlineCrs": OWN, "scaleFactor": 0.25}
    strip = ring((0, 0), (20, 0), (1024, 1024), (1004, 1024))
    assert wcs.get(cutline=in_utm(strip).wkt, **more).ok
    whole = wcs.get(cutline=in_utm(box(0, 0, 1024, 1024)).wkt, **more)
    assert whole.exception[1] == "SizeLimitExceeded"


@pytest.mark.parametrize(
    ("text", "more", "said"),
    [
        ("", {}, "empty"),
        ("POLYGON EMPTY", {}, "empty"),
        ("POLYGON((0 0,1 0,1 x,0 0))", {}, "character 18"),
        ("POLYGON((0 0,1 0,1 1,0 1))", {}, "Ring 1 of the polygon is not closed"),
        ("POLYGON((0 0,2 2,2 0,0 2,0 0))", {}, "self-intersection at (1 1)"),
        ("POLYGON((0 0,1e999 0,1 1,0 0))", {}, "Position 2 of ring 1"),
        ("POINT(1 2)", {}, "A Point will not do"),
        (TRIANGLE.wkt, {}, "out of range"),
        (box(0, 0, 1, 1), {}, "outside the coverage"),
        ('{"type": "Polygon", "coordinates": [[[0,0],[1,"0"],[1,1],[0,0]]]}', {}, "Position 2"),
        ('{"type":"FeatureCollection","features":[{"type":"Feature","id":"a"}]}', {}, "1 (id a)"),
        ('{"a":' * 5000, {}, "JSON is broken"),
        ("GEOMETRYCOLLECTION(" * 500, {}, "too deeply"),
        (f"SRID=4326;{TRIANGLE.wkt}", {"cutlineCrs": OWN}, "both"),
        (TRIANGLE.wkt, {"cutlineCrs": "/etc/passwd"}, "no usable CRS"),
        (in_utm(box(1.1, 1.1, 1.3, 1.3)).wkt, {"cutlineCrs": OWN}, "allTouched=true"),
        (TRIANGLE.wkt, {"cutlineCrs": OWN, "subset": "E(400380,400400)"}, "outside the subset"),
    ],
    ids=range(17),
)
def test_refusals(wcs, plain, text, more, said):
    answer = wcs.get(cutline=text, **more)
    assert answer.exception[:2] == (400, "InvalidParameterValue")
    assert said in answer.text


def test_a_border_of_megabytes(wcs, client, plain):
    disc = in_utm(shapely.Point(20, 15).buffer(12, quad_segs=10_000))
    expected = wcs.post(query_string("GetCoverage", coverageId="c", clip=disc.wkt)).raster
    same(expected.mask[0] > 0, shapely.contains_xy(disc, *centres(expected, OWN)))
    padded = disc.wkt.replace("(", "(" + " " * 2**23)  # past libxml2's own limit
    same(wcs.post(get_coverage(tag("Extension", tag("clip", padded)))).raster.mask, expected.mask)
    order = {"coverage": "c", "clip": disc.wkt}
    assert client.post("/api/exports/", order, "application/json").status_code == 202
    job = Export.objects.get()
    assert len(str(job.request)) < 1000
    assert jobs.request_of(job).cutline.text == disc.wkt
    assert "1 MiB" in wcs.post(f"service=WCS&format={'a' * 2**20}").text


def test_an_export(live, rasters, tmp_path):
    path = rasters / "dem_4326_float32_azores.tif"
    whole = read_raster(path)
    _, height, width = whole.cells.shape
    shape = moved(BLOT, lambda x, y: whole.transform @ (x * width, y * height))
    cutline = json.loads(shapely.to_geojson(shape.segmentize(shape.length / 40_000)))
    answer = result_of(export(live, {"coverage": path.stem, "cutline": cutline}))
    assert_cut(answer, whole, inside_by_gdalwarp(tmp_path, path, shape))
