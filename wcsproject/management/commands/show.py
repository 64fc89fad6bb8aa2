from argparse import ArgumentParser
from collections.abc import Iterator
from typing import Any

from coverages import facts, health, styles
from coverages.catalogue import STAFF, Description
from coverages.management.base import BaseCommand
from coverages.models import Coverage, Source
from coverages.overviews import orders
from coverages.raster.model import Field
from coverages.raster.text import byte_size, number
from coverages.registration import origins
from coverages.retrieval import describe

from ..naming import keys_of
from ..printing import as_in_api, as_json, table

MAX_FILES = 20
_ENTRIES = (
    *("id", "title", "abstract", "keywords", "collection", "attribution", "licence", "contact"),
    *("links", "visibility", "groups", "native_format"),
)


class Command(BaseCommand):
    help = "Shows a coverage's description, access, grid, fields and files."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("identifier", metavar="ID", help="a coverage")
        parser.add_argument("--json", action="store_true", help="as JSON, with every file")

    def handle(self, *args: Any, **given: Any) -> None:
        [coverage] = describe(list(keys_of([given["identifier"]])), STAFF)
        [entries] = as_in_api([coverage])
        entries |= _files_of(Coverage.objects.get(pk=coverage.pk))
        entries["overviews"] = orders.state_of(coverage).status
        self.stdout.write(
            as_json(entries) if given["json"] else "\n".join(_text(coverage, entries))
        )


def _files_of(coverage: Coverage) -> dict[str, Any]:
    rows = Source.objects.filter(coverage=coverage)
    states = {each.path: state for state, some in health.ailing(rows).items() for each in some}
    sizes = {Source.located(path): size for path, size in rows.values_list("path", "size")}
    return {
        "files": [
            {"path": path, "size": size, "state": states.get(path, "fine")}
            for path, size in sorted(sizes.items())
        ],
        "folders": [origin.folder for origin in origins.main_of(coverage).origins.all()],
        "watch": origins.watch_of(coverage) is not None,
    }


def _text(coverage: Description, entries: dict[str, Any]) -> Iterator[str]:
    rows = [
        ("ID" if key == "id" else key.replace("_", " ").capitalize(), _in_words(entries[key]))
        for key in _ENTRIES
        if entries[key]
    ]
    if style := styles.curated(coverage).as_json():
        rows.append(("Map style", _in_words(style)))
    rows += facts.grid_facts(coverage.raster)
    rows.append(("Overviews", str(orders.state_of(coverage))))
    rows += [("Folder", folder) for folder in entries["folders"]]
    rows += [("Watched", "yes")] * entries["watch"]
    yield from table(rows)
    yield "\nFields"
    fields = coverage.raster.fields
    yield from table([(each.name, each.dtype, _meaning(each)) for each in fields], "  ")
    yield "\nFiles"
    files = sorted(entries["files"], key=lambda file: health.STATES.index(file["state"]))
    yield from table(
        [(file["state"], byte_size(file["size"]), file["path"]) for file in files[:MAX_FILES]], "  "
    )
    if files[MAX_FILES:]:
        yield f"  and {len(files) - MAX_FILES:,} more, which --json lists"


def _in_words(entry: Any) -> str:
    if isinstance(entry, dict):
        return "; ".join(f"{key} {_in_words(value)}" for key, value in entry.items())
    if isinstance(entry, list | tuple):
        return ", ".join(map(_in_words, entry))
    return number(entry) if isinstance(entry, float) else str(entry)


def _meaning(field: Field) -> str:
    count = len(field.classes)
    parts = (
        field.description,
        field.unit and f"in {field.unit}",
        field.nodata is not None and f"nodata {number(field.nodata)}",
        field.scale != 1 and f"scale {number(field.scale)}",
        field.offset != 0 and f"offset {number(field.offset)}",
        count > 0 and f"{count:,} class{'es' * (count > 1)}",
    )
    return ", ".join(part for part in parts if part)
