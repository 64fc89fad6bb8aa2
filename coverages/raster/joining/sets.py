"""Which coverage each of a file's rasters belongs to, when it holds several."""

from collections.abc import Iterable
from dataclasses import replace

from ..sources.source import Scan, stored_as
from ..text import unique


def tokens(part: str, bands: Iterable[int | str]) -> set[int | str]:
    """What tells one raster of a file from its others, the same in every file of an archive."""
    return {part} if part else set(bands)


def tokens_of(scans: Iterable[Scan]) -> set[int | str]:
    return {token for scan in scans for token in tokens(scan.source.part, scan.source.bands)}


def grouped(scans: list[Scan]) -> list[list[Scan]]:
    """Sets of variables on one grid and with the same steps belong together."""
    groups: list[list[Scan]] = []
    for scan in scans:
        for group in groups:
            if _is_alike(group[0], scan):
                group.append(_beside(scan, group))
                break
        else:
            groups.append([_dated_like(scan, scans[0])])
    return [
        [replace(scan, is_companion=at > 0) for at, scan in enumerate(group)] for group in groups
    ]


def _is_alike(first: Scan, other: Scan) -> bool:
    is_variable = isinstance(other.source.bands[0], str) and other.source.part == first.source.part
    return is_variable and (first.raster.grid, first.raster.axes) == (
        other.raster.grid,
        other.raster.axes,
    )


def _beside(scan: Scan, group: list[Scan]) -> Scan:
    """Two of netCDF's groups may each have a variable of one name."""
    taken = {field.name for each in group for field in each.raster.fields}
    fields = tuple(replace(field, name=unique(field.name, taken)) for field in scan.raster.fields)
    source = replace(scan.source, fields=stored_as(fields))
    return replace(scan, raster=replace(scan.raster, fields=fields), source=source)


def _dated_like(scan: Scan, first: Scan) -> Scan:
    """A variable without time takes its file's first date."""
    dates = first.raster.axes[0].dates if first.raster.axes else ()
    own = scan.source.dates or dates[:1] or first.source.dates
    return replace(scan, source=replace(scan.source, dates=own))
