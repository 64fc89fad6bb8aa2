"""The plan that every binding, format and machine works from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import Refusal
from ..grid import SNAP, Grid, Window
from ..model import Axis, Field, Raster
from ..projection import extent, footprint
from ..request import CoverageRequest
from ..text import unique
from .output import framed, reprojected, scaled
from .subsetting import locate, named_crs, select

# Each method, and how many cells to either side it looks.
INTERPOLATIONS = {"nearest": 0, "linear": 1, "cubic": 2, "average": 1}
MAX_REACH = 2048  # source cells; all that one output cell draws on must fit in memory
_OTHER_NAMES = {
    "nearest-neighbor": "nearest",
    "nearest-neighbour": "nearest",
    "bilinear": "linear",
    "bicubic": "cubic",
}


@dataclass(frozen=True)
class Plan:
    source: Raster
    result: Raster
    bands: tuple[int, ...]  # the source's fields, in the result's order
    steps: tuple[range, ...]  # along each further axis
    sliced: frozenset[int]  # axes that the description leaves out; x is 0 and y is 1
    window: Window  # of the source cells that are needed
    is_copy: bool  # the result is exactly that window
    interpolation: str
    overview: int | None = None

    @property
    def level(self) -> Grid:
        """The grid that is read: the source's own, or an overview's."""
        if self.overview is None:
            return self.source.grid
        return self.source.grid.resized(*self.source.overviews[self.overview])

    @property
    def density(self) -> tuple[float, float]:
        """Cells read for each cell written, across and down."""
        level, source, result = self.level, self.source.grid, self.result.grid
        return (
            self.window.width * level.width / source.width / result.width,
            self.window.height * level.height / source.height / result.height,
        )

    @property
    def reach(self) -> tuple[int, int]:
        """How far from a cell's centre the interpolation reads, across and down."""
        radius = INTERPOLATIONS[self.interpolation]
        across, down = (math.ceil(radius * max(cells, 1)) for cells in self.density)
        return across, down

    @property
    def bytes_read(self) -> int:
        return (
            self.result.nbytes
            if self.is_copy
            else round(self.result.nbytes * math.prod(self.density))
        )


def make_plan(source: Raster, request: CoverageRequest) -> Plan:
    bands = _bands(source.fields, request.fields)
    interpolation = _interpolation(request.interpolation)
    selection = select(source, request)
    window, grid = selection.window, selection.grid

    # The CRS extension makes the subsetting CRS the default for the output.
    named = request.output_crs if request.output_crs is not None else request.subsetting_crs
    crs = named_crs(named, source.grid, "OutputCrs-NotSupported")
    if request.frame:
        grid = framed(request.frame, source.grid, selection.crs, crs)
        window = _window_under(grid, source.grid)
    elif crs and named and crs is not source.grid.crs:
        grid = reprojected(selection, crs, named)
    grid = scaled(grid, request.scales, source, selection)

    is_copy = _is_window(grid, source.grid, window) if request.frame else grid is selection.grid
    has_gaps = grid.crs is not source.grid.crs or (
        request.frame is not None and not _is_within(grid, source.grid)
    )
    result = _result(source, grid, bands, selection.steps, has_gaps)
    sliced = frozenset(axis for axis in selection.sliced if axis > 1 or is_copy)
    plan = Plan(source, result, bands, selection.steps, sliced, window, is_copy, interpolation)
    if is_copy:
        return plan
    plan = replace(plan, overview=_overview(source, min(plan.density)))
    if math.prod(plan.reach) > MAX_REACH**2:
        text = (
            f"The result is too coarse for {interpolation} interpolation. "
            "Use nearest, or scale less."
        )
        raise Refusal("InterpolationMethodNotSupported", text, request.interpolation)
    return plan


def _bands(fields: tuple[Field, ...], intervals: tuple[tuple[str, str], ...]) -> tuple[int, ...]:
    if not intervals:
        return tuple(range(len(fields)))
    index = {field.name: position for position, field in enumerate(fields)}
    bands: list[int] = []
    for first, last in intervals:
        for name in (first, last):
            if name not in index:
                text = f"There is no field '{name}'. The fields are {', '.join(index)}."
                raise Refusal("NoSuchField", text, name)
        if index[first] > index[last]:
            text = f"'{first}' comes after '{last}'. Write {last}:{first}, or list the fields."
            raise Refusal("IllegalFieldSequence", text, first)
        bands += range(index[first], index[last] + 1)
        if len(bands) > max(len(fields), 1000):
            text = "The range subset repeats too many fields. Name each once."
            raise Refusal("InvalidParameterValue", text, "rangesubset")
    return tuple(bands)


def _interpolation(text: str | None) -> str:
    if text is None:
        return "nearest"
    prefix, _, name = text.lower().rpartition("/")
    name = _OTHER_NAMES.get(name, name)
    if name not in INTERPOLATIONS or (prefix and "/def/interpolation/ogc/" not in prefix):
        cure = f"Use one of {', '.join(INTERPOLATIONS)}."
        raise Refusal("InterpolationMethodNotSupported", f"'{text}' is not supported. {cure}", text)
    return name


def _window_under(frame: Grid, source: Grid) -> Window:
    is_native = frame.crs is source.crs
    box = extent(frame, source.crs) if source.crs and not is_native else frame.bounds
    if found := box and locate(source, box):
        return found[0]
    # An envelope has empty corners, which clients ask for like any other part of it.
    envelope = footprint(source, frame.crs) if frame.crs and not is_native else source.bounds
    if envelope and frame.window(envelope):
        return Window(0, 0, 1, 1)
    text = "The box is outside the coverage. DescribeCoverage gives its extent."
    raise Refusal("InvalidParameterValue", text, "bbox")


def _is_window(frame: Grid, source: Grid, window: Window) -> bool:
    if frame.crs is not source.crs or (frame.width, frame.height) != window[2:]:
        return False
    corners = np.array([0, frame.width, 0]), np.array([0, 0, frame.height])
    cells = source.crop(window).transform.cell(*frame.transform.place(*corners))
    return bool(np.allclose(cells, corners, rtol=0, atol=SNAP))


def _is_within(frame: Grid, source: Grid) -> bool:
    """Whether the centre of each of the frame's cells is on the source."""
    cols, rows = np.meshgrid([0.5, frame.width - 0.5], [0.5, frame.height - 0.5])
    cols, rows = source.transform.cell(*frame.transform.place(cols, rows))
    return bool(((cols >= 0) & (cols < source.width) & (rows >= 0) & (rows < source.height)).all())


def _overview(source: Raster, density: float) -> int | None:
    """The coarsest overview that is still as fine as the answer."""
    fine = [
        index
        for index, (width, _) in enumerate(source.overviews)
        if source.grid.width / width <= density * 1.01
    ]
    return min(fine, key=source.overviews.__getitem__, default=None)


def _result(
    source: Raster, grid: Grid, bands: tuple[int, ...], steps: tuple[range, ...], has_gaps: bool
) -> Raster:
    named: dict[str, Field] = {}
    for field in (source.fields[band] for band in bands):  # a client may ask for one twice
        name = unique(field.name, named)
        named[name] = field if name == field.name else replace(field, name=name)
    fields = tuple(named.values())
    drops_alpha = source.alpha is not None and source.alpha not in bands
    result = Raster(
        grid,
        fields,
        tuple(_trimmed(axis, kept) for axis, kept in zip(source.axes, steps, strict=True)),
        source.palette if bands[0] == 0 and len(bands) <= len(source.fields) else (),
        source.is_masked or drops_alpha,
        source.is_one_bit,
        dimension_names=source.dimension_names if grid.crs is source.grid.crs else (),
        is_bottom_up=source.is_bottom_up,
    )
    if result.dtype.kind == "f" and any(field.dtype.endswith("int64") for field in fields):
        text = "No one type holds all of these fields exactly. Ask for the 64-bit integers apart."
        raise Refusal("InvalidParameterValue", text, "rangesubset")
    if not has_gaps:
        return result
    fields, needs_mask = result.fields_marking_gaps()
    return replace(result, fields=fields, is_masked=result.is_masked or needs_mask)


def _trimmed(axis: Axis, steps: range) -> Axis:
    kept = slice(steps.start, steps.stop)
    return replace(axis, values=axis.values[kept], dates=axis.dates[kept], bounds=axis.bounds[kept])
