"""A box, a time and a CRS in the words of WCS 1.0, as the 2.0 parameters that mean the same."""

from dataclasses import replace

from ..model import Raster
from ..request import CoverageRequest, Subset
from ..text import number
from .labels import X, Y, find_axis, is_time, labels
from .subsetting import named_crs


def completed(request: CoverageRequest, raster: Raster) -> CoverageRequest:
    """Adds what no 2.0 key says already, for the axes that the coverage has."""
    fallback, native = request.fallback, raster.grid.crs
    if fallback is None:
        return request
    subsets = list(request.subsets)
    has_time = bool(raster.axes) and raster.axes[0].is_time
    if fallback.time and has_time and not any(is_time(subset.axis) for subset in subsets):
        subsets.append(replace(fallback.time, axis=raster.axes[0].label))

    named = fallback.crs if native else None
    if fallback.box:
        box_crs = named or request.subsetting_crs
        crs = named_crs(box_crs, raster.grid, "SubsettingCrs-NotSupported")
        default = named_crs(request.subsetting_crs, raster.grid, "SubsettingCrs-NotSupported")
        said = {
            find_axis(subset.axis, raster, each)
            for subset in request.subsets
            for each in (crs, default, native)
        }
        for axis in {X, Y} - said:
            low, high = map(number, fallback.box[axis::2])
            subsets.append(Subset(labels(raster, crs)[axis], low, high, crs=box_crs))

    output_crs = request.output_crs
    if native and output_crs is None and request.subsetting_crs is None:
        output_crs = fallback.response_crs or named
    return replace(request, subsets=tuple(subsets), output_crs=output_crs)
