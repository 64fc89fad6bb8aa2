"""Catalogue entries from what a file says of itself."""

import re
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError

from ..models import Coverage
from ..models.coverage import frozen
from ..models.validators import MAX_LINKS, validate_link
from ..raster import tags
from ..raster.model import Tags
from ..raster.sources.source import Scan

_ADDRESS = re.compile(r"""https?://[^\s<>"]+|\b10\.\d{4,9}/[^\s<>"]+""")  # or a DOI


def fill_entries(coverage: Coverage, scan: Scan) -> None:
    """Gives the row each entry that no curator has set, without saving it.

    A coverage of several files gets what they all say, so call this after `set_raster`.
    """
    is_placed = coverage.width is not None
    is_shared = coverage.is_joined and is_placed
    own = frozen(coverage.tags) if is_shared else scan.raster.tags
    said = {entry: tags.find(own, *names)[1] for entry, names in tags.ENTRIES.items()}
    said["links"] = "\n".join(_links(own))
    if not is_shared:
        said["title"] = scan.title or said["title"]
        said["abstract"] = scan.abstract or said["abstract"]
    said = {entry: _fitted(entry, text) for entry, text in said.items()}
    for entry, text in said.items():
        # A browser sends back a form's lines with its own endings.
        if getattr(coverage, entry).split() == coverage.in_file.get(entry, "").split():
            setattr(coverage, entry, text)
    coverage.in_file = said


def _fitted(entry: str, text: str) -> str:
    column: Any = Coverage._meta.get_field(entry)
    if column.get_internal_type() == "CharField":
        text = " ".join(text.split())
    is_too_long = column.max_length and len(text) > column.max_length
    return f"{text[: column.max_length - 1]}\u2026" if is_too_long else text


def _links(own: Tags) -> list[str]:
    links = []
    for found in _ADDRESS.findall(" ".join(tags.find(own, name)[1] for name in tags.REFERENCES)):
        link = found.rstrip(".,;:']")
        if link.count(")") > link.count("("):
            link = link.removesuffix(")").rstrip(".")
        link = link if link.startswith("http") else f"https://doi.org/{link}"
        with suppress(ValidationError):
            validate_link(link)
            links.append(link)
    return list(dict.fromkeys(links))[:MAX_LINKS]
