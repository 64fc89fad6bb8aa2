"""Files of a mosaic that lie wholly under another."""

from collections.abc import Iterator
from os.path import basename

from ..model import Raster
from ..store.index import Index
from ..store.sources import step_ranges
from .rules import Member, Rules


def hidden_files(
    raster: Raster, members: list[Member], first_new: int, rules: Rules
) -> Iterator[tuple[str, str]]:
    """The path of each new file that hides another or is hidden, and what to say of it."""
    if first_new == len(members):
        return
    steps = step_ranges(raster, [member.dates for member in members])
    index = Index([member.window for member in members], steps)
    cure = "" if rules.is_stack else " If they hold different fields, join them with --stack."
    for at in range(first_new, len(members)):
        new = members[at]
        near = [other for other in index.find(new.window, steps[at]) if other != at]
        above = (members[other] for other in near if _hides(members[other], new))
        if upper := max(above, key=lambda member: member.rank, default=None):
            yield new.path, f"{basename(upper.path)} hides it wholly, wherever that has data.{cure}"
        for other in near:
            if other < first_new and _hides(new, members[other]):
                name = basename(members[other].path)
                yield new.path, f"It hides {name} wholly, wherever it has data.{cure}"


def _hides(upper: Member, lower: Member) -> bool:
    return (
        upper.rank > lower.rank
        and lower.window.clipped(upper.window) == lower.window
        and upper.positions == lower.positions
        and set(lower.dates) <= set(upper.dates)
        and {field.name for field in lower.fields} <= {field.name for field in upper.fields}
    )
