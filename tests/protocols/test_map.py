"""Journeys on a coverage's page, in headless Chromium."""

import csv
import json
import re

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from playwright.sync_api import expect

from tests.support.browser import PHONE, assert_accessible, visit
from tests.support.files import noise, write_cube, write_tiff
from tests.support.map import MapPage
from tests.support.server import Server
from tests.support.wcs import read_raster, same

pytestmark = pytest.mark.xdist_group("map")

ICE = np.arange(200 * 200, dtype="int32").reshape(1, 200, 200)
POLAR = Affine(10_000, 0, -1_000_000, 0, -10_000, 1_000_000)
PICTURE = noise((3, 60, 80), "uint8")
CUBE = np.arange(3 * 2 * 4 * 5).reshape(3, 2, 4, 5)


@pytest.fixture(scope="module")
def server(tmp_path_factory, rasters):
    folder = tmp_path_factory.mktemp("map")
    files = folder / "files"
    write_tiff(files / "ice.tif", ICE, POLAR, "EPSG:3413")
    write_tiff(files / "picture.tif", PICTURE, None, None)
    same(write_cube(files / "cube.nc"), CUBE.astype("int32"))
    with netCDF4.Dataset(files / "cube.nc", "a") as file:
        file["v"].units = "mm"
    cover = write_tiff(files / "cover.tif", np.uint8([[[1, 2], [2, 2]]]))
    cover.with_suffix(".tif.aux.xml").write_text(
        "<PAMDataset><PAMRasterBand band='1'><CategoryNames><Category/><Category>Heath</Category>"
        "<Category>&lt;b>Bog</Category></CategoryNames></PAMRasterBand></PAMDataset>"
    )
    server = Server(folder / "server")
    yield server.serve(files, rasters / "cog_antimeridian_utm60.tif")
    server.close()


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_a_cube_is_explored_cut_and_found_again_by_its_address(browser, server):
    with visit(browser) as page:
        at = MapPage(page, server)
        at.open("cube", (12.5, 42, 6))
        page.get_by_role("slider", name="Time").press("End")
        at.fill(at1=850, ramp="grey", low=0, high=255)
        at.shows(
            "tiles", "/{z}/{x}/{y}.png?field=v&time=2020-02-01&level=850&ramp=grey&range=0,255"
        )
        at.shows("map-legend", "255")
        assert at.colour_at(11.5, 41.5) == pytest.approx([CUBE[2, 1, 2, 1]] * 3, abs=1)

        at.click(13.5, 42.5)
        at.shows("values", f"{CUBE[2, 1, 1, 3]} mm")
        expect(page.locator("#pointer")).to_have_text(re.compile(r"42\.(5.|4.)° N, 13\.(5.|4.)° E"))
        expect(page.locator("#series circle")).to_have_count(3)
        series = rows_of(at.save("Series as CSV", "link"))
        assert [int(row["v"]) for row in series] == CUBE[:, 1, 1, 3].tolist()
        page.locator("#series circle").first.click()
        at.shows("values", f"{CUBE[0, 1, 1, 3]} mm")

        at.drag_box((11.3, 42.7), (12.7, 41.3))
        page.get_by_text("Fields, expression and aggregate").click()
        at.fill(expression="twice = 2*v + 1", aggregate="mean", format="image/tiff")
        at.shows("map-legend", "twice")
        at.press("Statistics")
        wanted = (2 * CUBE[:, 1, 1:3, 1:3] + 1).mean(axis=0)
        at.shows("statistics-tables", f"twice4{wanted.min():g}{wanted.max():g}{wanted.mean():g}")
        at.shows("statistics-tables", "Period from")
        assert_accessible(page)

        at.click(13.5, 42.5)
        page.get_by_text("Skip to the content").press("Enter")
        page.wait_for_url(re.compile("#.*point="))
        page.reload()
        at.shows("values", f"twice{2 * CUBE[0, 1, 1, 3] + 1}")
        at.shows("estimate", "2 \u00d7 2 cells")
        expect(page.get_by_label("Expression")).to_be_visible()
        with rasterio.open(at.save()) as file:
            assert (file.compression.name, tuple(file.bounds)) == ("deflate", (11, 41, 13, 43))
            assert file.read(1).tolist() == wanted.tolist()

        at.fill(aggregate="")
        at.shows("estimate", "GeoTIFF holds only one time and level")
        at.press("Reset")
        at.shows("estimate", "5 \u00d7 4 cells")
        page.wait_for_url(lambda url: "?" not in url)

        at.open("cube", (12.5, 42, 3), query="?at0=1999-01-01")  # far enough for coasts
        at.shows("lost", "at0=1999-01-01, which this coverage does not offer")


def test_a_phone_crosses_the_antimeridian_and_opens_geojson(browser, server, rasters, tmp_path):
    with rasterio.open(rasters / "cog_antimeridian_utm60.tif") as source:
        cells, transform, crs = source.read(), source.transform, source.crs
    to_lonlat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform

    def assert_own_cells(piece, where=...):
        col, row = map(round, ~transform @ (piece.bounds.left, piece.bounds.top))
        _, height, width = piece.cells.shape
        assert (piece.crs, piece.transform.a) == (crs, transform.a)
        same(piece.cells[where], cells[:, row : row + height, col : col + width][where])

    with visit(browser, PHONE) as page:
        at = MapPage(page, server)
        # A cell beyond 180 degrees that differs from all its neighbours, 50 pixels wide.
        row, col = next(
            (row, col)
            for row in range(700, 1500)
            for col in range(1600, 1900)
            if (cells[0, row - 1 : row + 2, col - 1 : col + 2] == cells[0, row, col]).sum() == 1
        )
        lon, lat = to_lonlat(*transform @ (col + 0.5, row + 0.5))
        assert lon < 0
        at.open("cog_antimeridian_utm60", (lon + 360, lat, 15))
        at.click(lon + 360, lat)
        at.shows("values", f"band1{cells[0, row, col]}")
        expect(page.locator(".leaflet-control-scale")).to_have_text("300 m")

        at.fill(west="179,9", east="-179.9", south=51.5, north=51.6)
        piece = read_raster(at.save())
        assert_own_cells(piece)
        assert piece.cells.shape[1:] == pytest.approx((117, 144), abs=3)
        at.fill(units="native")
        expect(page.get_by_label("West", exact=True)).to_have_value(re.compile(r"\d{6}"))
        assert read_raster(at.save()).bounds == pytest.approx(piece.bounds, abs=101)

        # Too many corners for an address, in a CRS that the file names.
        x, y = transform @ (1200, 1200)
        turn = np.linspace(0, 2 * np.pi, 300)[:-1]
        ring = np.column_stack([x + 1000 * np.cos(turn), y + 1000 * np.sin(turn)]).tolist()
        shape = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32660"}}
        pond = {"type": "Feature", "crs": named, "properties": {"name": "Étang"}, "geometry": shape}
        (path := tmp_path / "pond.geojson").write_text(
            json.dumps(pond, ensure_ascii=False), "utf-16"
        )
        page.locator("#geojson").set_input_files(path)
        at.shows("estimate", "20 \u00d7 20 cells")
        at.press("Statistics")
        at.shows("statistics-tables", "Étang")
        assert_accessible(page)
        inside = np.hypot(*np.mgrid[-9.5:10, -9.5:10]) * transform.a < 1000
        [found] = rows_of(at.save("Save as CSV"))
        assert float(found["sum"]) == cells[0, 1190:1210, 1190:1210][inside].sum()

        at.press("Download")
        page.wait_for_url(re.compile("/exports/"))
        assert_own_cells(read_raster(at.save("Download", "link")), np.s_[:, inside])
        page.go_back()
        at.shows("shape", "pond.geojson")
        at.shows("estimate", "20 \u00d7 20 cells")


def test_own_grids_polygons_and_classes_when_signed_in(browser, server):
    with visit(browser) as page:
        page.goto(f"{server.url}/accounts/login/")  # from then on, each question needs its token
        page.locator("[name=username]").fill("admin")
        page.locator("[name=password]").fill(re.search(r"password: (\S+)", server.log)[1])
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()

        at = MapPage(page, server)
        at.open("ice", (0, 0, 4), lambda x, y, zoom: (x / 10_000 * 2**zoom, -y / 10_000 * 2**zoom))
        at.click(-35_000, 45_000)
        at.shows("values", f"band1{ICE[0, 95, 96]}")
        lon, lat = pyproj.Proj("EPSG:3413")(-35_000, 45_000, inverse=True)
        at.shows("pointer", "° E")
        shown = re.findall(r"[\d.]+", page.locator("#pointer").inner_text())
        assert [float(each) for each in shown] == [
            pytest.approx(lat, abs=0.02),
            pytest.approx(lon, abs=1.5),
        ]

        at.press("Draw a polygon")
        for corner in ((0, 0), (85_000, 0), (0, 85_000), (0, 0)):
            at.click(*corner)
        piece = read_raster(at.save())
        same(piece.cells[:, -1], ICE[:, 99, 100:108])
        at.press("Statistics")
        at.shows("statistics-tables", "band136")  # 8 + 7 + ... + 1 cells
        at.press("Clear the area")
        expect(page.locator("#statistics")).to_be_hidden()

        at.open("picture", (40, 30, 3), lambda x, y, zoom: (x * 2**zoom, y * 2**zoom))
        assert at.colour_at(25, 12) == PICTURE[:, 12, 25].tolist()
        at.click(24.75, 40)
        at.shows("values", "Column 25, row 40red{}green{}blue{}".format(*PICTURE[:, 40, 25]))
        at.drag_box((50, 10), (59, 19))
        same(read_raster(at.save()).cells, PICTURE[:, 10:20, 50:60])

        lon, lat = pyproj.Proj("EPSG:32633")(400_015, 4_999_995, inverse=True)
        at.open("cover", (lon, lat, 19))
        at.map.press("Enter")
        at.shows("values", "<b>Bog (2)")
        at.press("Statistics")
        at.shows("statistics-tables", "Heath (1)125%")
