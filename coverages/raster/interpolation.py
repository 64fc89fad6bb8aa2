"""Linear, cubic and average interpolation, by GDAL's warper."""

from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from .grid import Grid, Window
from .mapping import TOLERANCE
from .model import Block, Cells, Field, Mask
from .planning import Plan

_KERNELS = {"linear": Resampling.bilinear, "cubic": Resampling.cubic, "average": Resampling.average}
_FLAT = "EPSG:3857"  # any CRS will do where source and result share one


def interpolate(
    plan: Plan, block: Block, area: Window, target: Grid, turns: Cells, out: Cells
) -> Mask:
    """Fills `out` from the block of an area. Gaps go in as NaN, which enters no sum."""
    fields = plan.result.fields
    values = block.cells.astype(np.result_type(block.cells.dtype, np.float32))
    for field, plane, exact in zip(fields, values, block.cells, strict=True):
        plane[field.missing(exact)] = np.nan
    if block.valid is not None:
        values[:, ~block.valid] = np.nan
    # The warper has one mask for all the bands that it takes at once.
    gaps = np.isnan(values)
    groups = [values] if (gaps == gaps[0]).all() else np.split(values, len(values))

    warped = np.full(out.shape, np.nan, values.dtype)
    for turn in np.unique(turns).tolist():  # and it does not follow longitudes past 180
        source = plan.level.crop(area).shifted(-turn)
        part = np.concatenate([_warp(plan, group, source, target) for group in groups])
        np.copyto(warped, part, where=np.isnan(warped) | ((turns == turn) & ~np.isnan(part)))

    gaps = np.isnan(warped)
    for field, plane, result, gap in zip(fields, out, warped, gaps, strict=True):
        if not field.is_float or field.colour == "alpha":
            result[gap] = 0
        if not field.is_float:
            result = _rounded(result, field, plan.result.is_one_bit)
        plane[:] = result
        if field.nodata is not None:
            plane[gap] = field.nodata
    return np.asarray(~gaps.all(axis=0))


def _warp(plan: Plan, values: Cells, source: Grid, target: Grid) -> Cells:
    is_reprojected = source.crs is not target.crs
    source_crs, target_crs = (
        grid.crs.definition if grid.crs and is_reprojected else _FLAT for grid in (source, target)
    )
    across, down = plan.density
    profile: dict[str, Any] = {
        "width": source.width,
        "height": source.height,
        "count": len(values),
        "dtype": values.dtype,
    }
    with rasterio.Env(), rasterio.MemoryFile() as memory:
        with memory.open(
            "GTiff",
            transform=Affine(*source.transform),
            crs=source_crs,
            interleave="band",
            **profile,
        ) as file:
            file.write(values)
        with (
            memory.open() as file,
            WarpedVRT(
                file,
                src_crs=source_crs,
                crs=target_crs,
                transform=Affine(*target.transform),
                width=target.width,
                height=target.height,
                src_nodata=np.nan,
                nodata=np.nan,
                resampling=_KERNELS[plan.interpolation],
                tolerance=TOLERANCE,
                # Left to itself, GDAL sizes the kernel block by block, which shows as seams.
                XSCALE=1 / across,
                YSCALE=1 / down,
            ) as warped,
        ):
            cells: Cells = warped.read()
    return cells


def _rounded(values: Cells, field: Field, is_one_bit: bool) -> Cells:
    """Into the field's range, and never onto its nodata value."""
    lowest, highest = np.iinfo(field.dtype).min, 1 if is_one_bit else np.iinfo(field.dtype).max
    # As a float, the highest 64-bit integer would be one too high.
    cells: Cells = np.floor(values + 0.5).clip(lowest, np.nextafter(highest + 0.5, 0) // 1)
    if field.nodata is not None:
        upwards = (values >= field.nodata) & (field.nodata < highest) | (field.nodata == lowest)
        cells += (cells == field.nodata) * np.where(upwards, 1, -1)
    return cells
