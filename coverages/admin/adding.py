"""Adding coverages, from an upload or from a folder on the server."""

from pathlib import Path
from typing import Any

from django import forms

from ..models import Visibility
from ..models.validators import validate_ncname, validate_text
from ..raster.errors import NeedsCrs, Unavailable, Unusable
from ..raster.remote import addresses
from ..raster.text import MAX_NAME
from ..registration import Options, Outcome, Verdict, register, uploads
from ..registration.web import register_on_server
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
)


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
    visibility = forms.ChoiceField(
        choices=Visibility.choices[:2], required=False, initial=Visibility.DRAFT
    )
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

    def register(self) -> list[Outcome]:
        """What became of each file. If none was taken, the form has the reasons as errors."""
        given = self.cleaned_data
        options = Options(
            **{name: given[name] for name in _AS_THEY_ARE},
            series="series" in given["join"],
            mosaic="mosaic" in given["join"],
            stack="stack" in given["join"],
            converts=False,
            visibility=given["visibility"] or Visibility.DRAFT,
        )
        try:
            if given["path"] and given["upload"]:
                raise Unusable("Either upload, or choose on the server; not both.")
            if given["path"]:
                outcomes = register_on_server(given["path"], options)
            else:
                outcomes = register([self._uploaded()], options)
        except Unusable as problem:
            self.add_error(None, reworded(str(problem)))
            self.status = 503 if given["upload"] and isinstance(problem, Unavailable) else 200
            return []
        is_empty_watched_folder = options.watch and not outcomes
        if not (is_empty_watched_folder or any(outcome.is_served for outcome in outcomes)):
            self._explain(outcomes)
        return outcomes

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
            self.data = {
                **{name: self.data.get(name) for name in self.fields},
                "staged": folder.name,
            }
        if folder is None:
            raise Unusable("Choose a file to upload, or one on the server.")
        if given["watch"]:
            raise Unusable("An upload never changes. Only a folder on the server can be watched.")
        return folder
