"""Stack, series and mosaic: the same operation, along fields, time and space."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from ..errors import Unusable
from ..model import Raster
from ..sources.source import Scan, Source
from .field_names import named
from .fitting import Fitting
from .hiding import hidden_files
from .outline import outline
from .placing import chosen_grid
from .rules import Base, Member, Rules
from .series import as_step


@dataclass
class Joined:
    raster: Raster | None = None  # None if it has no member
    anchor: tuple[int, int] = (0, 0)
    sources: list[Source] = field(default_factory=list)  # the new ones, in their places
    problems: dict[str, Unusable] = field(default_factory=dict)  # by path
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def join(rules: Rules, scans: list[Scan], base: Base | None = None) -> Joined:
    """Adds files to a coverage, or makes one. A file that does not fit stops no other."""
    joined = Joined()
    scans = _dated(rules, scans, joined)
    if rules.is_stack:
        scans = named(scans, rules, base)
    kept = base.members if base else []
    if base and kept:
        template, anchor = base.raster, base.anchor
    elif scans:
        template = replace(scans[0].raster, grid=chosen_grid(rules, scans))
        anchor = 0, 0
    else:
        return joined

    fitting, taken = Fitting(rules, template, anchor, kept), []
    for scan in scans:
        try:
            placed, notes = fitting.add(scan)
        except Unusable as problem:
            joined.problems[scan.source.path] = problem
            continue
        taken.append(placed)
        joined.notes[scan.source.path] += notes
    joined.sources = sorted((scan.source for scan in taken), key=lambda source: source.rank)
    members = [*kept, *map(Member.of, joined.sources)]
    if members:
        earlier = [field.name for field in base.raster.fields] if base and rules.is_stack else []
        joined.raster, joined.anchor = outline(rules, template, anchor, members, taken, earlier)
    if joined.raster and rules.is_mosaic:
        for path, note in hidden_files(joined.raster, members, len(kept), rules):
            joined.notes[path].append(note)
    return joined


def _dated(rules: Rules, scans: list[Scan], joined: Joined) -> list[Scan]:
    if not rules.is_series:
        return [replace(scan, source=replace(scan.source, dates=())) for scan in scans]
    steps = []
    for scan in scans:
        try:
            steps.append(as_step(scan, rules.date_pattern))
        except Unusable as problem:
            joined.problems[scan.source.path] = problem
    return steps
