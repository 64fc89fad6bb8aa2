"""Several files as one coverage: a mosaic in space, a series in time, or both."""

from collections import defaultdict
from dataclasses import replace

from .. import dates
from ..errors import Unusable
from ..geometry.grid import Grid, Window
from ..model import TIME, Axis, Raster, Size
from ..sources.source import Scan, Source, stored_as
from ..text import number
from .naming import date_in_name

ALIGNED = 1e-3  # of a cell: how far a tile's corners may be from the common grid


def as_step(scan: Scan, pattern: str) -> Scan:
    """A file as part of a series, dated by its own time axis or else by its name."""
    raster, source = scan.raster, scan.source
    if raster.axes and raster.axes[0].is_time:
        steps, calendar, others = raster.axes[0].dates, raster.axes[0].calendar, raster.axes[1:]
    else:
        steps = (
            source.dates if source.dates and not pattern else (date_in_name(source.path, pattern),)
        )
        calendar, others = dates.GREGORIAN, raster.axes
        source = replace(
            source,
            dimensions=tuple(axis + (axis > 1) for axis in source.dimensions),
            reversed=tuple(axis + (axis > 1) for axis in source.reversed),
            depth=(1, *source.depth),
        )
    time = Axis(TIME, (), dates.EPOCH, calendar=calendar)
    return replace(
        scan, raster=replace(raster, axes=(time, *others)), source=replace(source, dates=steps)
    )


class Combination:
    """Takes files one by one, and refuses those that do not fit the first."""

    def __init__(
        self, first: Raster, sources: list[Source], *, is_series: bool, is_mosaic: bool
    ) -> None:
        self._first = first
        self._sources = list(sources)
        self._is_series, self._is_mosaic = is_series, is_mosaic
        self._dates = {date for source in sources for date in source.dates}
        self._is_masked = first.is_masked

    def add(self, scan: Scan) -> None:
        raster, source = scan.raster, scan.source
        self._compare(raster)
        window = _placed(raster.grid, self._first.grid)
        if not self._is_mosaic:
            if window != self._first.grid.whole:
                raise Unusable(
                    "It covers another area than the first file. Join such files with --mosaic too."
                )
            if repeated := self._dates.intersection(source.dates):
                raise Unusable(
                    f"The series already has a file for {min(repeated)}. Leave one of them out."
                )
        self._dates.update(source.dates)
        self._is_masked |= raster.is_masked
        self._sources.append(
            replace(
                source,
                fields=stored_as(
                    tuple(
                        replace(own, name=field.name)
                        for own, field in zip(raster.fields, self._first.fields, strict=True)
                    )
                ),
                window=window,
                dates=source.dates if self._is_series else (),
            )
        )

    def result(self) -> tuple[Raster, list[Source]]:
        """The sources come in path order, in which later ones lie on top."""
        windows = [source.window for source in self._sources]
        col, row = min(w.col for w in windows), min(w.row for w in windows)
        width = max(w.col + w.width for w in windows) - col
        height = max(w.row + w.height for w in windows) - row
        grid = self._first.grid.crop(Window(col, row, width, height))
        ordered = sorted(self._sources, key=lambda source: source.path)
        sources = [replace(source, window=source.window.moved(-col, -row)) for source in ordered]
        raster = replace(
            self._first, grid=grid, is_masked=self._is_masked, overviews=_overviews(grid, sources)
        )
        if self._is_series:
            time, steps = raster.axes[0], tuple(sorted(self._dates, key=dates.sortable))
            values = tuple(dates.seconds(step, time.calendar) for step in steps)
            raster = replace(
                raster, axes=(replace(time, values=values, dates=steps), *raster.axes[1:])
            )
        if _has_gaps(grid, sources):
            fields, needs_mask = raster.fields_marking_gaps()
            raster = replace(raster, fields=fields, is_masked=raster.is_masked or needs_mask)
        return raster, sources

    def _compare(self, raster: Raster) -> None:
        first = self._first
        ours, theirs = first.grid.crs, raster.grid.crs
        if not (ours.matches(theirs) if ours and theirs else ours is theirs):
            raise _differs("CRS", theirs.name if theirs else "none", ours.name if ours else "none")
        if self._is_mosaic and not ours:
            raise Unusable("It has no georeferencing to place it in a mosaic. Add a world file.")
        if len(raster.fields) != len(first.fields):
            raise _differs("number of fields", len(raster.fields), len(first.fields))
        known = [field.name for field in first.fields]
        for field, other in zip(raster.fields, first.fields, strict=True):
            if field.name != other.name and field.name in known:
                order = ", ".join(each.name for each in raster.fields)
                raise _differs("order of fields", order, ", ".join(known))
            # Band names often carry the file's date; a variable's name says what it is.
            names = ("name",) if first.dimension_names else ()
            for name in (*names, "dtype", "nodata", "scale", "offset", "unit"):
                mine, wanted = str(getattr(field, name)), str(getattr(other, name))
                if mine != wanted and (name, mine, wanted) != ("nodata", "None", "nan"):
                    raise _differs(
                        {"dtype": "cell type", "name": "variable"}.get(name, name), mine, wanted
                    )
        if (raster.palette, raster.is_one_bit) != (first.palette, first.is_one_bit):
            raise Unusable(
                "Its palette or bit depth differs from the first file's. Give them the same."
            )
        if len(raster.axes) != len(first.axes):
            raise _differs("number of further axes", len(raster.axes), len(first.axes))
        for axis, wanted_axis in zip(raster.axes, first.axes, strict=True):
            if _reckoning(axis) != _reckoning(wanted_axis):
                raise _differs("calendar", axis.calendar, wanted_axis.calendar)
            is_joined = self._is_series and axis is raster.axes[0]
            if not is_joined and (axis.dates or axis.values) != (
                wanted_axis.dates or wanted_axis.values
            ):
                cure = " Join files of different times with --series." if axis.is_time else ""
                raise Unusable(f"Its steps along {axis.label} differ from the first file's.{cure}")


def _reckoning(axis: Axis) -> str:
    return dates.GREGORIAN if axis.calendar == "standard" else axis.calendar


def _differs(what: str, found: object, wanted: object) -> Unusable:
    return Unusable(
        f"Its {what} is {found}, but the first file's is {wanted}. Convert it, or add it apart."
    )


def _placed(tile: Grid, common: Grid) -> Window:
    def corner(col: int, row: int) -> tuple[float, float]:
        return common.transform.cell(*tile.transform.place(col, row))

    (col, row), right, below = corner(0, 0), corner(tile.width, 0), corner(0, tile.height)
    stretch = (
        right[0] - col - tile.width,
        right[1] - row,
        below[0] - col,
        below[1] - row - tile.height,
    )
    if max(map(abs, stretch)) > ALIGNED:
        sizes = (
            f"{number(grid.transform.a)} by {number(-grid.transform.e)}" for grid in (tile, common)
        )
        raise _differs("cell size or rotation", *sizes)
    if (shift := max(abs(col - round(col)), abs(row - round(row)))) > ALIGNED:
        raise Unusable(
            f"Its cells are {shift:.3g} of a cell off the first file's grid. "
            "Align it with gdalwarp -tap."
        )
    return Window(round(col), round(row), tile.width, tile.height)


def _has_gaps(grid: Grid, sources: list[Source]) -> bool:
    by_date = defaultdict(set)
    for source in sources:
        for date in source.dates or ("",):
            by_date[date].add(source.window)
    return not all(_covers(grid, windows) for windows in set(map(frozenset, by_date.values())))


def _covers(grid: Grid, windows: frozenset[Window]) -> bool:
    for row in {0, *(w.row + w.height for w in windows)} - {grid.height}:
        reached = 0
        for window in sorted(w for w in windows if w.row <= row < w.row + w.height):
            if window.col <= reached:
                reached = max(reached, window.col + window.width)
        if reached < grid.width:
            return False
    return True


def _overviews(grid: Grid, sources: list[Source]) -> tuple[Size, ...]:
    """The levels at which the files' overviews fit together cell for cell."""
    sizes: list[Size] = []
    for level in zip(*(source.overviews for source in sources), strict=False):
        if len(set(level)) == 1 and all(source.window == grid.whole for source in sources):
            sizes.append(level[0])
            continue
        factor = round(sources[0].window.width / level[0][0])
        for source, (width, height) in zip(sources, level, strict=True):
            col, row, *size = source.window
            if col % factor or row % factor or size != [width * factor, height * factor]:
                return tuple(sizes)
        sizes.append((grid.width // factor, grid.height // factor))
    return tuple(sizes)
