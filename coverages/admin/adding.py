"""Adding coverages, from an upload or from a folder on the server."""

from collections.abc import Sequence
from copy import copy
from hashlib import sha256
from pathlib import Path
from typing import Any

from django import forms

from ..models import Visibility
from ..models.validators import validate_ncname, validate_text
from ..raster.errors import NeedsCrs, Unavailable, Unusable
from ..raster.remote import addresses
from ..raster.text import MAX_NAME, printable
from ..registration import Options, Outcome, Verdict, register, uploads
from ..registration.repeats import Repeat, register_replacing, repeats_in
from ..registration.web import register_on_server
from .choices import CollectionField, GroupsField
from .reports import MAX_TOLD, complaint, remarks, reworded

_JOINS = {
    "": "A coverage for each file",
    "series": "A series: one file for each time",
    "mosaic": "A mosaic: tiles side by side",
    "series mosaic": "A series of mosaics",
    "stack": "A stack: a file for each field",
    "series stack": "A series of stacks",
    "mosaic stack": "A mosaic of stacks",
    "series mosaic stack": "A series of mosaics of stacks",
}
_RESAMPLINGS = {"": "None: refuse files on another grid"} | {
    name: name.title() for name in ("nearest", "linear", "cubic", "average")
}
_AS_THEY_ARE = (
    *("identifier", "title", "crs", "date_pattern"),
    *("resample", "grid_crs", "resolution", "replace", "watch", "cube"),
    *("collection", "collections_from_folders"),
)
_SECTIONS = {
    "Files": ("upload", "path", "crs", "watch", "replace"),
    "In the catalogue": (
        *("identifier", "title", "collection", "collections_from_folders"),
        *("visibility", "groups"),
    ),
    "Joining": ("join", "date_pattern", "resample", "grid_crs", "resolution", "cube"),
}


class _Files(forms.FileField):
    class Input(forms.FileInput):
        allow_multiple_selected = True

    widget = Input

    def clean(self, data: Any, initial: Any = None) -> Any:
        return [forms.FileField.clean(self, file, initial) for file in data or ()]


class PathField(forms.CharField):
    """A path or an address. One that may hold a credential is not sent back with the form."""

    def prepare_value(self, value: Any) -> Any:
        try:
            return addresses.checked(value) if addresses.is_address(value or "") else value
        except Unusable:
            return ""


class AddForm(forms.Form):
    upload = _Files(
        required=False,
        allow_empty_file=True,
        help_text="A raster with its sidecars (.prj, .tfw, .aux.xml), several rasters, or a zip.",
    )
    path = PathField(
        label="Or on the server",
        required=False,
        help_text="A file, a folder, or an address in a store. It stays where it is.",
    )
    staged = forms.CharField(required=False, widget=forms.HiddenInput)
    identifier = forms.CharField(
        required=False,
        max_length=MAX_NAME,
        validators=[validate_ncname],
        help_text=(
            "The file's name if left empty. Name a joined coverage that exists to add to it."
        ),
    )
    title = forms.CharField(required=False, max_length=300, validators=[validate_text])
    crs = forms.CharField(
        label="CRS",
        required=False,
        help_text="Only for a file that does not say, such as EPSG:4326.",
    )
    collection = CollectionField()
    collections_from_folders = forms.BooleanField(
        label="Group by folder",
        required=False,
        help_text="Makes a collection of each folder in the chosen one, or in the zip.",
    )
    visibility = forms.ChoiceField(
        choices=Visibility.choices, required=False, initial=Visibility.DRAFT
    )
    groups = GroupsField(help_text="Who may see it when it is restricted, beside staff.")
    join = forms.ChoiceField(label="Several files make", choices=_JOINS, required=False)
    date_pattern = forms.CharField(
        required=False,
        help_text="For a series, if the dates in the names are not found: such as %d%m%Y.",
    )
    resample = forms.ChoiceField(
        label="Resampling",
        choices=_RESAMPLINGS,
        required=False,
        help_text="Admits files of another cell size, alignment or CRS.",
    )
    grid_crs = forms.CharField(
        label="Grid projection",
        required=False,
        help_text="With resampling, the coverage's CRS. The finest file's if left empty.",
    )
    resolution = forms.FloatField(
        required=False, help_text="With resampling, the cell size in the unit of that CRS."
    )
    cube = forms.BooleanField(
        label="GRIB as cubes",
        required=False,
        initial=True,
        help_text="Time, level and member become axes. A coverage that exists keeps its fields.",
    )
    replace = forms.BooleanField(
        required=False,
        help_text="Swaps all the files of the identified coverage. Its edits and access stay.",
    )
    watch = forms.BooleanField(
        required=False, help_text="Keeps up with new and deleted files in a folder on the server."
    )

    status = 200  # of the page that shows its errors
    repeats: Sequence[Repeat] = ()  # that the curator has yet to decide on

    def sections(self) -> list[tuple[str, list[forms.BoundField]]]:
        return [(heading, [self[name] for name in names]) for heading, names in _SECTIONS.items()]

    def named_repeats(self) -> list[tuple[str, str, Repeat]]:
        """Each after the names of its new file and its old one."""
        return [
            (printable(uploads.as_sent(each.path)), printable(uploads.as_sent(each.original)), each)
            for each in self.repeats
        ]

    def offer(self) -> str:
        """An answer holds only for the files and coverages that were shown."""
        return sha256(ascii(self.repeats).encode()).hexdigest()

    def register(self) -> list[Outcome]:
        """What became of each file. If none was taken, the form has errors or `repeats`."""
        given = self.cleaned_data
        options = Options(
            **{name: given[name] for name in _AS_THEY_ARE},
            series="series" in given["join"],
            mosaic="mosaic" in given["join"],
            stack="stack" in given["join"],
            converts=False,
            visibility=given["visibility"] or Visibility.DRAFT,
            groups=[group.pk for group in given["groups"]],
        )
        try:
            if given["path"] and given["upload"]:
                raise Unusable("Either upload, or choose on the server; not both.")
            if given["path"]:
                outcomes = register_on_server(given["path"], options)
            else:
                outcomes = self._register_upload(self._uploaded(), options)
        except Unusable as problem:
            self.add_error(None, reworded(str(problem)))
            self.status = 503 if given["upload"] and isinstance(problem, Unavailable) else 200
            return []
        is_empty_watched_folder = options.watch and not outcomes
        if not (
            is_empty_watched_folder or self.repeats or any(each.is_served for each in outcomes)
        ):
            self._explain(outcomes)
        return outcomes

    def _register_upload(self, folder: Path, options: Options) -> list[Outcome]:
        options.checked()
        self.repeats = repeats = repeats_in(folder, options)
        answer = self.data.get("repeats") if self.data.get("offered") == self.offer() else None
        if repeats and not answer:
            return []
        self.repeats = ()
        if answer == "replace":
            return register_replacing(repeats, folder, options)
        return register([folder], options)

    def _explain(self, outcomes: list[Outcome]) -> None:
        refused = [outcome for outcome in outcomes if outcome.verdict == Verdict.REFUSED]
        if not refused:
            self.add_error(
                None, "None of these files is a raster in a known format. Convert it to GeoTIFF."
            )
        for outcome in refused[:MAX_TOLD]:
            field = "crs" if isinstance(outcome.problem, NeedsCrs) else None
            self.add_error(field, complaint(outcome))
        for text in remarks(outcomes)[:MAX_TOLD]:
            self.add_error(None, text)

    def _uploaded(self) -> Path:
        given = self.cleaned_data
        folder = uploads.staged(given["staged"])
        if given["upload"]:
            if folder:
                uploads.remove_if_unused(folder)
            folder = uploads.stage(given["upload"])
            self.data = copy(self.data)
            self.data["staged"] = folder.name  # type: ignore[index]
        if folder is None:
            raise Unusable("Choose a file to upload, or one on the server.")
        if given["watch"]:
            raise Unusable("An upload never changes. Only a folder on the server can be watched.")
        return folder
