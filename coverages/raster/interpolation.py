"""Linear, cubic and average interpolation, by GDAL's warper."""

from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from .grid import Grid, Window
from .mapping import TOLERANCE, Mapping
from .model import Block, Cells, Field
from .planning import Plan
from .sources.store import blank

_KERNELS = {"linear": Resampling.bilinear, "cubic": Resampling.cubic, "average": Resampling.average}
_FLAT = "EPSG:3857"  # any CRS will do where source and result share one


def interpolate(
    plan: Plan, block: Block, mapping: Mapping, area: Window, window: Window, out: Block
) -> None:
    """Gaps go in as NaN, which the warper leaves out of every sum."""
    assert out.valid is not None
    fields = plan.result.fields
    values = block.cells.astype(np.result_type(block.cells.dtype, np.float32))
    for field, plane in zip(fields, values, strict=True):
        plane[field.missing(plane)] = np.nan
    if block.valid is not None:
        values[:, ~block.valid] = np.nan
    period = mapping.level.period
    if mapping.is_reprojected and period and area.width > period:  # GDAL wraps one turn at most
        extra = (area.width - period) // 2
        values, area = (
            values[:, :, extra : extra + period],
            Window(area.col + extra, area.row, period, area.height),
        )

    source = mapping.level.crop(area)
    source = Grid(
        area.width,
        area.height,
        source.transform._replace(c=source.transform.c - mapping.turn),
        source.crs,
    )
    gaps = np.isnan(values)
    groups = [values] if (gaps == gaps[0]).all() else np.split(values, len(values))
    warped = np.concatenate(
        [_warp(plan, group, source, mapping.result.crop(window)) for group in groups]
    )
    gaps = np.isnan(warped)
    for field, plane, result, gap in zip(fields, out.cells, warped, gaps, strict=True):
        result[gap] = 0
        plane[:] = _as_cells(result, field, 1 if plan.result.is_one_bit else None)
        if field.nodata is None and field.is_float:
            plane[gap] = np.nan
        else:
            blank(plane[None], [field], gap)
    out.valid[:] = ~gaps.all(axis=0)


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


def _as_cells(values: Cells, field: Field, highest: int | None) -> Cells:
    """Rounded into the field's type, and never onto its nodata value."""
    if field.is_float:
        return values
    limits = np.iinfo(field.dtype)
    cells: Cells = np.floor(values + 0.5).clip(
        limits.min, highest or np.nextafter(limits.max + 0.5, 0) // 1
    )
    if field.nodata is not None:
        upwards = (values >= field.nodata) & (field.nodata < limits.max) | (
            field.nodata == limits.min
        )
        cells += (cells == field.nodata) * np.where(upwards, 1, -1)
    return cells
