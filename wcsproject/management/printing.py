"""Coverages for a terminal, and for scripts."""

import json
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from django.conf import settings
from django.contrib.auth.models import Group

from coverages.catalogue import Description
from coverages.management.base import one_line
from protocols.api.coverage_serializers import CoverageSerializer


def table(rows: Sequence[Sequence[str]], indent: str = "") -> Iterator[str]:
    """Its lines, with the columns aligned."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell + " " * (most - _width(cell)) for cell, most in zip(row, widths, strict=True)
        )
        yield indent + "  ".join(padded).rstrip()


def _width(text: str) -> int:
    """Chinese, Japanese and Korean letters take two places."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def as_in_api(coverages: Sequence[Description]) -> list[dict[str, Any]]:
    """With the groups too, which the API keeps to itself."""
    names = dict(Group.objects.values_list("pk", "name"))
    shown = CoverageSerializer(coverages, many=True, context={"site": settings.PUBLIC_URL}).data
    return [
        entries | {"groups": sorted(names[pk] for pk in coverage.groups if pk in names)}
        for coverage, entries in zip(coverages, shown, strict=True)
    ]


def as_json(value: Any) -> str:
    """In ASCII, so that it is valid in any locale and no terminal obeys it."""
    return json.dumps(value, indent=2)
