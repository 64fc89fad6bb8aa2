from argparse import ArgumentParser
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandError, CommandParser
from django.db import transaction
from django.db.models import QuerySet

from coverages import catalogue, curating, history, styles
from coverages.catalogue import STAFF
from coverages.management.base import BaseCommand, one_line
from coverages.models import Coverage, Visibility
from coverages.raster.encoders import find_format
from coverages.raster.errors import Refusal
from protocols.api.coverage_serializers import EditSerializer

from ..naming import in_batches, keys_of

# What the API's PATCH checks and sets, by its keys. The rest is a curating.Edit.
_ENTRIES = ("id", "title", "abstract", "attribution", "contact", "links", "native_format")
_STYLE = ("field", "ramp", "range")


class Command(BaseCommand):
    help = (
        "Changes what you name of each coverage, and leaves the rest. An empty value clears. "
        "If one change is refused, none is made."
    )

    def create_parser(self, prog_name: str, subcommand: str, **more: Any) -> CommandParser:
        # Or --keyword would be taken for --keywords, and drop the others.
        return super().create_parser(prog_name, subcommand, allow_abbrev=False, **more)

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("identifiers", nargs="+", metavar="ID", help="a coverage")
        repeated: dict[str, Any] = {"action": "append", "default": []}
        add = parser.add_argument_group("description").add_argument
        add("--id", metavar="NEW", help="rename one coverage, which breaks saved links")
        add("--title", metavar="TEXT")
        add("--abstract", metavar="TEXT")
        add("--keywords", metavar="A,B", action="append", help="in place of all that it has")
        add("--add-keyword", metavar="WORD", **repeated)
        add("--remove-keyword", metavar="WORD", **repeated)
        add("--collection", metavar="NAME", help="it is made if there is none")
        add("--attribution", metavar="TEXT", help="the credit line")
        add("--licence", "--license", metavar="TEXT", help="a name, an address or the terms")
        add("--contact", metavar="TEXT")
        add("--link", metavar="URL", action="append", dest="links", help="in place of all it has")
        add("--native-format", metavar="FORMAT", help="what clients get when they name none")
        add = parser.add_argument_group("access").add_argument
        add("--visibility", choices=Visibility.values)
        add("--add-group", metavar="NAME", help="who sees it when restricted", **repeated)
        add("--remove-group", metavar="NAME", **repeated)
        add = parser.add_argument_group("how its map is drawn").add_argument
        add("--field", metavar="NAME", help="or three, as R,G,B; empty clears all three options")
        add("--ramp", metavar="NAME", help=", ".join(styles.RAMPS))
        add("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="in the field's unit")

    def handle(self, *args: Any, **given: Any) -> None:
        named = keys_of(given["identifiers"])
        entries = _entries(given)
        style = {key: given[key] for key in _STYLE if given[key] is not None}
        if "id" in entries and len(named) > 1:
            raise CommandError("--id renames one coverage. Name only that one.")
        try:
            edit = _edit(given)
            if not (entries or style) and edit == curating.Edit():
                raise CommandError("Say what to change. `gridhouse edit --help` has the options.")
            with transaction.atomic():
                batches = in_batches(named.values())
                lines = [line for rows in batches for line in _change(rows, entries, style, edit)]
        except ValidationError as error:
            raise CommandError(one_line(f"{error.messages[0]} Nothing was changed.")) from None
        self.stdout.write("\n".join(lines))


def _entries(given: dict[str, Any]) -> dict[str, Any]:
    entries = {key: given[key] for key in _ENTRIES if given[key] is not None}
    if "links" in entries:
        entries["links"] = list(filter(None, entries["links"]))
    if "native_format" in entries:
        try:
            entries["native_format"] = find_format(entries["native_format"]).media_type
        except Refusal as refusal:
            raise CommandError(one_line(refusal.text)) from None
    return entries


def _edit(given: dict[str, Any]) -> curating.Edit:
    return curating.Edit(
        keywords=given["keywords"],
        add_keywords=tuple(given["add_keyword"]),
        remove_keywords=tuple(given["remove_keyword"]),
        licence=given["licence"],
        collection=given["collection"],
        visibility=given["visibility"],
        add_groups=tuple(curating.groups_named(map(one_line, given["add_group"]))),
        remove_groups=tuple(curating.groups_named(map(one_line, given["remove_group"]))),
    )


def _change(
    rows: QuerySet[Coverage], entries: dict[str, Any], style: dict[str, Any], edit: curating.Edit
) -> Iterator[str]:
    """Yields the lines that tell of it."""
    revisions = dict(rows.select_for_update().values_list("pk", "revision"))
    curating.apply(rows, edit)
    for coverage in rows.all() if style or entries else ():
        if style:
            _set_style(coverage, style)
        if entries:
            _set_entries(coverage, entries)
    for coverage in rows.only("identifier", "revision", "visibility"):
        verdict = "unchanged" if coverage.revision == revisions[coverage.pk] else "edited"
        yield f"{verdict:9} {coverage}"
        if (edit.add_groups or edit.remove_groups) and coverage.visibility == Visibility.PUBLIC:
            yield f"note      {coverage} is public. Groups count with --visibility restricted."


def _set_style(coverage: Coverage, given: dict[str, Any]) -> None:
    [described] = catalogue.current().find([coverage.identifier], STAFF)
    kept = styles.default(described)
    if "field" in given:
        fields = tuple(filter(None, map(str.strip, given["field"].split(","))))
        if fields != kept.fields:  # whose ramp and range would not suit others
            kept = styles.Style(fields)
    ramp, span = given.get("ramp", kept.ramp), given.get("range", kept.range)
    try:
        style = styles.stored(coverage, kept.fields, ramp, span)
    except ValidationError as error:
        raise ValidationError(f"The style of {coverage}: {error.messages[0]}") from None
    if style != coverage.style:
        coverage.style = style
        coverage.save(update_fields=["style"])
        history.note(None, {coverage.pk: "Changed style."})


def _set_entries(coverage: Coverage, entries: dict[str, Any]) -> None:
    form = EditSerializer(coverage, entries, partial=True)
    if not form.is_valid():
        key, problem = next(iter(form.errors.items()))
        while not isinstance(problem, str):  # that of a list's item lies deeper
            problem = next(iter(problem.values() if isinstance(problem, dict) else problem))
        raise ValidationError(f"The {key.replace('_', ' ')} of {coverage}: {problem}")
    changed = [key for key, value in form.validated_data.items() if getattr(coverage, key) != value]
    if changed:
        form.save()
        history.note(None, {coverage.pk: f"Changed {' and '.join(changed).replace('_', ' ')}."})
