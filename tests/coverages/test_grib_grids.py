"""GRIB's scanning modes and projections, with each cell where ecCodes puts it."""

import numpy as np
import pytest

from coverages.models import Coverage
from tests.coverages.test_grib import assert_serves, cube, matching, places
from tests.support.grib import BOX, HEIGHT, VALUES, WIDTH, decoded, message, write_grib
from tests.support.wcs import add, real_values, same


def scanned(east_first, south_first, by_columns):
    keys = {
        "iScansNegatively": east_first,
        "jScansPositively": south_first,
        "jPointsAreConsecutive": by_columns,
    }
    for word, is_reversed in (("longitude", east_first), ("latitude", south_first)):
        ends = [f"{word}Of{end}GridPointInDegrees" for end in ("First", "Last")]
        keys |= dict(zip(ends[:: -1 if is_reversed else 1], map(BOX.get, ends), strict=True))
    return keys


@pytest.mark.parametrize("edition", [1, 2])
def test_every_scanning_mode(wcs, tmp_path, edition):
    values = np.where(VALUES % 7 == 3, np.nan, VALUES + 9990)  # 9999 is ecCodes' word for missing
    modes = [scanned(*mode) for mode in np.ndindex(2, 2, 2)]
    modes += [{"alternativeRowScanning": 1}] if edition == 2 else []
    sample = f"regular_ll_pl_grib{edition}"
    parts = [
        message(values, sample, BOX | mode, step=step, paramId=130)
        for step, mode in enumerate(modes)
    ]
    path = write_grib(tmp_path / "c.grib", *parts)
    add(path)
    answer = cube(wcs)
    for cells, each in zip(real_values(answer["t"]), decoded(path), strict=True):
        same(cells.ravel()[matching(*places(answer, "t"), each)], each.values)


START = {
    "Nx": WIDTH,
    "Ny": HEIGHT,
    "jScansPositively": 1,
    "latitudeOfFirstGridPointInDegrees": 40,
    "longitudeOfFirstGridPointInDegrees": 250,
}
METRES = {"DxInMetres": 50_000, "DyInMetres": 40_000}
CONE = {"LoVInDegrees": 265, "Latin1InDegrees": 30, "Latin2InDegrees": 60, "LaDInDegrees": 30}
POLAR = {"orientationOfTheGridInDegrees": 255, "LaDInDegrees": 60}
SOUTH = {"projectionCentreFlag": 128, "latitudeOfFirstGridPointInDegrees": -50}
POLE = {"latitudeOfSouthernPoleInDegrees": -35, "longitudeOfSouthernPoleInDegrees": 345}
ACROSS = {"longitudeOfFirstGridPointInDegrees": 356, "longitudeOfLastGridPointInDegrees": 6}
GRIDS = {
    "lambert": {"gridType": "lambert"} | START | METRES | CONE,
    "lambert on WGS 84": {"gridType": "lambert", "shapeOfTheEarth": 5} | START | METRES | CONE,
    "north polar": {"gridType": "polar_stereographic"} | START | METRES | POLAR,
    "south polar": {"gridType": "polar_stereographic"}
    | START
    | METRES
    | POLAR
    | SOUTH
    | {"LaDInDegrees": -60},
    "rotated": {"gridType": "rotated_ll"} | BOX | ACROSS | POLE,
    "turned": {"gridType": "rotated_ll"} | BOX | POLE | {"angleOfRotationInDegrees": 20},
    "across Greenwich": BOX | ACROSS,
}


@pytest.mark.parametrize("name", GRIDS)
def test_cells_are_where_eccodes_says(wcs, tmp_path, name):
    path = write_grib(tmp_path / "c.grib2", message(grid=GRIDS[name]))
    add(path, "--cube")
    assert_serves(cube(wcs), list(decoded(path)))
    assert Coverage.objects.get().raster(()).grid.is_even == (name != "turned")


def test_a_projection_that_is_scanned_southwards_starts_at_its_first_point(wcs, tmp_path):
    add(
        write_grib(tmp_path / "c.grib2", message(grid=GRIDS["lambert"], jScansPositively=0)),
        "--cube",
    )
    answer = cube(wcs)
    (lons, lats), cells = places(answer, "t"), real_values(answer["t"])[0, 0]
    assert (lons[cells == 0], lats[cells == 0]) == (pytest.approx([-110]), pytest.approx([40]))
    assert lats[cells == 24] < 39


def test_a_rotated_gaussian_grid_is_turned(wcs, tmp_path):
    add(write_grib(tmp_path / "c.grib2", message(None, "rotated_gg_pl_grib2", POLE)))
    lons, lats = places(cube(wcs), "t")
    # The first row is a small circle round the grid's north pole.
    assert (lons[0].mean(), lats[0].mean()) == pytest.approx((165, 35), abs=0.1)
