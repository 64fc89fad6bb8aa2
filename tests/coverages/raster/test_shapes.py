"""The parser of shapes, and their cells, under random input."""

import json
import random
import re

import numpy as np
import pyproj
import pytest
import rasterio.features
import shapely

from coverages.raster.cutline import polygons, scanning
from coverages.raster.cutline.placing import place
from coverages.raster.cutline.shapes import read_shapes
from coverages.raster.errors import Refusal
from coverages.raster.geometry.crs import WGS84, known
from coverages.raster.geometry.grid import Box, Grid, Transform
from coverages.raster.request import Cutline

GLOBE = Grid.covering(Box(-180, -90, 180, 90), 36, 18, WGS84)
ARCTIC = Grid.covering(Box(-3e6, -3e6, 3e6, 3e6), 8, 8, known("EPSG:3413"))
SAMPLE = shapely.from_wkt(
    "GEOMETRYCOLLECTION(POINT(1 2), MULTIPOLYGON(((10 10, 60 10, 60 70.5, 10 70, 10 10),"
    "(20 20, 30 20, 30 30, 20 20)), ((170 60, -170 60, -170 80, 170 80, 170 60))))"
)
FEATURE = {"type": "Feature", "id": 1, "geometry": json.loads(shapely.to_geojson(SAMPLE))}
TEXTS = SAMPLE.wkt, json.dumps({"type": "FeatureCollection", "features": [FEATURE]})
WORDS = [
    *'()[]{},:" -.e\0\u0663\ud800',
    *("", "0", "90", "-90", "180", "-180", "360", "1e400", "nan", "null", "true", "[]", "{}"),
    *("EMPTY", " Z ", '"crs"', '"type"', '"Polygon"', "9" * 400),
]


def stars(count, seed):
    noise = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 9, endpoint=False)
    for _ in range(count):
        spokes = noise.uniform(4, 15, 9) * [np.cos(angles), np.sin(angles)]
        middle = noise.uniform(0, 30, 2)
        yield shapely.Polygon(middle + spokes.T, [middle + spokes.T / 5])


def test_damaged_text_is_read_or_refused():
    noise, accepted = random.Random(0), 0
    for _ in range(2500):
        tokens = re.findall(r'"\w+"|[-\w.]+|.', noise.choice(TEXTS))
        for _ in range(noise.randint(1, 2)):
            tokens[noise.randrange(len(tokens))] = noise.choice(WORDS)
        try:
            cutline = Cutline("".join(tokens), is_clip=noise.random() < 0.1)
            [feature] = read_shapes(cutline, GLOBE, points=True).features
        except Refusal:
            continue
        accepted += 1
        assert feature.geometry.is_valid
        place([feature.geometry], WGS84, noise.choice([GLOBE, ARCTIC]))
    assert 50 < accepted < 1000


@pytest.mark.parametrize("between", [",", ", ", " ,", ",\n  "])
def test_wkt_is_read_as_geos_reads_it(between):
    for star in stars(10, 0):
        for text in (star.wkt, shapely.force_3d(star, -1e-7).wkt):
            [feature] = read_shapes(Cutline(text.replace(", ", between)), GLOBE).features
            assert feature.geometry == shapely.force_2d(shapely.from_wkt(text))


@pytest.mark.parametrize("all_touched", [False, True])
def test_cells_as_gdal_burns_them(all_touched):
    grid, shapes = Grid(30, 25, Transform(1, 0, 0, 0, 1, 0), None), list(stars(100, 1))
    for shape, runs in zip(shapes, place(shapes, None, grid, all_touched), strict=True):
        burnt = rasterio.features.rasterize([shape], (25, 30), all_touched=all_touched)
        assert (runs.mask(grid.whole) == burnt).all()


@pytest.mark.parametrize("degrees", [0.1, 3])
@pytest.mark.parametrize("corners", [1, 1000])
def test_edges_bend_between_crss(degrees, corners):
    reach = degrees * 120_000
    box = Box(600_000 - reach, 5_540_000 - reach, 600_000 + reach, 5_540_000 + reach)
    grid = Grid.covering(box, 300, 300, known("EPSG:32633"))
    shape = shapely.Point(16.4, 50).buffer(degrees, quad_segs=corners)
    rows, cols = np.indices((300, 300)) + 0.5
    to_degrees = pyproj.Transformer.from_crs(32633, 4326, always_xy=True)
    inside = shapely.contains_xy(shape, *to_degrees.transform(*grid.place(cols, rows)))
    assert (place([shape], WGS84, grid)[0].mask(grid.whole) == inside).all()


def test_work_is_bounded(monkeypatch):
    angles = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    spikes = (np.arange(100_000) % 2 * 50 + 1) * np.array([np.cos(angles), np.sin(angles)])
    text = json.dumps({"type": "Polygon", "coordinates": [[*spikes.T.tolist(), [1, 0]]]})
    with pytest.raises(Refusal, match="side by side"):
        read_shapes(Cutline(text), GLOBE)
    with pytest.raises(Refusal, match="1,000,000 vertices"):
        read_shapes(Cutline(f"POLYGON(({'0 0,' * polygons.MAX_VERTICES}0 0,0 0))"), GLOBE)
    tall = GLOBE.resized(1, scanning.MAX_CROSSINGS)
    with pytest.raises(Refusal, match="too long"):
        place([shapely.box(0, -80, 10, 80)], WGS84, tall)
