"""A row for each cell: its centre, then each field's physical value, empty where there is none.

After those come the names of its classes and of its steps, and under a rotated pole its true place.
"""

from pathlib import Path

import numpy as np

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


def write(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    result, grid = reader.result, reader.result.grid
    order = -1 if grid.crs and grid.crs.northing_first else 1
    names = [
        *(axis.label for axis in result.axes),
        *grid.labels[::order],
        *(field.name for field in result.fields),
    ]
    named = {
        index: {each.value: _quoted(each.name) for each in field.classes}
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
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\r\n")
        for position in reader.positions():
            start = "".join(
                f"{names[index]}," for names, index in zip(steps, position, strict=True)
            )
            end = "".join(f",{_quoted(str(each.values[position[axis]]))}" for axis, each in labels)
            for window in reader.windows(size=TEXT_BLOCK):
                block, (x, y) = reader.read(window, position), centres(grid, window)
                columns = [_place_column(side) for side in (x, y)[::order]]
                columns += [
                    _column(field, plane, block.valid)
                    for field, plane in zip(result.fields, block.cells, strict=True)
                ]
                columns += [
                    _class_column(result.fields[index], block.cells[index], block.valid, by_value)
                    for index, by_value in named.items()
                ]
                if rotated:
                    columns += map(_place_column, project(x, y, rotated, rotated.unrotated))
                rows = zip(*columns, strict=True)
                file.writelines(f"{start}{','.join(row)}{end}\r\n" for row in rows)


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


def _place_column(side: Cells) -> list[str]:
    return [f"{value:.15g}" if value == value else "" for value in side.ravel().tolist()]


def _quoted(name: str) -> str:
    if name.startswith(("=", "+", "-", "@")):  # a spreadsheet would take it for a formula
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n') else name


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
    texts: list[str] = np.where(missing, "", values.astype(str)).ravel().tolist()
    return texts
