"""A request checked against its coverage, and made into a plan."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..aggregation.description import Aggregation
from ..errors import Outside, Refusal
from ..expression.calculation import Calculation
from ..geometry.grid import SNAP, Grid, Window
from ..geometry.projection import extent, footprint, project, strides, wrapped
from ..model import Field, Raster
from ..request import CoverageRequest
from ..text import unique
from .fallback import completed
from .output import evened, framed, output_crs, reprojected, scaled
from .plan import Plan, interpolation_named, overview_for
from .subsetting import locate, select
from .truth import with_true_tags

if TYPE_CHECKING:
    from ..cutline.cutting import Cutter

MAX_REACH = 2048  # source cells; all that one output cell draws on must fit in memory


def make_plan(source: Raster, request: CoverageRequest) -> Plan:
    if request.cutline:
        from ..cutline.cutting import Cutter  # GEOS takes long to load

        cutter = Cutter(request, source.grid)
        plan = cutter.cut(_stepwise_plan(source, request, cutter))
    else:
        plan = _stepwise_plan(source, request, None)
    last = request.aggregate and Aggregation.of(plan, request.aggregate)
    return replace(plan, result=last.result(), aggregation=last) if last else plan


def _stepwise_plan(source: Raster, request: CoverageRequest, cutter: "Cutter | None") -> Plan:
    request = completed(request, source)
    calculation = Calculation.of(request, source)
    offered = calculation.offered(source) if calculation else source
    bands = _bands(offered.fields, request.fields)
    if calculation:  # overviews hold means, whose expression is not the mean of the expression
        calculation, request = calculation.giving(bands), replace(request, overviews=False)
    interpolation = interpolation_named(request.interpolation)
    selection = select(source, request)
    window, grid = selection.window, selection.grid

    crs, named = output_crs(request, source.grid)
    is_scaled = bool(request.scales or (request.fallback and request.fallback.scales))
    if request.frame:
        grid = framed(request.frame, source.grid, selection.crs, crs)
        window = _window_under(grid, source.grid)
    elif crs and named and crs is not source.grid.crs:
        selection = cutter.before_reprojection(selection) if cutter else selection
        window, grid = selection.window, reprojected(selection, crs, named)
    elif not grid.is_even and (is_scaled or request.output_crs is not None):
        grid = evened(selection, is_scaled)
    grid = scaled(cutter.before_scaling(grid) if cutter else grid, request, source, selection)

    is_copy = _is_window(grid, source.grid, window) if request.frame else grid is selection.grid
    has_gaps = (
        grid.crs is not source.grid.crs
        or (source.grid.is_curvilinear and not is_copy)
        or (request.frame is not None and not _is_within(grid, source.grid))
    )
    unpacks = request.unpack and any(offered.fields[band].is_packed for band in bands)
    offered = source.unpacked() if unpacks else offered
    result = _result(offered, grid, bands, selection.steps, has_gaps)
    overshoots = interpolation == "cubic"
    result = with_true_tags(result, source, is_copy=is_copy, unpacks=unpacks, overshoots=overshoots)
    sliced = frozenset(axis for axis in selection.sliced if axis > 1 or is_copy)
    off_grid = source.resampling and (interpolation if request.interpolation else source.resampling)
    plan = Plan(
        source,
        result,
        calculation.bands if calculation else bands,
        selection.steps,
        sliced,
        window,
        is_copy,
        interpolation,
        off_grid,
        unpacks,
        allows_overviews=request.overviews,
        calculation=calculation,
    )
    if is_copy:
        return plan
    stride = _stride(grid, source.grid, window)
    overview = overview_for(source, min(stride)) if request.overviews else None
    plan = replace(plan, stride=stride, overview=overview)
    if overview is not None and source.has_built_overviews:  # they hold the off-grid files too
        plan = replace(plan, off_grid="")
    if request.shows_cells and off_grid and overview is None and max(stride) < 2:
        plan = replace(plan, is_via_grid=True)
    if math.prod(plan.reach) > MAX_REACH**2:
        text = (
            f"The result is too coarse for {interpolation} interpolation. "
            "Use nearest, or scale less."
        )
        raise Refusal("InterpolationMethodNotSupported", text, request.interpolation)
    return plan


def _stride(result: Grid, source: Grid, window: Window) -> tuple[float, float]:
    """The median over the part of the result that is on the source."""
    if (result.crs is source.crs and source.is_even) or not (result.crs and source.crs):
        a, b, _, d, e, _ = result.transform
        cols, rows = source.transform._replace(c=0.0, f=0.0).cell(
            np.array([a, b]), np.array([d, e])
        )
        return min(math.hypot(*cols), window.width), min(math.hypot(*rows), window.height)
    shares = (np.arange(9) + 0.5) / 9
    cols, rows = np.meshgrid(shares * result.width, shares * result.height)
    across, down = strides(result, source, cols, rows)
    x, y = project(*result.place(cols, rows), result.crs, source.crs)
    middle = (source.bounds.west + source.bounds.east) / 2
    cols, rows = source.cell(middle + wrapped(x - middle, source.crs.period), y)
    is_on = (cols >= 0) & (cols <= source.width) & (rows >= 0) & (rows <= source.height)
    is_on &= np.isfinite(across + down)
    overall = window.width / result.width, window.height / result.height
    if not is_on.any():  # a sliver, which is as coarse as the cells around it
        centre = source.crop(window).place(*np.array([[window.width], [window.height]]) / 2)
        place = result.cell(*project(*centre, source.crs, result.crs))
        across, down = strides(result, source, *place)
        is_on = np.isfinite(across + down)
    if not is_on.any():
        return overall
    usual = np.minimum(np.median([across[is_on], down[is_on]], axis=1), window[2:])
    # gdalwarp goes by the overall ratio, so that counts where it is about right.
    chosen = np.where(np.isclose(overall, usual, rtol=0.25, atol=0), overall, usual)
    return float(chosen[0]), float(chosen[1])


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
    raise Outside("InvalidParameterValue", text, "bbox")


def _is_window(frame: Grid, source: Grid, window: Window) -> bool:
    is_alike = source.is_even and frame.crs is source.crs
    if not is_alike or (frame.width, frame.height) != window[2:]:
        return False
    corners = np.array([0, frame.width, 0]), np.array([0, 0, frame.height])
    cells = source.crop(window).cell(*frame.place(*corners))
    return bool(np.allclose(cells, corners, rtol=0, atol=SNAP))


def _is_within(frame: Grid, source: Grid) -> bool:
    """Whether the centre of each of the frame's cells is on the source."""
    cols, rows = np.meshgrid([0.5, frame.width - 0.5], [0.5, frame.height - 0.5])
    cols, rows = source.cell(*frame.place(cols, rows))
    return bool(((cols >= 0) & (cols < source.width) & (rows >= 0) & (rows < source.height)).all())


def _result(
    source: Raster, grid: Grid, bands: tuple[int, ...], steps: tuple[range, ...], has_gaps: bool
) -> Raster:
    named: dict[str, Field] = {}
    for field in (source.fields[band] for band in bands):  # a client may ask for one twice
        name = unique(field.name, named)
        named[name] = field if name == field.name else replace(field, name=name)
    fields = tuple(named.values())
    keeps_axes = grid.crs is source.grid.crs and grid.is_curvilinear == source.grid.is_curvilinear
    drops_alpha = source.alpha is not None and source.alpha not in bands
    result = replace(
        source,
        grid=grid,
        fields=fields,
        axes=tuple(axis.trimmed(kept) for axis, kept in zip(source.axes, steps, strict=True)),
        palette=source.palette if bands[0] == 0 and len(bands) <= len(source.fields) else (),
        is_masked=source.is_masked or drops_alpha,
        overviews=(),
        dimension_names=source.dimension_names if keeps_axes else (),
    )
    if result.dtype.kind == "f" and any(field.dtype.endswith("int64") for field in fields):
        text = "No one type holds all of these fields exactly. Ask for the 64-bit integers apart."
        raise Refusal("InvalidParameterValue", text, "rangesubset")
    if not has_gaps:
        return result
    fields, needs_mask = result.fields_marking_gaps()
    return replace(result, fields=fields, is_masked=result.is_masked or needs_mask)
