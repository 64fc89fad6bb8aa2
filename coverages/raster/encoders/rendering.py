"""Cells as a picture for people to look at."""

from dataclasses import dataclass

import numpy as np
import rasterio

from ..model import Block, Cells, Field, Mask, Raster
from .gdal import writing

RAMP = ((38, 28, 92), (44, 92, 148), (36, 152, 142), (128, 198, 96), (252, 232, 88))
MAX_CLASSES = 48


@dataclass(frozen=True)
class Legend:
    """Classes with their colours, or the two ends of the ramp. A colour picture has neither."""

    title: str = ""
    classes: tuple[tuple[int, str], ...] = ()
    ends: tuple[str, ...] = ()


def shown_fields(raster: Raster) -> list[Field]:
    by_colour = {field.colour: field for field in reversed(raster.fields)}
    colours = [by_colour[name] for name in ("red", "green", "blue") if name in by_colour]
    shown = colours if len(colours) == 3 else [raster.fields[0]]
    return shown + ([by_colour["alpha"]] if raster.alpha else [])


def render(raster: Raster, block: Block) -> tuple[bytes, Legend]:
    """A PNG of the `shown_fields`, clear where there is no data."""
    count = 3 if len(raster.fields) >= 3 else 1
    field, planes = raster.fields[0], block.cells[:count]
    shown = ~np.logical_and.reduce(
        [
            each.missing(plane) | np.isinf(plane)
            for each, plane in zip(raster.fields, planes, strict=False)
        ]
    )
    if block.valid is not None:
        shown &= block.valid
    if raster.alpha:
        shown &= block.cells[raster.alpha] > 0
    title = f"{field.name} ({field.unit})" if field.unit else field.name
    if count == 3:
        colours, legend = (
            planes if planes.dtype == "uint8" else _stretched(planes, shown)[0] * 255,
            Legend(),
        )
    elif raster.palette:
        colours = (
            np.array(raster.palette)[:, :3]
            .take(planes[0].astype(int), axis=0, mode="clip")
            .transpose(2, 0, 1)
        )
        present = [
            int(value)
            for value in np.unique(planes[0][shown])[:MAX_CLASSES]
            if 0 <= value < len(raster.palette)
        ]
        legend = Legend(
            title, tuple((value, f"#{bytes(raster.palette[value][:3]).hex()}") for value in present)
        )
    else:
        shares, ends = _stretched(planes, shown)
        colours = np.stack(
            [
                np.interp(shares[0], np.linspace(0, 1, len(RAMP)), ramp)
                for ramp in zip(*RAMP, strict=True)
            ]
        )
        legend = Legend(
            title, ends=tuple(f"{end * field.scale + field.offset:.6g}" for end in ends)
        )
    return _png(np.concatenate([colours, [shown * 255]]).astype("uint8")), legend


def _stretched(planes: Cells, shown: Mask) -> tuple[Cells, tuple[float, float]]:
    values = planes[:, shown].astype(float)
    low, high = np.nanpercentile(values, (1, 99), method="nearest") if values.size else (0.0, 0.0)
    with np.errstate(all="ignore"):
        return np.nan_to_num((planes.astype(float) - low) / (high - low or 1)).clip(0, 1), (
            low,
            high,
        )


def _png(rgba: Cells) -> bytes:
    with writing(), rasterio.MemoryFile() as memory:
        with memory.open("PNG", rgba.shape[2], rgba.shape[1], 4, dtype="uint8") as file:
            file.write(rgba)
        return bytes(memory.read())
