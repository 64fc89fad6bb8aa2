"""What a job was asked for, in a visitor's words."""

from collections.abc import Iterator
from dataclasses import replace

from coverages.models import Export
from coverages.raster.encoders import FORMATS
from coverages.raster.model import Raster
from coverages.raster.request import CoverageRequest, Scale, Subset
from coverages.raster.text import number

Line = tuple[str, str]

_FORMATS = {each.media_type: each.name for each in FORMATS} | {"application/json": "JSON"}
_AXES = {
    **dict.fromkeys(("e", "easting"), "Easting"),
    **dict.fromkeys(("n", "northing"), "Northing"),
    **dict.fromkeys(("lon", "long", "longitude"), "Longitude"),
    **dict.fromkeys(("lat", "latitude"), "Latitude"),
    **dict.fromkeys(("ansi", "time", "t", "date", "unix", "phenomenontime"), "Time"),
    "i": "Columns",
    "j": "Rows",
}
_METHODS = {"min": "minimum", "max": "maximum", "std": "standard deviation"}


def asked(job: Export, raster: Raster) -> list[Line]:
    request = CoverageRequest.from_dict(job.request)  # a long cutline's text is not needed
    if other := request.fallback:
        request = replace(
            request,
            subsets=request.subsets + ((other.time,) if other.time else ()),
            scales=request.scales or other.scales,
            output_crs=request.output_crs or other.response_crs,
        )
    names = _AXES | {axis.label.lower(): "Time" for axis in raster.axes if axis.is_time}
    format = _FORMATS.get(job.media_type, job.media_type)
    if (compression := request.tiff.compression) and compression.lower() != "none":
        format += f", compressed with {compression}"
    return [
        *(list(_where(request, names)) or [("Area", "The whole coverage")]),
        *_what(request),
        *_on_grid(request, names),
        ("Format", format),
    ]


def _where(request: CoverageRequest, names: dict[str, str]) -> Iterator[Line]:
    for subset in request.subsets:
        name = names.get(subset.axis.lower(), subset.axis)
        crs = None if name == "Time" else subset.crs or request.subsetting_crs
        yield name, _span(subset) + _in(crs)
    if (frame := request.frame) and frame.box:
        yield "Box", ", ".join(map(number, frame.box)) + _in(request.subsetting_crs)
    if (other := request.fallback) and other.box:
        yield "Box", ", ".join(map(number, other.box)) + _in(other.crs)
    if cutline := request.cutline:
        cells = "that it touches" if cutline.all_touched else "whose centres are in it"
        yield "Shape", f"The shape that was sent, with the cells {cells}"


def _what(request: CoverageRequest) -> Iterator[Line]:
    if request.fields:
        spans = (first if first == last else f"{first} to {last}" for first, last in request.fields)
        yield "Fields", ", ".join(spans)
    if request.expression:
        yield "Expression", request.expression
    if aggregate := request.aggregate:
        method = _METHODS.get(aggregate.method, aggregate.method)
        period = f"each {aggregate.period}" if aggregate.period else "the chosen time"
        yield "Over time", f"The {method} of {period}"
    if request.unpack:
        yield "Values", "In real units, not as they are stored"


def _on_grid(request: CoverageRequest, names: dict[str, str]) -> Iterator[Line]:
    if request.scales:
        yield "Scale", "; ".join(_scale(scale, names) for scale in request.scales)
    if (frame := request.frame) and frame.size:
        yield "Scale", " \u00d7 ".join(f"{count:,}" for count in frame.size) + " cells"
    elif frame and frame.resolution:
        yield "Scale", "Cells of " + " \u00d7 ".join(map(number, frame.resolution))
    if request.output_crs:
        yield "Projected to", _crs(request.output_crs)
    if request.interpolation:
        yield "Resampling", request.interpolation.rpartition("/")[2]


def _span(subset: Subset) -> str:
    low, high = (end and end.strip("\"'") for end in (subset.low, subset.high))
    if low and (subset.is_slice or low == high):
        return low
    if low and high:
        return f"{low} to {high}"
    return f"From {low}" if low else f"Up to {high}" if high else "All"


def _scale(scale: Scale, names: dict[str, str]) -> str:
    if scale.size:
        amount = f"{scale.size:,} cells"
    elif scale.resolution:
        amount = f"cells of {number(scale.resolution)}"
    else:
        amount = f"a factor of {number(scale.factor or 1)}"
    if scale.axis is None:
        return amount.capitalize()
    return f"{names.get(scale.axis.lower(), scale.axis)}: {amount}"


def _in(crs: str | None) -> str:
    return f", in {_crs(crs)}" if crs else ""


def _crs(name: str) -> str:
    _, is_uri, code = name.partition("/def/crs/EPSG/0/")
    return f"EPSG:{code}" if is_uri and code.isdecimal() else name
