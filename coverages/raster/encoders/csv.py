"""A row for each cell: its centre, then each field's physical value, empty where there is none.

After those come the names of its classes and of its steps, and under a rotated pole its true place.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import orjson

from ..blocks import Part
from ..geometry.grid import Grid, Window
from ..geometry.mesh import Mesh
from ..geometry.projection import project
from ..geometry.vectors import Vectors
from ..model import Cells, Field, Mask
from ..reading import BlockReader
from ..text import number, unique
from .format import About
from .tiff_layout import TiffLayout

TEXT_BLOCK = 64 * 1024  # bytes of cells at a time; other threads wait while Python formats them
_FORMULA = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # how one starts, for a spreadsheet


def write(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    result, grid = reader.result, reader.result.grid
    order = -1 if grid.crs and grid.crs.northing_first else 1
    names = [
        *(axis.label for axis in result.axes),
        *grid.labels[::order],
        *(field.name for field in result.fields),
    ]
    named = {
        index: {each.value: quoted(each.name) for each in field.classes}
        for index, field in enumerate(result.fields)
        if any(each.name for each in field.classes)
    }
    for index in named:
        names.append(unique(f"{result.fields[index].name}_class", names))
    labels = [
        (index, each)
        for index, axis in enumerate(result.axes)
        for each in axis.coordinates
        if each.is_text
    ]
    rotated = grid.crs if grid.crs and grid.crs.has_rotated_pole else None
    for name in ["longitude", "latitude"] if rotated else []:
        names.append(unique(name, names))
    for _, label in labels:
        names.append(unique(f"{label.name}_label" if label.name in names else label.name, names))
    steps = [axis.dates or [number(value) for value in axis.values] for axis in result.axes]
    label_texts = [(axis, [quoted(str(value)) for value in each.values]) for axis, each in labels]

    @lru_cache(maxsize=16)  # every plane has the same
    def places(window: Window) -> tuple[list[str], list[str]]:
        x, y = centres(grid, window)
        true = _place_column(*project(x, y, rotated, rotated.unrotated)) if rotated else []
        return _place_column(*(x, y)[::order]), true

    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\r\n")
        for part, block in reader.in_order(TEXT_BLOCK, path.parent):
            planes, (place, true_place) = math.prod(part.shape[:-2]), places(part.window)
            columns = [_step_column(texts, axis, part) for axis, texts in enumerate(steps)]
            columns.append(place * planes)
            columns += [
                _column(field, cells, block.valid)
                for field, cells in zip(result.fields, block.cells, strict=True)
            ]
            columns += [
                _class_column(result.fields[index], block.cells[index], block.valid, by_value)
                for index, by_value in named.items()
            ]
            if rotated:
                columns.append(true_place * planes)
            columns += [_step_column(texts, axis, part) for axis, texts in label_texts]
            file.write("\r\n".join(map(",".join, zip(*columns, strict=True))) + "\r\n")


def centres(grid: Grid, window: Window) -> tuple[Cells, Cells]:
    """The x and y of a window's cells, by row and column, as their file gives them."""
    if grid.is_even:
        rows, cols = np.indices((window.height, window.width)) + 0.5
        return grid.place(cols + window.col, rows + window.row)
    placement = grid.crop(window).placement
    if isinstance(placement, Vectors):
        x, y = np.meshgrid(placement.x.centres, placement.y.centres)
        return x, y
    assert isinstance(placement, Mesh)
    return placement.centres()


def _step_column(texts: Sequence[str], axis: int, part: Part) -> list[str]:
    """For each cell, the text of its step along one further axis."""
    own = np.array(texts[part.slices[axis]], object).repeat(math.prod(part.shape[axis + 1 :]))
    column: list[str] = own.tolist()
    return column * math.prod(part.shape[:axis])


def _place_column(*sides: Cells) -> list[str]:
    """Both coordinates of each cell. Most repeat, so each is formatted once."""
    columns = []
    for side in sides:
        values, where = np.unique(side.ravel(), return_inverse=True)
        texts = [f"{value:.15g}" if value == value else "" for value in values.tolist()]
        columns.append(np.array(texts, object)[where].tolist())
    return list(map(",".join, zip(*columns, strict=True)))


def quoted(name: str) -> str:
    if name.startswith(("\t", "\r")) or name.lstrip().startswith(_FORMULA):
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',;"\t\r\n') else name


def _class_column(
    field: Field, plane: Cells, valid: Mask | None, names: dict[float, str]
) -> list[str]:
    missing = field.missing(plane) if valid is None else field.missing(plane) | ~valid
    cells = zip(plane.ravel().tolist(), missing.ravel().tolist(), strict=True)
    return ["" if is_missing else names.get(value, "") for value, is_missing in cells]


def _column(field: Field, plane: Cells, valid: Mask | None) -> list[str]:
    """A code is left to the column of classes."""
    missing = field.unmeasured(plane) if valid is None else field.unmeasured(plane) | ~valid
    values = (
        plane.astype(field.dtype)
        if (field.scale, field.offset) == (1, 0)
        else plane.astype(float) * field.scale + field.offset
    )
    texts = number_texts(np.where(missing, 0, values).ravel())
    for index in np.flatnonzero(missing).tolist():
        texts[index] = ""
    return texts


def number_texts(values: Cells) -> list[str]:
    """As `astype(str)` gives them, in a tenth of the time."""
    dumped = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    texts = dumped[1:-1].decode().split(",")
    if values.dtype.kind == "f":  # JSON has no NaN, and writes exponents in another way
        sizes = np.abs(values)
        unusual = np.flatnonzero(~((sizes >= 1e-3) & (sizes < 1e6) | (sizes == 0)))
        for index, text in zip(unusual.tolist(), values[unusual].astype(str).tolist(), strict=True):
            texts[index] = text
    return texts
