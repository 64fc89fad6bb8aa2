"""Whether a file at another place holds the raster that was registered."""

from dataclasses import replace

from ..models import Coverage
from ..raster.errors import Unusable
from ..raster.geometry.grid import Grid
from ..raster.joining.placing import coincide
from ..raster.joining.series import as_step
from ..raster.model import Field
from ..raster.sources import source

_LAYOUT = ("driver", "details", "block", "depth", "overviews", "dimensions", "reversed")
_TOLERANCE = 0.01  # of a cell


def as_copy(
    coverage: Coverage, grid: Grid, file: source.Source, scans: list[source.Scan]
) -> source.Source:
    """The source with its new stamp, if the file holds the raster that was registered."""
    options = coverage.options
    for scan in scans:
        found = scan.source
        if found.part == file.part and _is_same(coverage, grid, file, scan):
            file = replace(file, sidecars=found.sidecars)
            if coverage.is_series:
                found = as_step(scan, options.get("date_pattern", "")).source
            if any(_plain(getattr(found, name)) != _plain(getattr(file, name)) for name in _LAYOUT):
                return replace(file, stamp=(found.stamp[0], 0), scanned=0)  # to be read again
            return replace(file, stamp=found.stamp, scanned=found.scanned)
    raise Unusable("It is not the raster that was registered. To swap files, replace them.")


def must_be_read_again(copy: source.Source) -> bool:
    return copy.stamp[1:] == (0,)


def _is_same(coverage: Coverage, grid: Grid, file: source.Source, scan: source.Scan) -> bool:
    stored = dict(zip(scan.source.bands, map(_storage, scan.source.fields), strict=True))
    if [stored.get(band) for band in file.bands] != list(map(_storage, file.fields)):
        return False
    if coverage.is_series:
        dates = as_step(scan, coverage.options.get("date_pattern", "")).source.dates
        has_same_steps = set(file.dates) <= set(dates)
    else:
        has_same_steps = scan.raster.axes == coverage.raster(()).axes or not scan.raster.axes
    if file.grid:
        return has_same_steps and _lies_at(scan.raster.grid, file.grid, 0, 0, file.grid.whole[2:])
    col, row = file.window.col + coverage.anchor_col, file.window.row + coverage.anchor_row
    return has_same_steps and _lies_at(scan.raster.grid, grid, col, row, file.window[2:])


def _storage(field: Field) -> tuple[object, ...]:
    nodata = None if field.nodata is None else repr(float(field.nodata))  # NaN equals itself here
    return field.dtype, nodata, field.scale, field.offset


def _plain(value: object) -> object:
    """As it comes back from a row, where lists and tuples are one."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _lies_at(own: Grid, grid: Grid, col: int, row: int, size: tuple[int, ...]) -> bool:
    if (own.width, own.height) != tuple(size) or own.crs != grid.crs:
        return False
    if not (own.is_even and grid.is_even):
        return coincide(own, grid)
    period = grid.crs.period if grid.crs else None
    for corner_col, corner_row in ((0, 0), (own.width, 0), (0, own.height)):
        x, y = own.place(corner_col, corner_row)
        wanted_x, wanted_y = grid.place(col + corner_col, row + corner_row)
        across = abs(x - wanted_x)
        if period:
            across = min(across, abs(across - period))
        if max(across, abs(y - wanted_y)) > _TOLERANCE * max(grid.resolution):
            return False
    return True
