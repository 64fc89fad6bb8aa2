"""A row for each cell: its centre, then each field's physical value, empty where there is none.

After those comes the name of the cell's class, for each field that has names.
"""

from pathlib import Path

import numpy as np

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
    steps = [axis.dates or [number(value) for value in axis.values] for axis in result.axes]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\r\n")
        for position in reader.positions():
            start = "".join(
                f"{names[index]}," for names, index in zip(steps, position, strict=True)
            )
            for window in reader.windows(size=TEXT_BLOCK):
                block = reader.read(window, position)
                rows, cols = np.indices(block.cells.shape[1:]) + 0.5
                centres = grid.transform.place(cols + window.col, rows + window.row)[::order]
                columns = [[f"{value:.15g}" for value in side.ravel().tolist()] for side in centres]
                columns += [
                    _column(field, plane, block.valid)
                    for field, plane in zip(result.fields, block.cells, strict=True)
                ]
                columns += [
                    _class_column(result.fields[index], block.cells[index], block.valid, by_value)
                    for index, by_value in named.items()
                ]
                file.writelines(f"{start}{','.join(row)}\r\n" for row in zip(*columns, strict=True))


def _quoted(name: str) -> str:
    if name.startswith(("=", "+", "-", "@")):  # a spreadsheet would take it for a formula
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',"') else name


def _class_column(
    field: Field, plane: Cells, valid: Mask | None, names: dict[float, str]
) -> list[str]:
    missing = field.missing(plane) if valid is None else field.missing(plane) | ~valid
    cells = zip(plane.ravel().tolist(), missing.ravel().tolist(), strict=True)
    return ["" if is_missing else names.get(value, "") for value, is_missing in cells]


def _column(field: Field, plane: Cells, valid: Mask | None) -> list[str]:
    missing = field.missing(plane) if valid is None else field.missing(plane) | ~valid
    values = (
        plane.astype(field.dtype)
        if (field.scale, field.offset) == (1, 0)
        else plane.astype(float) * field.scale + field.offset
    )
    texts: list[str] = np.where(missing, "", values.astype(str)).ravel().tolist()
    return texts
