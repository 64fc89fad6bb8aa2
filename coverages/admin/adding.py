"""Adding coverages, from an upload or from a folder on the server."""

from pathlib import Path
from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpRequest, JsonResponse

from ..models import Visibility
from ..models.source import web_fence
from ..models.validators import validate_ncname, validate_text
from ..raster.errors import NeedsCrs, Unusable
from ..raster.text import MAX_NAME, printable
from ..registration import Options, Outcome, register, roots, uploads
from ..registration.discovery import is_sidecar

_JOINS = {
    "": "A coverage for each file",
    "series": "A series: one file for each time",
    "mosaic": "A mosaic: tiles side by side",
    "series mosaic": "A series of mosaics",
}
# The command line's words for what this form has a box for.
_WORDS = {
    "with --crs": "in the CRS box",
    "with --id": "in the Identifier box",
    "with --date-pattern": "in the Date pattern box",
    "with --series or --mosaic": "as a series or mosaic",
    "with --mosaic or --series": "as a mosaic or series",
    "with --mosaic too": "as a series of mosaics",
    "with --series": "as a series",
    "Add --series": "Choose a series",
}
MAX_LISTED = 1000


class _Files(forms.FileField):
    class Input(forms.FileInput):
        allow_multiple_selected = True

    widget = Input

    def clean(self, data: Any, initial: Any = None) -> Any:
        return [forms.FileField.clean(self, file, initial) for file in data or ()]


class AddForm(forms.Form):
    upload = _Files(
        required=False,
        allow_empty_file=True,
        help_text="A raster with its sidecars (.prj, .tfw, .aux.xml), several rasters, or a zip.",
    )
    path = forms.CharField(
        label="Or on the server",
        required=False,
        help_text="A file or a folder. It stays where it is.",
    )
    staged = forms.CharField(required=False, widget=forms.HiddenInput)
    identifier = forms.CharField(
        required=False,
        max_length=MAX_NAME,
        validators=[validate_ncname],
        help_text=(
            "The file's name if left empty. Name a series or mosaic that exists to add to it."
        ),
    )
    title = forms.CharField(required=False, max_length=300, validators=[validate_text])
    crs = forms.CharField(
        label="CRS",
        required=False,
        help_text="Only for a file that does not say, such as EPSG:4326.",
    )
    visibility = forms.ChoiceField(
        choices=Visibility.choices[:2], required=False, initial=Visibility.DRAFT
    )
    join = forms.ChoiceField(label="Several files make", choices=_JOINS, required=False)
    date_pattern = forms.CharField(
        required=False,
        help_text="For a series, if the dates in the names are not found: such as %d%m%Y.",
    )

    def register(self) -> list[Outcome]:
        """What became of each file. If none was taken, the form has the reasons as errors."""
        given = self.cleaned_data
        options = Options(
            **{name: given[name] for name in ("identifier", "title", "crs", "date_pattern")},
            series="series" in given["join"],
            mosaic="mosaic" in given["join"],
            visibility=given["visibility"] or Visibility.DRAFT,
            fence=web_fence() if given["path"] else None,
        )
        try:
            outcomes = register(self._paths(), options)
        except Unusable as problem:
            self.add_error(None, reworded(str(problem)))
            return []
        if not outcomes:
            self.add_error(
                None, "None of these files is a raster in a known format. Convert it to GeoTIFF."
            )
        elif all(outcome.problem for outcome in outcomes):
            for outcome in outcomes[:20]:
                self.add_error(
                    "crs" if isinstance(outcome.problem, NeedsCrs) else None, complaint(outcome)
                )
        return outcomes

    def _paths(self) -> list[Path]:
        given = self.cleaned_data
        if given["path"] and given["upload"]:
            raise Unusable("Either upload, or choose on the server; not both.")
        if given["path"]:
            return roots.allowed_files(given["path"])
        folder = uploads.staged(given["staged"])
        if given["upload"]:
            if folder:
                uploads.remove_if_unused(folder)
            folder = uploads.stage(given["upload"])
            self.data = {
                **{name: self.data.get(name) for name in self.fields},
                "staged": folder.name,
            }
        if folder is None:
            raise Unusable("Choose a file to upload, or one on the server.")
        return [folder]


def reworded(text: str) -> str:
    for flag, words in _WORDS.items():
        text = text.replace(flag, words)
    return text


def complaint(outcome: Outcome) -> str:
    return printable(f"{Path(outcome.path).name}: {reworded(str(outcome.problem))}")


def browse(request: HttpRequest) -> JsonResponse:
    """What an allowed folder holds; the allowed folders themselves at the top."""
    try:
        folder = roots.resolve(request.GET.get("folder", ""))
        found = [
            path
            for path in folder.iterdir()
            if not path.name.startswith(".") and not is_sidecar(path.name)
        ]
    except (Unusable, OSError):
        folder, found = None, list(settings.ROOTS)
    found = sorted(
        (path for path in sorted(found)[:MAX_LISTED] if roots.is_allowed(path)),
        key=lambda path: not path.is_dir(),
    )
    entries = [
        {"name": path.name if folder else str(path), "path": str(path), "is_folder": path.is_dir()}
        for path in found
    ]
    return JsonResponse({"parent": folder and str(folder.parent), "entries": entries})
