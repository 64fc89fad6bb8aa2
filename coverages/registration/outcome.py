"""What became of a file."""

from dataclasses import dataclass, replace
from enum import StrEnum

from ..raster.errors import NotRaster, Unusable
from .discovery import RASTERS


class Verdict(StrEnum):
    ADDED = "added"
    UPDATED = "updated"
    UNCHANGED = "unchanged"
    REFUSED = "refused"
    DROPPED = "dropped"
    SKIPPED = "skipped"  # it was found in a folder, and is no raster


@dataclass(frozen=True)
class Outcome:
    path: str
    verdict: Verdict
    identifier: str = ""
    problem: Unusable | None = None
    was_named: bool = True
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "Outcome":
        return replace(self, notes=(*self.notes, note))

    @property
    def is_served(self) -> bool:
        return self.verdict in (Verdict.ADDED, Verdict.UPDATED, Verdict.UNCHANGED)


def refusal(path: str, problem: Unusable, was_named: bool) -> Outcome:
    if was_named or not isinstance(problem, NotRaster) or path.lower().endswith(RASTERS):
        return Outcome(path, Verdict.REFUSED, problem=problem, was_named=was_named)
    return Outcome(path, Verdict.SKIPPED, was_named=False)


def refused(path: str, problem: Unusable) -> Outcome:
    """Of a file or folder that nobody named."""
    return Outcome(path, Verdict.REFUSED, problem=problem, was_named=False)


def with_reasons(passed_over: dict[str, str]) -> list[Outcome]:
    return [
        Outcome(path, Verdict.SKIPPED, was_named=False, notes=(reason,))
        for path, reason in passed_over.items()
    ]


def raise_first(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        if problem := outcome.problem:
            raise type(problem)(f"{outcome.path.rpartition('/')[2]}: {problem}") from None
