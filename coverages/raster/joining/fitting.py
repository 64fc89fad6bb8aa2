"""Whether a file fits the others, and where it goes among them."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

from .. import classes, dates
from ..errors import Unusable
from ..geometry.grid import Grid, Window
from ..model import Axis, Field, Raster
from ..sources.source import Scan, Source, run_in, stored_as
from .placing import window_around, window_on
from .rules import Member, Rules

MAX_SIDE = 2**31 - 1  # cells, as in GDAL
_CONVERT = "Convert it, or add it apart."


class Fitting:
    """Takes files one by one."""

    def __init__(
        self, rules: Rules, template: Raster, anchor: tuple[int, int], kept: list[Member]
    ) -> None:
        self._rules, self._template, self._anchor = rules, template, anchor
        self._area = kept[0].window if kept else None
        self._units = {field.name: field.unit for field in template.fields}
        self._stored: dict[str, dict[Hashable, Field]] = defaultdict(dict)
        self._held: dict[Hashable, set[str]] = defaultdict(set)  # dates, by `_layer`
        for fields in {id(member.fields): member.fields for member in kept}.values():
            self._note_fields(fields)
        for member in kept if rules.is_series or not rules.is_mosaic else ():
            self._note_steps(member)

    def add(self, scan: Scan) -> tuple[Scan, list[str]]:
        """The file in its place and with the coverage's names, and what to say of it."""
        window, own_grid = self._place(scan.raster.grid)
        self._compare_area(
            window, is_listed=bool(scan.source.order) and not run_in(scan.source.order)
        )
        fields = self._matched(scan)
        for field in fields:
            self._compare_field(field)
        self._compare_axes(scan)
        source = replace(scan.source, window=window, grid=own_grid, fields=stored_as(fields))
        notes = [self._repeats(source), self._mixes_classes(scan) if own_grid else ""]

        self._area = self._area or window
        self._note_fields(source.fields)
        self._note_steps(source)
        self._units = {field.name: field.unit for field in fields} | self._units
        placed = replace(scan, raster=replace(scan.raster, fields=fields), source=source)
        return placed, list(filter(None, notes))

    def _note_fields(self, fields: tuple[Field, ...]) -> None:
        for field in fields:
            self._stored[field.name].setdefault(field.storage, field)

    def _note_steps(self, member: Member | Source) -> None:
        for field in member.fields:
            self._held[self._layer(member, field)].update(member.dates or ("",))
            if run := run_in(member.order):
                self._held[self._layer(member, field), run].update(member.dates)

    def _layer(self, member: Member | Source, field: Field) -> Hashable:
        """Files of one layer differ only in time."""
        return field.name, member.positions, self._rules.is_mosaic and member.window

    def _place(self, grid: Grid) -> tuple[Window, Grid | None]:
        rules, common, own_grid = self._rules, self._template.grid, None
        try:
            window = window_on(grid, common)
        except Unusable:
            if not rules.resampling:
                raise
            window, own_grid = window_around(grid, common), grid
        if rules.resampling and grid.period and common.period and window.col:
            # Both run round the globe, from different meridians.
            window, own_grid = window._replace(col=0, width=common.width), grid
        if rules.is_mosaic and not grid.crs:
            raise Unusable("It has no georeferencing to place it in a mosaic. Add a world file.")
        is_one_cell = (window.width, window.height) == (1, 1) != (grid.width, grid.height)
        if rules.resolution and (is_one_cell or max(window.width, window.height) > MAX_SIDE):
            raise Unusable(
                f"It would be {window.width} by {window.height} cells. "
                "Give --resolution in the unit of the grid's CRS."
            )
        return window.moved(-self._anchor[0], -self._anchor[1]), own_grid

    def _compare_area(self, window: Window, is_listed: bool) -> None:
        rules = self._rules
        # A VRT may stack files of different areas.
        if rules.is_mosaic or (rules.is_stack and is_listed) or self._area in (None, window):
            return
        if not (rules.resampling and self._area and window.clipped(self._area)):
            raise Unusable(
                "It covers another area than the first file. Join such files with --mosaic too."
            )

    def _mixes_classes(self, scan: Scan) -> str:
        has_classes = scan.raster.palette or any(field.classes for field in scan.raster.fields)
        if not has_classes or self._rules.resampling == "nearest":
            return ""
        method = self._rules.resampling
        return f"It holds classes, which {method} resampling mixes. Prefer --resample nearest."

    def _matched(self, scan: Scan) -> tuple[Field, ...]:
        """Variables go by their names, and bands by position: theirs often hold a date."""
        fields, first = scan.raster.fields, self._template
        known = [field.name for field in first.fields]
        if self._rules.is_stack:
            return classes.fields_keeping_palette(scan.raster)
        if (scan.raster.palette, scan.raster.is_one_bit) != (first.palette, first.is_one_bit):
            raise Unusable(
                "Its palette or bit depth differs from the first file's. Give them the same."
            )
        if first.dimension_names:
            if not (scan.is_companion or any(field.name in self._units for field in fields)):
                raise _differs("variable", fields[0].name, known[0], "Join them with --stack.")
            return fields
        if len(fields) != len(known):
            raise _differs("number of fields", len(fields), len(known), "Join them with --stack.")
        if any(
            own.name != name and own.name in known for own, name in zip(fields, known, strict=True)
        ):
            order = ", ".join(field.name for field in fields)
            raise _differs("order of fields", order, ", ".join(known))
        return tuple(replace(own, name=name) for own, name in zip(fields, known, strict=True))

    def _compare_field(self, field: Field) -> None:
        unit, others = self._units.get(field.name), self._stored[field.name].values()
        if field.unit and unit and field.unit != unit:
            raise _differs("unit", field.unit, unit)
        if not others or field.storage in self._stored[field.name]:
            return
        is_repacked = len({(each.scale, each.offset) for each in (field, *others)}) > 1
        is_exact = not any(each.dtype.endswith("int64") for each in (field, *others))
        if not (is_repacked or (self._rules.is_stack and is_exact)):
            other = next(iter(others))
            cure = _CONVERT if self._rules.is_stack else f"{_CONVERT} Other fields need --stack."
            if field.dtype != other.dtype:
                raise _differs("cell type", field.dtype, other.dtype, cure)
            raise _differs("nodata", field.nodata, other.nodata, cure)

    def _compare_axes(self, scan: Scan) -> None:
        axes, wanted = scan.raster.axes, self._template.axes
        if len(axes) != len(wanted):
            raise _differs("number of further axes", len(axes), len(wanted))
        for axis, other in zip(axes, wanted, strict=True):
            if _reckoning(axis) != _reckoning(other):
                raise _differs("calendar", axis.calendar or "none", other.calendar or "none")
            if axis.is_time and not self._rules.is_series and axis.dates != other.dates:
                raise Unusable(
                    f"Its steps along {axis.label} differ from the first file's. "
                    "Join files of different times with --series."
                )
            if not axis.is_time and axis.unit and other.unit and axis.unit != other.unit:
                raise _differs(f"unit of {axis.label}", axis.unit, other.unit)
            if not axis.is_time and axis.values != other.values:
                is_same_axis = (axis.label, axis.unit) == (other.label, other.unit)
                if not (is_same_axis and (self._rules.is_stack or scan.source.order)):
                    raise Unusable(f"Its steps along {axis.label} differ from the first file's.")

    def _repeats(self, source: Source) -> str:
        """Refuses a file that adds nothing, and tells of one that repeats some steps."""
        steps = set(source.dates or ("",))
        shared = [steps & self._held[self._layer(source, field)] for field in source.fields]
        repeated = sorted(set().union(*shared), key=dates.sortable)
        adds_nothing = all(held == steps for held in shared)
        # In a mosaic such a file may fill another's gaps, and `hidden_files` tells of it.
        if not repeated or (self._rules.is_mosaic and (adds_nothing or not source.dates)):
            return ""
        if not self._rules.is_series:
            name = next(
                field.name for field, held in zip(source.fields, shared, strict=True) if held
            )
            raise Unusable(f"Another file already has the field {name}. Leave one of them out.")
        run = run_in(source.order)
        repeats_run = run and all(
            steps <= self._held[self._layer(source, field), run] for field in source.fields
        )
        if adds_nothing and (repeats_run or not source.order):
            cure = (
                "Leave one of them out, or if they hold different fields, join them with --stack."
            )
            raise Unusable(f"The series already has a file for {repeated[0]}. {cure}")
        span = f"{repeated[0]} to {repeated[-1]}" if repeated[1:] else repeated[0]
        if run:
            return "Another file is valid at the same time. The later run wins there."
        winner = "later one" if source.order else "later path"
        return f"It overlaps another file in time, at {span}. The {winner} wins there."


def _reckoning(axis: Axis) -> str:
    return dates.GREGORIAN if axis.calendar == "standard" else axis.calendar


def _differs(what: str, found: object, wanted: object, cure: str = _CONVERT) -> Unusable:
    return Unusable(f"Its {what} is {found}, but the first file's is {wanted}. {cure}")
