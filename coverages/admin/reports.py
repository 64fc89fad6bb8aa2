"""Telling a curator what became of files, in the admin's words."""

import re
from collections import Counter, defaultdict
from os.path import basename

from django.contrib import messages
from django.http import HttpRequest

from ..raster.text import printable
from ..registration import Outcome, Verdict

MAX_TOLD = 20
# The command line's words for what the admin has a box or a button for.
_WORDS = {
    "with --crs": "in the CRS box",
    "with --id": "in the Identifier box",
    "with --date-pattern": "in the Date pattern box",
    "with --series, --mosaic or --stack": "as a series, mosaic or stack",
    "with --series or --mosaic, or with --stack": "as a series, mosaic or stack",
    "with --mosaic or --series": "as a mosaic or series",
    "with --mosaic too": "as a series of mosaics",
    "with --series": "as a series",
    "with --mosaic": "as a mosaic",
    "with --stack": "as a stack",
    "with --resample": "by choosing a resampling",
    "with --replace": "by ticking Replace",
    "with --cube": "with GRIB as cubes and Replace ticked",
    "with gridhouse move": "under Move files",
    "Add --series": "Choose a series",
    "Add --resample": "Choose a resampling",
    "another --grid-crs": "another grid projection",
}


def reworded(text: str) -> str:
    return re.sub("|".join(_WORDS), lambda found: _WORDS[found[0]], text)


def some(names: list[str]) -> str:
    more = f" and {len(names) - MAX_TOLD:,} more" if names[MAX_TOLD:] else ""
    return printable(", ".join(names[:MAX_TOLD])) + more


def complaint(outcome: Outcome) -> str:
    return printable(f"{basename(outcome.path)}: {reworded(str(outcome.problem))}")


def remarks(outcomes: list[Outcome]) -> list[str]:
    """The notes, each with its files, and the files that were passed over."""
    names: dict[str, list[str]] = defaultdict(list)
    for outcome in outcomes:
        notes = outcome.notes
        if outcome.verdict == Verdict.SKIPPED and not notes:
            notes = ("Skipped, as not in a known raster format.",)
        elif outcome.verdict == Verdict.DROPPED:
            notes = (*notes, f"Dropped from {outcome.identifier}.")
        for note in notes:
            names[note].append(basename(outcome.path))
    return [f"{some(files)}: {printable(reworded(note))}" for note, files in names.items()]


def announce(request: HttpRequest, outcomes: list[Outcome]) -> None:
    refused = [each for each in outcomes if each.verdict == Verdict.REFUSED]
    said = remarks(outcomes)
    # The admin capitalises each message, so none starts with a file's name.
    for outcome in refused[:MAX_TOLD]:
        messages.warning(request, f"Refused {complaint(outcome)}")
    for text in said[:MAX_TOLD]:
        messages.warning(request, f"Note on {text}")
    if said[MAX_TOLD:]:
        messages.warning(request, f"There are {len(said) - MAX_TOLD} more such notes.")
    counts = Counter(outcome.verdict for outcome in outcomes)
    summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    level = messages.WARNING if refused else messages.SUCCESS
    messages.add_message(
        request, level, f"Files: {summary}." if summary else "Nothing has changed."
    )
