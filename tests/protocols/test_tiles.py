"""Where a tile's pixels lie, and who gets them."""

import base64

import numpy as np
import pyproj
import pytest
from affine import Affine

from coverages import catalogue, tiles
from coverages.models import Coverage
from tests.support.files import UTM, noise, write_netcdf, write_tiff
from tests.support.grids import EAST, NORTH, unprojected
from tests.support.tiles import addressed, assert_cells, centres, fetch, tile_at
from tests.support.wcs import Answer, add

pytestmark = pytest.mark.django_db

WIDTH, HEIGHT = 360, 180
POLAR = Affine(20_000, 0, -3_600_000, 0, -20_000, 1_800_000)
# Each with its CRS, its transform, and a zoom at which it about fills a tile.
GRIDS = {
    "utm": (32633, UTM, 13),
    "rotated": (32611, Affine(80, 60, 500_000, 60, -80, 4_000_000), 9),
    "south up": (3035, Affine(1000, 0, 4_000_000, 0, 1000, 3_000_000), 6),
    "across 180 in utm": (32660, Affine(1000, 0, 600_000, 0, -1000, 5_000_000), 6),
    "across 180 in degrees": (4326, Affine(0.05, 0, 171, 0, -0.05, -10), 4),
    "0 to 360": (4326, Affine(1, 0, 0, 0, -1, 90), 1),
    "only past 180": (4326, Affine(0.25, 0, 225, 0, -0.25, 60), 2),
    "pacific mercator": (3832, Affine(30_000, 0, -2_000_000, 0, -30_000, 2_000_000), 2),
    "mercator": (3857, Affine(30_000, 0, 15_000_000, 0, -30_000, 2_000_000), 2),
    "polar": (3413, POLAR, 1),
}


def register(tmp_path, transform=UTM, crs=32633):
    cells, crs = addressed(WIDTH, HEIGHT), crs and f"EPSG:{crs}"
    add(path := write_tiff(tmp_path / "c.tif", cells, transform, crs, photometric="rgb"))
    return path


def frame():
    return tiles.frame(catalogue.current().get("c", catalogue.STAFF))


@pytest.mark.filterwarnings("ignore:invalid value")  # places that a projection lacks
@pytest.mark.parametrize("name", GRIDS)
def test_each_pixel_shows_the_cell_under_its_centre(client, tmp_path, name):
    crs, transform, zoom = GRIDS[name]
    register(tmp_path, transform, crs)
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    first, last, inner = (
        to_degrees(*transform @ cell) for cell in ((0.1, 6), (WIDTH - 0.1, HEIGHT - 6), (100, 50))
    )
    chosen = {tile_at(*inner, max(zoom - 5, 0)), tile_at(*inner, zoom + 7)}
    chosen |= {tile_at(*corner, zoom + closer) for corner in (first, last) for closer in (0, 4)}
    for tile in chosen:
        x, y = centres(tile, crs)
        if turn := {4326: 360, 3857: tiles.WORLD}.get(crs):
            x = (x - transform.c) % turn + transform.c
        assert assert_cells(fetch(client, tile), *~transform @ (x, y), WIDTH, HEIGHT), tile
    assert frame().is_native == (name == "polar")


def test_a_curvilinear_grid_is_placed_by_its_coordinates(client, tmp_path):
    lambert = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45 +lon_0=179 +R=6370000"
    lon, lat = unprojected(lambert, np.arange(40) * 9000.0 - 180_000, np.arange(30) * 9000.0)
    fields = {
        name: ("yx", cells, {"coordinates": "lon lat"})
        for name, cells in zip("rgb", addressed(40, 30), strict=True)
    }
    add(
        write_netcdf(
            tmp_path / "c.nc", {}, fields | {"lon": ("yx", lon, EAST), "lat": ("yx", lat, NORTH)}
        )
    )
    for tile in (tile_at(179, 46, 6), tile_at(-179.5, 46, 7)):
        x, y = pyproj.Proj(lambert)(*centres(tile))
        cols, rows = (x + 180_000) / 9000 + 0.5, y / 9000 + 0.5
        assert assert_cells(fetch(client, tile, "field=r,g,b"), cols, rows, 40, 30)


@pytest.mark.parametrize("crs", ["EPSG:3995", "EPSG:3031"])
def test_a_polar_curvilinear_grid_is_shown_around_its_pole(client, tmp_path, crs):
    lon, lat = unprojected(crs, (np.arange(40) - 19.5) * 9000, (np.arange(30) - 14.5) * 9000)
    fields = {"lon": ("yx", lon, EAST), "lat": ("yx", lat, NORTH)}
    for name, cells in zip("rgb", addressed(40, 30), strict=True):
        fields[name] = ("yx", cells, {"coordinates": "lon lat"})
    add(write_netcdf(tmp_path / "c.nc", {}, fields))
    (left, top), steps = frame().origin, (np.arange(256) + 0.5) / 256 * frame().span
    cols, rows = np.meshgrid((left + steps) / 9000 + 20, (top - steps) / 9000 + 15)
    pixels = fetch(client, (0, 0, 0), "field=r,g,b&grid=native")
    assert assert_cells(pixels, cols, rows, 40, 30) == pytest.approx(40 * 30, rel=0.1)

    click = {"units": "map", "west": 13_000, "east": 13_000, "south": -5000, "north": -5000}
    cell = client.get("/coverages/c/download/", click | {"format": "text/csv"}, follow=True)
    assert Answer.of(cell).body.split()[-1].endswith(b",21,14,0")
    whole = client.get("/coverages/c/download/", {"compression": "DEFLATE"}, follow=True)
    assert Answer.of(whole).netcdf["lat"].filters()["zlib"]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(("transform", "crs"), [(POLAR, 3413), (None, None)])
def test_native_tiles_are_whole_cells_from_the_top_left(client, tmp_path, transform, crs):
    register(tmp_path, transform, crs)
    assert (frame().is_native, frame().cell_zoom) == (True, 1)
    for zoom, x, y in ((1, 0, 0), (1, 1, 0), (1, 1, 1), (5, 22, 11)):
        pixels = np.arange(256) + 0.5
        cols, rows = np.meshgrid(x * 256 + pixels, y * 256 + pixels)
        found, cell = fetch(client, (zoom, x, y), "grid=native"), 2 ** (zoom - 1)
        assert_cells(found, cols / cell, rows / cell, WIDTH, HEIGHT)
    if not crs:
        refused = client.get("/coverages/c/tiles/0/0/0.png")
        assert (refused.status_code, "grid=native" in refused.text) == (400, True)


def test_outside_is_clear_and_what_is_no_tile_is_refused(client, tmp_path):
    register(tmp_path)
    for tile in ((3, 0, 0), (30, 2**30 - 1, 5), tile_at(13.7, 45.14, 16)):
        assert not fetch(client, tile).any()
    for tile in ("1/2/0", "1/0/2", "31/0/0", f"{10**30}/0/0", "1/-1/0"):
        assert client.get(f"/coverages/c/tiles/{tile}.png").status_code == 404


def test_tiles_follow_the_access_rules_and_the_file(client, tmp_path, token_for):
    path, address = register(tmp_path), "/coverages/c/tiles/0/0/0.png?grid=native"
    first = client.get(address, headers={"Origin": "https://example.org"})
    assert first["Access-Control-Allow-Origin"] == "*"
    assert set(first["Cache-Control"].split(", ")) == {"private", "no-cache"}
    again = {"If-None-Match": first["ETag"]}
    assert client.get(address, headers=again).status_code == 304

    row = Coverage.objects.get()
    row.visibility = "restricted"
    row.save()
    assert client.get(address, headers=again).status_code == 404
    assert client.get("/coverages/c/tiles/3/0/0.png").status_code == 404
    assert "Basic" in client.get(f"{address}&login=true")["WWW-Authenticate"]
    stranger, staff = token_for("stranger"), token_for("staff", is_staff=True)
    assert client.get(address, headers={"Authorization": f"Bearer {stranger}"}).status_code == 404
    basic = {"Authorization": "Basic " + base64.b64encode(f"any:{staff}".encode()).decode()}
    assert client.get(f"{address}&login=true", headers=basic).content == first.content

    write_tiff(path, noise((3, HEIGHT, WIDTH), "uint8"), photometric="rgb")
    assert client.get(address, headers=basic | again).status_code == 200
    path.unlink()
    lost = client.get(address, headers=basic)
    assert (lost.status_code, "missing" in lost.text, str(tmp_path) in lost.text) == (500, 1, 0)


def test_too_heavy_a_tile_is_refused_and_closer_ones_are_drawn(client, tmp_path, settings):
    cells = np.tile(np.arange(4096, dtype="int16"), (1, 4096, 1))
    add(write_tiff(tmp_path / "c.tif", cells, tiled=True, blockxsize=64, blockysize=64))
    settings.INLINE_LIMIT, settings.WAITING_LIMIT = 2**17, 2**22
    refused = client.get("/coverages/c/tiles/0/0/0.png?grid=native")
    assert (refused.status_code, "Zoom in" in refused.text) == (400, True)
    assert client.get("/coverages/c/preview.png")["Content-Type"] == "image/svg+xml"
    # The range comes from patches all over the coverage, and not from the tile.
    greys = fetch(client, (4, 8, 3), "grid=native&ramp=grey")[0, :, 0]
    assert 120 < greys[0] < greys[-1] < 155


def test_a_mosaic_that_lost_a_file_has_a_legend_of_the_others(client, tmp_path):
    for name, east in (("west", 0), ("east", 400)):
        cells = np.full((1, 30, 400), 7 + east, "int16")
        write_tiff(tmp_path / f"{name}.tif", cells, UTM @ Affine.translation(east, 0))
    add(tmp_path, "--mosaic", "--id", "c")
    (tmp_path / "west.tif").unlink()
    assert 'data-low="407"' in client.get("/coverages/c/legend/").text
    (tmp_path / "east.tif").unlink()
    assert client.get("/coverages/c/legend/").status_code == 500


def test_a_kept_heavy_tile_follows_each_file_of_a_mosaic(client, tmp_path, settings):
    def write(name, value, east):
        cells = np.full((1, 30, 40), value, "uint8")
        write_tiff(tmp_path / f"{name}.tif", cells, UTM @ Affine.translation(east, 0))

    def greys():
        return fetch(client, (0, 0, 0), "grid=native&ramp=grey&range=0,255")[0, [0, 79], 0].tolist()

    write("west", 10, 0)
    write("east", 20, 40)
    add(tmp_path, "--mosaic", "--id", "c")
    settings.INLINE_LIMIT = 1
    assert greys() == [10, 20]
    write("east", 30, 40)
    assert greys() == [10, 30]
