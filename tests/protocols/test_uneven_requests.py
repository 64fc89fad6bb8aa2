"""Boxes, points and resampling on uneven grids, against the formulas that made those grids."""

from types import SimpleNamespace

import numpy as np
import pyproj
import pytest

from coverages.models import Coverage

from ..support import jobs
from ..support.files import write_netcdf
from ..support.grids import EAST, NORTH, opened
from ..support.schemas import violations
from ..support.wcs import add, find, numbers, read_raster, same
from ..support.xml_requests import envelope, get_coverage, slice_at, tag

WIDTH, HEIGHT = 36, 20
CELLS = np.arange(WIDTH * HEIGHT, dtype="float32").reshape(HEIGHT, WIDTH)
MARGIN = 0.08  # of a cell: on the sphere, its edges are not quite those of the formula


def stretched():
    """Round the globe, with columns and rows of many sizes."""
    xs = np.arange(WIDTH + 1) * 10 + 4 * np.sin(np.arange(WIDTH + 1) * np.pi / 4)
    ys = -80 + 160 * np.linspace(0, 1, HEIGHT + 1) ** 1.5
    x, y = (xs[1:] + xs[:-1]) / 2, (ys[1:] + ys[:-1]) / 2

    def cell(lon, lat):
        rows = np.interp(lat, ys, np.arange(HEIGHT + 1), -0.5, HEIGHT + 0.5)
        return np.interp(lon % 360, xs, np.arange(WIDTH + 1)), rows

    coordinates = {"lat": (y, NORTH | {"bounds": "yb"}), "lon": (x, EAST | {"bounds": "xb"})}
    variables = {
        "v": (coordinates, CELLS, {}),
        "xb": (("lon", "two"), np.c_[xs[:-1], xs[1:]], {}),
        "yb": (("lat", "two"), np.c_[ys[:-1], ys[1:]], {}),
    }
    lon, lat = np.meshgrid(x, y)
    return SimpleNamespace(content=(coordinates, variables), cell=cell, lon=lon, lat=lat)


def mesh(definition, west, south, dx, dy):
    """Even in a CRS that the file does not name."""
    way = pyproj.Transformer.from_crs("+proj=longlat +R=6371000", definition, always_xy=True)
    rows, cols = np.indices(CELLS.shape) + 0.5
    lon, lat = way.transform(west + cols * dx, south + rows * dy, direction="INVERSE")

    def cell(lon, lat):
        x, y = way.transform(lon, lat)
        return (x - west) / dx, (y - south) / dy

    variables = {
        "v": ("ji", CELLS, {"coordinates": "lon lat"}),
        "lon": ("ji", lon, EAST),
        "lat": ("ji", lat, NORTH),
    }
    return SimpleNamespace(content=({}, variables), cell=cell, lon=lon, lat=lat)


GRIDS = {
    "stretched": stretched(),
    "polar": mesh("+proj=stere +lat_0=90 +lon_0=20 +R=6371000", -2e6, -1.23e6, 1e5, 1e5),
    "pacific": mesh("+proj=laea +lat_0=50 +lon_0=175 +R=6371000", -2e6, -1e6, 1e5, 1e5),
    "displaced": mesh(
        "+proj=ob_tran +o_proj=longlat +o_lat_p=70 +o_lon_p=0 +lon_0=40 +R=6371000",
        *(-180, -50, 10, 5),
    ),
}


@pytest.fixture(params=GRIDS)
def grid(request, db, tmp_path):
    add(write_netcdf(tmp_path / "c.nc", *GRIDS[request.param].content))
    return GRIDS[request.param]


def truth(grid, lon, lat):
    """The value at each point, and which points are clear of any edge."""
    cols, rows = np.nan_to_num(grid.cell(lon, lat), posinf=-9.5, neginf=-9.5)
    is_clear = (np.abs(np.array([cols, rows]) % 1 - 0.5) < 0.5 - MARGIN).all(0)
    is_on = (cols >= 0) & (cols < WIDTH) & (rows >= 0) & (rows < HEIGHT)
    return np.where(is_on, np.floor(rows) * WIDTH + np.floor(cols), np.nan), is_clear


def assert_resampled(grid, answer):
    rows, cols = np.indices(answer.cells.shape[1:]) + 0.5
    way = pyproj.Transformer.from_crs(answer.crs, 4326, always_xy=True)
    expected, is_clear = truth(grid, *way.transform(*(answer.transform @ (cols, rows))))
    assert np.isfinite(expected[is_clear]).any()
    served = np.where(answer.mask[0], answer.cells[0], np.nan)
    np.testing.assert_array_equal(served[is_clear], expected[is_clear])


def test_a_point_takes_its_cell_and_is_refused_off_the_grid(wcs, grid):
    random = np.random.default_rng(1)
    near = random.integers(CELLS.size, size=60)
    lon = grid.lon.flat[near] + random.normal(0, 8, 60)
    lat = (grid.lat.flat[near] + random.normal(0, 5, 60)).clip(-89, 89)
    for x, y, value, is_clear in zip(lon, lat, *truth(grid, lon, lat), strict=True):
        answer = wcs.get(f"Lon({(x + 180) % 360 - 180})", f"Lat({y})", format="CSV")
        if is_clear and np.isnan(value):
            assert answer.exception[:2] == (404, "InvalidSubsetting")
        elif is_clear:
            assert float(answer.ok.split(b",")[-1]) == value


def test_a_trim_is_the_smallest_window_that_holds_the_box(wcs, grid):
    random = np.random.default_rng(2)
    for near in random.integers(CELLS.size, size=25):
        west, south = (grid.lon.flat[near] + 175) % 360 - 180, grid.lat.flat[near] - 2
        east, north = west + random.uniform(6, 30), min(south + random.uniform(3, 12), 90)
        served = opened(wcs.get(f"Lon({west},{east})", f"Lat({south},{north})").ok).v.values
        points = np.meshgrid(np.linspace(west, east, 150), np.linspace(south, north, 150))
        values, is_clear = truth(grid, *points)
        assert set(values[is_clear & np.isfinite(values)]) <= set(served.flat)
        rows, cols = np.divmod(values[np.isfinite(values)], WIDTH)
        assert served.shape[0] <= np.ptp(rows) + 3
        assert served.shape[1] <= len(set(cols)) + 3


@pytest.mark.parametrize(
    "asked",
    [
        {"outputCrs": "EPSG:4326"},
        {"outputCrs": "EPSG:3857"},
        {"scaleSize": "Lon(90),Lat(70)"},
        {"scaleFactor": 3},
    ],
    ids=str,
)
def test_an_even_grid_is_made_on_request(wcs, grid, asked):
    assert_resampled(grid, wcs.get(format="GeoTIFF", **asked).raster)
    lon, lat = grid.lon[8, 1], grid.lat[8, 1]
    box = f"Lon({lon - 25},{lon + 25})", f"Lat({lat - 9},{lat + 9})"
    assert_resampled(
        grid, wcs.get(*box, format="GeoTIFF", subsettingCrs="EPSG:4326", **asked).raster
    )


@pytest.mark.parametrize("method", ["linear", "cubic", "average"])
def test_interpolation_keeps_to_the_rows_around(wcs, grid, method):
    asked = {"format": "GeoTIFF", "outputCrs": "EPSG:4326"}
    nearest, smooth = (wcs.get(**asked, interpolation=each).raster for each in ("nearest", method))
    same(smooth.mask, nearest.mask)
    assert (
        0 < np.percentile(np.abs(smooth.cells - nearest.cells)[nearest.mask > 0], 90) < 1.5 * WIDTH
    )


@pytest.mark.parametrize("format", ["GeoTIFF", "COG", "PNG", "JPEG"])
def test_formats_of_even_grids_say_what_to_add(wcs, grid, format):
    for more in ({}, {"subsettingCrs": "EPSG:4326"}):
        answer = wcs.get(format=format, **more)
        assert answer.exception == (400, "InvalidParameterValue", "format")
        assert "outputCrs" in answer.text


def test_xml_soap_and_wcs_1(wcs, grid):
    point = slice_at("Lon", grid.lon[3, 4]) + slice_at("Lat", grid.lat[3, 4])
    asked = get_coverage(point + tag("format", "application/gml+xml"))
    for answer in (wcs.post(asked), wcs.post(envelope(asked), "application/soap+xml")):
        assert numbers(answer.xml, "tupleList") == [CELLS[3, 4]]
    old = "service=WCS&version=1.0.0&coverage=c&request="
    described = wcs.raw(f"{old}DescribeCoverage")
    assert violations(described.ok) == []
    [crs], box = find(described.xml, "Envelope/@srsName"), numbers(described.xml, "Envelope/pos")
    for place in (f"crs={crs}&bbox={str(box)[1:-1]}", "crs=EPSG:3857&bbox=-2e7,-1e7,2e7,1.6e7"):
        query = f"{old}GetCoverage&format=GeoTIFF&width=80&height=60&{place.replace(' ', '')}"
        assert_resampled(grid, wcs.raw(query).raster)


def test_pages_admin_and_api(client, admin_client, grid):
    assert "as a rule; the grid is" in client.get("/coverages/c/").text
    picture = read_raster(client.get("/coverages/c/preview.png").content)
    assert len(np.unique(picture.cells[0])) > 50
    described = client.get("/api/coverages/c/").json()
    assert (described["transform"], described["native_format"]) == (None, "application/netcdf")
    page = admin_client.get(f"/admin/coverages/coverage/{Coverage.objects.get().pk}/change/")
    assert "as a rule; the grid is" in page.text


@pytest.mark.parametrize("name", ["stretched", "polar"])
def test_files_on_one_uneven_grid_join_and_others_are_resampled(wcs, tmp_path, name):
    grid = GRIDS[name]
    for day in ("2020-01-01", "2020-01-02"):
        write_netcdf(tmp_path / f"{day}.nc", *grid.content)
    write_netcdf(tmp_path / "2020-01-03.nc", *GRIDS["pacific"].content)
    files = sorted(tmp_path.glob("*.nc"))
    assert "--resample" in add(*files, "--series", "--id", "c", fails=True)
    add(*files[:2], "--series", "--id", "two")
    same(opened(wcs.get(coverage="two").ok).v.values, np.array([CELLS, CELLS]))
    add(*files, "--series", "--mosaic", "--resample", "nearest", "--resolution", "1", "--id", "all")
    for day, own in (("2020-01-02", grid), ("2020-01-03", GRIDS["pacific"])):
        assert_resampled(own, wcs.get(f'ansi("{day}")', coverage="all", format="GeoTIFF").raster)


def test_a_meshs_file_goes_with_its_last_coverage(
    db, settings, tmp_path, django_capture_on_commit_callbacks
):
    settings.MESHES_DIR = tmp_path / "meshes"
    for name in "ab":
        add(write_netcdf(tmp_path / f"{name}.nc", *GRIDS["polar"].content))
    for name, left in (("a", 1), ("b", 0)):
        with django_capture_on_commit_callbacks(execute=True):
            Coverage.objects.get(identifier=name).delete()
        assert len(list(settings.MESHES_DIR.iterdir())) == left


def test_a_restored_mesh_is_exported_by_a_worker(start, tmp_path):
    grid, first, second = GRIDS["pacific"], start(), start()
    first.run("add", write_netcdf(tmp_path / "c.nc", *grid.content))
    first.run("backup", tmp_path / "backup.zip")
    second.run("restore", tmp_path / "backup.zip", "--no-input")
    second.serve()
    order = {"coverage": "c", "format": "GeoTIFF", "outputCrs": "EPSG:3832"}
    assert_resampled(grid, jobs.result_of(jobs.export(second, order)))
