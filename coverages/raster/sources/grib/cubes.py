"""Messages as cubes: one for each grid and kind of level, with time, level and member as axes."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ... import dates
from ...errors import Unusable
from ...geometry.grid import Grid
from ...model import TIME, Axis, Raster
from ...text import ncname, unique
from ..notes import not_served
from ..source import ECCODES, Scan, Source, run_order
from . import meaning
from .records import Record

MAX_PLANES = 10**7  # of a cube, however few of them have a message

Position = tuple[float, ...]
Planes = dict[Position, Record]


def cubes(path: str, records: list[Record]) -> list[Scan]:
    """The fullest first."""
    groups: dict[Any, list[Record]] = defaultdict(list)
    refused: dict[str, list[str]] = defaultdict(list)
    for record in records:
        if isinstance(record.grid, Grid):
            groups[record.grid, record.level_kind, _labels(record)].append(record)
        else:
            refused[str(record.grid)].append(record.parameter.name)
    if not groups:
        raise Unusable(next(iter(refused)))
    notes = [
        note
        for reason, names in refused.items()
        for note in not_served(("field", "fields"), list(dict.fromkeys(names)), reason)
    ]
    scans: dict[str, Scan] = {}
    for (grid, _, labels), group in sorted(groups.items(), key=lambda pair: -len(pair[1])):
        part = unique(_part(group[0], grid, scans.values()), scans)
        scans[part] = _cube(path, part, grid, labels, group, notes)
    first, *others = scans.values()
    return [replace(first, notes=tuple(dict.fromkeys(notes))), *others]


def _part(record: Record, grid: Grid, earlier: Iterable[Scan]) -> str:
    """What tells a cube from its file's others. It should be the same in each file of a run."""
    name = record.level_kind
    if meaning.is_named_for_height(record):
        name = "nearSurface"
    if any(scan.suffix == name and scan.raster.grid != grid for scan in earlier):
        name += f"_{grid.width}x{grid.height}"
    return ncname(name, "level")


def _coordinates(record: Record) -> dict[str, float]:
    level = {record.level_kind: record.level} if meaning.has_levels(record) else {}
    return {TIME: record.time} | level | dict(record.numbers)


def _labels(record: Record) -> tuple[str, ...]:
    return tuple(_coordinates(record))


def _cube(
    path: str,
    part: str,
    grid: Grid,
    labels: tuple[str, ...],
    records: list[Record],
    notes: list[str],
) -> Scan:
    fields = _fields(records, notes)
    served = [record for planes in fields.values() for record in planes.values()]
    positions = [position for planes in fields.values() for position in planes]
    axes = [_time(served)]
    for index, label in enumerate(labels[1:], 1):
        axes.append(meaning.axis(label, {position[index] for position in positions}, served))
    raster = Raster(
        grid,
        tuple(meaning.field(name, list(planes.values())) for name, planes in fields.items()),
        tuple(axes),
        dimension_names=_dimension_names(grid, records[0]),
        tags=meaning.file_tags(served),
    )
    if raster.planes > MAX_PLANES:
        raise Unusable("Its messages share too few times and levels. Split it with grib_copy.")
    steps = [{value: step for step, value in enumerate(axis.values)} for axis in axes]
    addresses = {
        name: {
            plane_key(map(dict.__getitem__, steps, position)): list(record.address)
            for position, record in planes.items()
        }
        for name, planes in fields.items()
    }
    source = Source(
        path,
        ECCODES,
        grid.whole,
        tuple(fields),
        part=part,
        details={"messages": addresses},
        order=run_order(dates.from_seconds(max(record.run for record in served)), path),
        block=(grid.width, grid.height),
        depth=(1,) * len(axes),
    )
    return Scan(raster, source, suffix=part)


def plane_key(steps: Iterable[int]) -> str:
    return ",".join(map(str, steps))


def _dimension_names(grid: Grid, record: Record) -> tuple[str, str]:
    kind = dict(record.parameter.keys).get("gridType", "")
    if kind.startswith("regular"):
        return "longitude", "latitude"
    is_rotated = kind.startswith("rotated") and grid.crs and grid.crs.method
    return ("rlon", "rlat") if is_rotated else ("x", "y")


def _fields(records: list[Record], notes: list[str]) -> dict[str, Planes]:
    """Each field's message at each position. The latest run wins, and no other is dropped."""
    rivals: dict[str, dict[Position, list[Record]]] = defaultdict(lambda: defaultdict(list))
    names = meaning.names([record.parameter for record in records])
    for record in records:
        rivals[names[record.parameter]][tuple(_coordinates(record).values())].append(record)
    fields: dict[str, Planes] = {}
    for name, by_position in rivals.items():
        ranked: dict[int, Planes] = defaultdict(dict)
        for position, found in by_position.items():
            run = max(record.run for record in found)
            latest = {record.checksum: record for record in found if record.run == run}
            if any(record.run < run for record in found):
                notes.append("Several of its runs are valid at one time. The latest wins there.")
            by_extent = sorted(latest.values(), key=lambda each: (each.period, each.bottom))
            for rank, record in enumerate(by_extent):
                ranked[rank][position] = record
        fields[name] = ranked.pop(0)
        for planes in ranked.values():
            other = unique(name, {*fields, *rivals})
            fields[other] = planes
            notes.append(
                f"Several messages hold {name} at one time and level. {other} has those of the "
                "longer period or deeper layer, or else the later in the file."
            )
    return fields


def _time(records: list[Record]) -> Axis:
    """With bounds, if the fields that sum up a period agree on it."""
    periods: dict[float, set[int]] = {record.time: set() for record in records}
    for record in records:
        if record.period:
            periods[record.time].add(record.period)
    times = tuple(sorted(periods))
    is_bounded = max(map(len, periods.values())) == 1
    bounds = tuple((time - max(periods[time], default=0), time) for time in times if is_bounded)
    steps = tuple(map(dates.from_seconds, times))
    return Axis(TIME, times, dates.EPOCH, steps, dates.GREGORIAN, bounds)
