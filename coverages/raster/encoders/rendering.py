"""Cells as a picture for people to look at."""

import colorsys
from dataclasses import dataclass

import numpy as np
import rasterio

from ..classes import channels_of, colour_table, hex_colour
from ..model import Block, Cells, Field, Mask, Raster
from ..text import number
from .gdal import writing

RAMP = ((38, 28, 92), (44, 92, 148), (36, 152, 142), (128, 198, 96), (252, 232, 88))
MAX_CLASSES = 48


@dataclass(frozen=True)
class Legend:
    """Classes, and the two ends of the ramp for other values. A colour picture has neither."""

    title: str = ""
    classes: tuple[tuple[str, str], ...] = ()  # label and colour
    ends: tuple[str, ...] = ()
    more: int = 0  # classes in the picture that are not listed


def shown_fields(raster: Raster) -> list[Field]:
    by_colour = {field.colour: field for field in reversed(raster.fields)}
    colours = [by_colour[name] for name in ("red", "green", "blue") if name in by_colour]
    shown = colours if len(colours) == 3 else [raster.fields[0]]
    return shown + ([by_colour["alpha"]] if raster.alpha else [])


def render(raster: Raster, block: Block) -> tuple[bytes, Legend]:
    """A PNG of the `shown_fields`, clear where there is no data."""
    count = 3 if len(raster.fields) >= 3 else 1
    planes = block.cells[:count]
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
    if count == 3:
        colours, legend = (
            planes if planes.dtype == "uint8" else _stretched(planes, shown)[0] * 255,
            Legend(),
        )
    else:
        colours, legend = _one_field(raster, planes[0], shown)
    return _png(np.concatenate([colours, [shown * 255]]).astype("uint8")), legend


def _one_field(raster: Raster, plane: Cells, shown: Mask) -> tuple[Cells, Legend]:
    """Classes in their own colours, and any other values along the ramp."""
    field = raster.fields[0]
    present = _class_colours(raster, plane[shown])
    values = np.array(list(present), plane.dtype)
    is_class = np.isin(plane, values)
    rest = shown & ~is_class
    shares, ends = _stretched(plane[None], rest)
    stops = np.linspace(0, 1, len(RAMP))
    colours = np.stack([np.interp(shares[0], stops, ramp) for ramp in zip(*RAMP, strict=True)])
    if present:
        table = np.array([channels_of(colour) for colour in present.values()])
        colours[:, is_class] = table[np.searchsorted(values, plane[is_class])].T
    names = {each.value: each.name for each in field.classes}
    listed = tuple(
        (f"{number(value)} {names.get(value, '')}".strip(), colour)
        for value, colour in list(present.items())[:MAX_CLASSES]
    )
    has_ramp = rest.any() or not (raster.palette or field.classes)
    return colours, Legend(
        f"{field.name} ({field.unit})" if field.unit else field.name,
        listed,
        tuple(f"{end * field.scale + field.offset:.6g}" for end in ends) if has_ramp else (),
        len(present) - len(listed),
    )


def _class_colours(raster: Raster, cells: Cells) -> dict[float, str]:
    """The colour of each value among the cells that has a class or a palette's entry, in order."""
    field = raster.fields[0]
    if not (raster.palette or field.classes):
        return {}
    palette = colour_table(raster) if raster.palette else ()
    own = {each.value: each.colour or _distinct(index) for index, each in enumerate(field.classes)}
    colours = {}
    for value in np.unique(cells).tolist():
        if 0 <= value < len(palette) and value == int(value):
            colours[value] = hex_colour(palette[int(value)])
        elif value in own:
            colours[value] = own[value]
    return colours


def _distinct(index: int) -> str:
    """For a class without a colour: hues far apart, and paler than the ramp."""
    channels = colorsys.hls_to_rgb(index * 0.382 % 1, (0.62, 0.78, 0.48)[index % 3], 0.7)
    return hex_colour(round(255 * channel) for channel in channels)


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
