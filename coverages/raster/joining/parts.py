"""The entries of a zip and the tables of a GeoPackage, joined as if each were a file."""

from dataclasses import replace

from ..errors import Unusable
from ..sources.source import Scan
from .naming import date_in_name
from .rules import Rules


def are_parts(scans: list[Scan]) -> bool:
    return all(scan.source.part and isinstance(scan.source.bands[0], int) for scan in scans)


def grouped_parts(scans: list[Scan], rules: Rules) -> list[list[Scan]]:
    """A part of the same time and place as another is another layer, unless they are stacked."""
    scans = _dated(scans, rules.date_pattern) if rules.is_series else scans
    if rules.is_stack:
        return [scans]
    groups: list[list[Scan]] = []
    for scan in scans:
        for group in groups:
            if all(_lie_apart(scan, other, rules) for other in group):
                group.append(scan)
                break
        else:
            groups.append([scan])
    return groups


def _lie_apart(one: Scan, other: Scan, rules: Rules) -> bool:
    is_elsewhere = rules.is_mosaic and one.raster.grid.bounds != other.raster.grid.bounds
    return is_elsewhere or one.source.dates != other.source.dates


def _dated(scans: list[Scan], pattern: str) -> list[Scan]:
    """By their own names, if those give several dates; else their file's name comes first."""
    try:
        dates = [date_in_name(scan.source.part, pattern) for scan in scans]
    except Unusable:
        return scans
    if len(set(dates)) == 1:
        return scans
    return [
        replace(scan, source=replace(scan.source, dates=(date,)))
        for scan, date in zip(scans, dates, strict=True)
    ]
