"""The grid of a message, north up and west first."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from ...errors import Unusable
from ...geometry.crs import WGS84, Crs, identify
from ...geometry.grid import Grid, Transform
from ...geometry.mesh import Mesh
from ...geometry.vectors import Line, Vectors
from ...model import Cells
from .message import Message

SAMPLES = 33  # cells along each side, by which two placings are compared

_ANGULAR = ("regular_ll", "regular_gg", "rotated_ll", "rotated_gg")
_PROJECTED = ("lambert", "polar_stereographic", "mercator", "lambert_azimuthal_equal_area")


class UnknownGrid(Unusable):
    """Rows and columns that ecCodes cannot place, though GDAL may."""


def grid_of(message: Message) -> Grid:
    kind = message.text("gridType")
    _refuse_without_rows(message, kind)
    grid = None
    with suppress(ProjError, Unusable):
        if kind in _ANGULAR:
            grid = _angular(message, kind)
        elif kind.removesuffix("_lam") in _PROJECTED:
            grid = _projected(message)
    if grid and kind in (
        "regular_ll",
        "regular_gg",
        "rotated_gg",
    ):  # ecCodes does not turn the last
        return grid
    # Off the earth's disc, ecCodes gives a satellite's cells a place that they do not have.
    lons = None if kind == "space_view" else message.array("longitudes")
    lats = None if lons is None else message.array("latitudes")
    if lons is None or lats is None:
        if grid:
            return grid
        raise UnknownGrid(
            f"Its kind of grid, {kind or 'unknown'}, is not one that ecCodes can place. "
            "Convert each message with gdal_translate -b N."
        )
    lons, lats = message.arranged(lons), message.arranged(lats)
    if grid and (_agrees(grid, lons, lats) or _is_scanned_unusually(message)):
        return grid
    if not (np.isfinite([lons, lats]).all() and np.ptp(lons) and np.ptp(lats)):
        raise Unusable("Its grid gives the cells no size or place. Mend it with grib_set.")
    return Grid(*message.size, Mesh.of(lons, lats), WGS84)


def _refuse_without_rows(message: Message, kind: str) -> None:
    if kind == "sh" or kind.endswith("_sh") or "fourier" in kind:
        raise Unusable(
            "It holds spectral coefficients, not cells. "
            "Transform them to a grid with: cdo sp2gp IN OUT"
        )
    if kind.startswith("reduced") or message.whole("PLPresent"):
        raise Unusable(
            "Its grid is reduced: the rows have different numbers of cells. "
            "Fill them out with: cdo setgridtype,regular IN OUT"
        )
    if not all(message.size):
        raise Unusable(
            "Its grid is unstructured: the cells are not in rows and columns. Regrid it, with "
            "the model's grid file, by: cdo remapnn,global_0.25 -setgrid,GRID.nc IN OUT"
        )


def _is_scanned_unusually(message: Message) -> bool:
    """ecCodes walks a projection eastwards and northwards, whatever the message's flags say."""
    is_usual = message.rises and not (
        message.whole("iScansNegatively") or message.whole("jPointsAreConsecutive")
    )
    return not is_usual and message.text("gridType") not in _ANGULAR


def _angular(message: Message, kind: str) -> Grid:
    """From the first and last points, since the increments are rounded or missing."""
    width, height = message.size
    west, east = (message.real(f"longitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    if message.whole("iScansNegatively"):
        west, east = east, west
    first, last = (message.real(f"latitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    span = east - west if east > west else east - west + 360
    dx = span / (width - 1) if width > 1 else message.real("iDirectionIncrementInDegrees")
    dy = abs(last - first) / (height - 1) if height > 1 else 0.0
    dy = dy or message.real("jDirectionIncrementInDegrees") or dx or 1.0
    dx = dx or dy
    if (last - first) * (1 if message.rises else -1) < 0:
        raise Unusable("The latitudes run against the scanning mode.")
    is_rotated = kind.startswith("rotated")
    if west + (width - 2) * dx > 360 or (is_rotated and west > 180):
        west -= 360
    crs = _rotation(message) if is_rotated else WGS84
    if kind.endswith("_gg") and height > 1:
        rows = _gaussian_latitudes(message.whole("N"))
        top = int(np.abs(rows - max(first, last)).argmin())
        if top + height > len(rows):
            raise Unusable("There are more rows than Gaussian latitudes.")
        lines = Line.through(west + dx * np.arange(width)), Line.through(rows[top : top + height])
        return Grid(width, height, Vectors(*lines), crs)
    north = max(first, last)
    return Grid(width, height, Transform(dx, 0.0, west - dx / 2, 0.0, -dy, north + dy / 2), crs)


@lru_cache(maxsize=8)
def _gaussian_latitudes(number: int) -> Cells:
    """From north to south, `number` in each hemisphere."""
    import eccodes

    return np.array(list(eccodes.codes_get_gaussian_latitudes(number)))


def _rotation(message: Message) -> Crs:
    return _rotated_pole(
        -message.real("latitudeOfSouthernPoleInDegrees"),
        message.real("longitudeOfSouthernPoleInDegrees") % 360 - 180,
        message.real("radius") or 6371229.0,
    )


@lru_cache(maxsize=64)
def _rotated_pole(latitude: float, longitude: float, radius: float) -> Crs:
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": latitude,
        "grid_north_pole_longitude": longitude,
        "earth_radius": radius,
    }
    return identify(pyproj.CRS.from_cf(mapping).to_wkt())


def _projected(message: Message) -> Grid:
    width, height = message.size
    crs = identify(message.text("projString"))
    x, y = _projector(crs).transform(
        message.real("longitudeOfFirstGridPointInDegrees"),
        message.real("latitudeOfFirstGridPointInDegrees"),
    )
    dx, dy = (
        message.real(f"D{axis}InMetres")
        or message.real(f"D{index}InMetres")
        or message.real(f"{axis}DirectionGridLengthInMillimetres") / 1000
        for axis, index in ("xi", "yj")
    )
    if not (dx > 0 and dy > 0 and np.isfinite([x, y]).all()):
        raise Unusable("The cells have no size or place.")
    west = x - dx * (width - 1) if message.whole("iScansNegatively") else x
    north = y + dy * (height - 1) if message.rises else y
    return Grid(width, height, Transform(dx, 0.0, west - dx / 2, 0.0, -dy, north + dy / 2), crs)


@lru_cache(maxsize=64)
def _projector(crs: Crs) -> pyproj.Transformer:
    """From longitude and latitude, which GRIB gives on the grid's own figure of the earth."""
    return pyproj.Transformer.from_crs(crs.proj.source_crs or crs.proj, crs.proj, always_xy=True)


def samples(grid: Grid) -> tuple[Cells, Cells]:
    """The columns and rows of cells all over the grid, with its corners."""
    cols, rows = (
        np.unique(np.linspace(0, size - 1, SAMPLES).astype(int))
        for size in (grid.width, grid.height)
    )
    return np.tile(cols, len(rows)), np.repeat(rows, len(cols))


def centres(grid: Grid, cols: Cells, rows: Cells) -> tuple[Any, Any]:
    """The longitudes and latitudes of these cells."""
    assert grid.crs
    x, y = grid.placement.place(cols + 0.5, rows + 0.5)
    return _projector(grid.crs).transform(x, y, direction="INVERSE")


def located(grid: Grid, lons: Cells, lats: Cells) -> tuple[Any, Any]:
    """Columns and rows, counted from the outer corner."""
    assert grid.crs
    x, y = _projector(grid.crs).transform(lons, lats)
    if period := grid.crs.period:
        start = grid.bounds.west - (0 if grid.period else grid.resolution[0])
        x = (x - start) % period + start
    return grid.placement.cell(x, y)


def _agrees(grid: Grid, lons: Cells, lats: Cells) -> bool:
    """Whether the grid has each cell within half a cell of these coordinates."""
    cols, rows = samples(grid)
    across, down = located(grid, lons[rows, cols], lats[rows, cols])
    return bool((np.hypot(across - cols - 0.5, down - rows - 0.5) <= 0.5).all())
