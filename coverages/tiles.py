"""Square pictures of a coverage for maps, in Web Mercator or on its own grid."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from django.conf import settings

from .catalogue import Description, Memo
from .drawing import Drawing, made_once
from .raster.encoders.rendering import png
from .raster.errors import Outside, Refusal
from .raster.geometry.crs import Crs, known
from .raster.geometry.grid import Box, Grid, Window
from .raster.geometry.projection import footprint, transformer
from .raster.planning import Plan
from .raster.request import Frame
from .raster.sources.source import Source
from .raster.store import ahead

SIDE = 256
MAX_ZOOM = 30
CLOSER = 6  # zooms past one pixel a cell that a map offers
MERCATOR = known("EPSG:3857")
WORLD = math.tau * 6378137  # metres along a side of Web Mercator's square
MAX_LATITUDE = 85.06

_slow = Memo(256)  # tiles that took a heavy read, or a search of a curvilinear grid
_NOTHING = png(np.zeros((SIDE, SIDE, 4), np.uint8))


@dataclass(frozen=True)
class Tiling:
    """A square that each zoom quarters. Positions are in its CRS."""

    is_native: bool
    crs: Crs | None
    origin: tuple[float, float]  # x and y of the square's top left corner
    span: float  # of its sides
    y_runs_down: bool  # in an image without georeferencing, whose x and y are i and j
    bounds: Box | None  # of the coverage, if it shows; east may run past the antimeridian
    cell_zoom: int  # the first at which a usual cell takes a whole pixel

    @property
    def max_zoom(self) -> int:
        return min(self.cell_zoom + CLOSER, MAX_ZOOM)

    def pixel(self, zoom: int) -> float:
        return math.ldexp(self.span / SIDE, -zoom)

    def box(self, zoom: int, pixels: Window) -> Box:
        (x, y), size = self.origin, self.pixel(zoom)
        down = size if self.y_runs_down else -size
        col, row, width, height = pixels
        corners = (col, row), (col + width, row + height)
        return Box.around([(x + col * size, y + row * down) for col, row in corners])

    def pixels(self, zoom: int) -> list[Window]:
        """All that may show the coverage: one part, or one on each side of the antimeridian."""
        if self.bounds is None:
            return []
        (x, y), size = self.origin, self.pixel(zoom)
        west, south, east, north = self.bounds
        margin = max(east - west, north - south) / 500  # the outline bulges between its samples
        top, bottom = (south - y, north - y) if self.y_runs_down else (y - north, y - south)
        row, height = _pixels_over(top - margin, bottom + margin, size)
        if not self.is_native and east - west + 2 * (margin + size) >= WORLD:
            return [Window(0, row, SIDE << zoom, height)]
        col, width = _pixels_over(west - x - margin, east - x + margin, size)
        turns = (0,) if self.is_native else (-1, 0, 1)
        return [Window(col + turn * (SIDE << zoom), row, width, height) for turn in turns]


def frame(coverage: Description) -> Tiling:
    """The tiling that a map of it should use."""
    grid = coverage.raster.grid
    return tiling(grid, is_native=not _is_on_earth(grid) or _is_polar(grid, coverage.lonlat))


@lru_cache(maxsize=256)
def tiling(grid: Grid, *, is_native: bool) -> Tiling:
    if is_native:  # the square is of whole cells, so that at `cell_zoom` each is one pixel
        crs, bounds, cell = _around_pole(grid) or (grid.crs, grid.bounds, min(grid.resolution))
        west, south, east, north = bounds
        zoom = _zoom_for(max(east - west, north - south) / cell)
        origin = west, north if grid.crs else south
        return Tiling(True, crs, origin, cell * (SIDE << zoom), not crs, bounds, zoom)
    if not _is_on_earth(grid):
        text = "This coverage has no place on a map of the world. Add grid=native."
        raise Refusal("InvalidParameterValue", text, "grid")
    box = footprint(grid, MERCATOR)
    area = (box.east - box.west) * (box.north - box.south) if box else 0
    zoom = _zoom_for(WORLD / (math.sqrt(area / grid.width / grid.height) or WORLD))
    return Tiling(False, MERCATOR, (-WORLD / 2, WORLD / 2), WORLD, False, box, zoom)


def tile(drawing: Drawing, zoom: int, x: int, y: int, *, is_native: bool = False) -> bytes:
    """A PNG, clear where the coverage has no data."""
    if zoom > MAX_ZOOM or max(x, y) >= 2**zoom:
        text = (
            f"There is no tile {zoom}/{x}/{y}. "
            f"z runs from 0 to {MAX_ZOOM}, and x and y from 0 to 2^z - 1."
        )
        raise Refusal("InvalidSubsetting", text)
    coverage, whole = drawing.coverage, Window(x * SIDE, y * SIDE, SIDE, SIDE)
    square = tiling(coverage.raster.grid, is_native=is_native)
    crs = square.crs.definition if square.crs and square.crs != coverage.raster.grid.crs else None
    # Only what the coverage reaches is planned, or a corner would be read far finer than it shows.
    plans: dict[Window, Plan] = {}
    for part in filter(None, map(whole.clipped, square.pixels(zoom))):
        frame = Frame(square.box(zoom, part), part[2:])
        try:
            plans[part] = drawing.plan(frame, crs)
        except Outside:
            continue
    if not plans:
        return _NOTHING

    def draw() -> bytes:
        pixels = np.zeros((SIDE, SIDE, 4), np.uint8)
        for part, plan in plans.items():
            pixels[part.within(whole)] = drawing.pixels(plan)
        return png(pixels)

    is_heavy = settings.INLINE_LIMIT < drawing.cost(*plans.values()) <= settings.WAITING_LIMIT
    if not (is_heavy or coverage.raster.grid.is_curvilinear):
        return draw()
    periods = tuple(_verified(coverage, plan) for plan in plans.values())
    key = coverage.pk, coverage.revision, periods, drawing.look, is_native, zoom, x, y
    return made_once(_slow, key, draw)


def _verified(coverage: Description, plan: Plan) -> frozenset[int]:
    """A kept tile reads no source, so they are checked here. Some hold only for a period."""
    sources = coverage.store.under(plan.bands, plan.steps, plan.window.grown(1))
    list(ahead.each(Source.verify, sources))
    return frozenset(source.period() for source in sources)


def _is_on_earth(grid: Grid) -> bool:
    try:
        return bool(grid.crs and transformer(MERCATOR, grid.crs))
    except RuntimeError:  # PROJ knows no way to another planet
        return False


def _is_polar(grid: Grid, lonlat: Box) -> bool:
    """Whether Mercator would cut off what the grid is about. A global grid can spare its poles."""
    if max(lonlat.north, -lonlat.south) <= MAX_LATITUDE:
        return False
    assert grid.crs
    is_around_pole = any(word in grid.crs.method for word in ("Stereographic", "Azimuthal"))
    return (is_around_pole and not grid.crs.period) or max(lonlat.south, -lonlat.north) > 30


def _around_pole(grid: Grid) -> tuple[Crs, Box, float] | None:
    """A CRS, bounds and cell size for a curvilinear grid that degrees would pull into a strip."""
    if not (grid.is_curvilinear and _is_on_earth(grid) and _is_polar(grid, grid.bounds)):
        return None
    crs = known("EPSG:3995" if grid.bounds.south > 0 else "EPSG:3031")
    if (box := footprint(grid, crs)) is None:
        return None
    return crs, box, max(box.east - box.west, box.north - box.south) / max(grid.width, grid.height)


def _zoom_for(cells: float) -> int:
    """The first whose square has as many pixels a side."""
    return min(max(math.ceil(math.log2(cells / SIDE) - 1e-6), 0), MAX_ZOOM)


def _pixels_over(start: float, stop: float, size: float) -> tuple[int, int]:
    first = math.floor(start / size)
    return first, max(math.ceil(stop / size) - first, 1)
