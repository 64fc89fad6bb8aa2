"""The download form as the parameters of GetCoverage, or of statistics."""

from django.http import QueryDict

from coverages.catalogue import Description
from coverages.facts import plain_label
from coverages.raster.encoders import FORMATS
from coverages.raster.errors import Refusal
from coverages.raster.model import Axis

from . import area
from .area import Pairs


def for_download(form: QueryDict, coverage: Description) -> Pairs:
    pairs = [
        ("coverageId", coverage.identifier),
        *area.for_download(form, coverage),
        *_values(form, coverage),
    ]
    if (factor := _text(form, "scaleFactor")) not in ("", "1"):
        pairs.append(("scaleFactor", factor))
    if crs := _text(form, "outputCrs"):
        pairs.append(("outputCrs", f"EPSG:{crs}" if crs.isdecimal() else crs))
    if (method := _text(form, "interpolation")) not in ("", "nearest"):
        pairs.append(("interpolation", method))
    format = _text(form, "format") or coverage.native_format
    # Without scripts, the form sends its compression whatever the format.
    is_plain = any(each.media_type == format and not each.compresses for each in FORMATS)
    if (compression := _text(form, "compression")) and not is_plain:
        pairs.append(("compression", compression))
    return [*pairs, ("format", format)]


def for_statistics(form: QueryDict, coverage: Description, site: str) -> Pairs:
    """Of the coverage's own cells, whatever resolution and CRS a file would get."""
    return [*area.for_statistics(form, coverage, site), *_values(form, coverage)]


def _values(form: QueryDict, coverage: Description) -> Pairs:
    raster = coverage.raster
    subsets = (_steps(form, index, axis) for index, axis in enumerate(raster.axes))
    pairs = [("subset", subset) for subset in subsets if subset]
    fields = form.getlist("field")
    if "has_fields" in form and fields != [field.name for field in raster.fields]:
        if not fields:
            raise Refusal("InvalidParameterValue", "Tick at least one field.")
        pairs.append(("rangeSubset", ",".join(fields)))
    named = ("expression", "aggregate", "aggregateBy")
    return pairs + [(name, text) for name in named if (text := _text(form, name))]


def _steps(form: QueryDict, index: int, axis: Axis) -> str:
    """From the first step that is chosen, or else from the one on the map. `*` is an open end."""
    first = _text(form, f"from{index}") or _text(form, f"at{index}") or "*"
    last = _text(form, f"to{index}")
    if first == "*" and last in ("", "*"):
        return ""
    ends = (f'"{end}"' if axis.is_time and end != "*" else end for end in (first, last) if end)
    return f"{plain_label(axis)}({','.join(ends)})"


def _text(form: QueryDict, name: str) -> str:
    return form.get(name, "").strip()
