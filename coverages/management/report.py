"""What a command says of the files that it went through."""

from collections import Counter
from os.path import basename

from django.core.management.base import OutputWrapper

from ..registration import Outcome, Verdict
from .base import one_line

_ALWAYS_COUNTED = (Verdict.ADDED, Verdict.UNCHANGED, Verdict.REFUSED)
MAX_LISTED = 30  # of the files to which nothing happened


def write_report(stdout: OutputWrapper, outcomes: list[Outcome]) -> None:
    def say(label: str, text: str) -> None:
        stdout.write(one_line(f"{label:9} {text}"))

    counts = Counter(outcome.verdict for outcome in outcomes)
    for verdict in Verdict:
        is_many = verdict == Verdict.UNCHANGED and counts[verdict] > MAX_LISTED
        for each in outcomes if verdict != Verdict.SKIPPED and not is_many else ():
            if each.verdict == verdict and each.problem:
                say(verdict, f"{each.path}: {each.problem}")
            elif each.verdict == verdict:
                say(verdict, f"{each.identifier}  ({each.path})")
    if skipped := [each for each in outcomes if each.verdict == Verdict.SKIPPED and not each.notes]:
        names = ", ".join(basename(each.path) for each in skipped[:MAX_LISTED])
        more = f" and {len(skipped) - MAX_LISTED} more" if skipped[MAX_LISTED:] else ""
        say(Verdict.SKIPPED, f"{names}{more}: not in a known raster format.")
    for note, paths in _by_note(outcomes).items():
        more = f" and {len(paths) - 1} more" if paths[1:] else ""
        say("note", f"{paths[0]}{more}: {note}")
    counted = [each for each in Verdict if each in _ALWAYS_COUNTED or counts[each]]
    stdout.write(", ".join(f"{counts[each]} {each}" for each in counted if each != Verdict.SKIPPED))


def _by_note(outcomes: list[Outcome]) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for outcome in outcomes:
        for note in outcome.notes:
            paths.setdefault(note, []).append(outcome.path)
    return paths
