"""What an encoder is, and what it is told."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..aggregation.periods import Periods
from ..errors import Refusal
from ..model import Raster
from ..reading import BlockReader
from .tiff_layout import TiffLayout


@dataclass(frozen=True)
class About:
    """What an answer says of itself, beside its cells."""

    identifier: str
    title: str = ""
    abstract: str = ""
    attribution: str = ""
    site: str = ""  # where a CRS without a code is defined
    licence: str = ""
    contact: str = ""
    links: tuple[str, ...] = ()


@dataclass(frozen=True)
class Format:
    media_type: str
    name: str
    extension: str
    write: Callable[[BlockReader, Path, About, TiffLayout], None]
    check: Callable[[Raster, TiffLayout], None] = lambda result, layout: None
    is_tiff: bool = False
    deflates: bool = False  # takes compression=DEFLATE, although it is no TIFF
    text_bytes: int = 0  # that one value takes, in a text format

    @property
    def compresses(self) -> bool:
        return self.is_tiff or self.deflates


def unfit(text: str) -> Refusal:
    return Refusal("InvalidParameterValue", text, "format")


def require_even_plane(result: Raster, name: str) -> None:
    if not result.grid.is_even:
        raise unfit(
            f"{name} needs an even grid, which this coverage lacks. Add outputCrs=EPSG:4326 or a "
            "scaling parameter to resample it, or ask for application/netcdf to keep its cells."
        )
    many = [axis for axis in result.axes if len(axis) > 1]
    if many and isinstance(time := many[0], Periods):
        first = time.dates[0][: 7 if time.period == "month" else 4]
        raise unfit(
            f"{name} holds two dimensions, and the answer has {len(time)} {time.period}s. Trim to "
            f'one, as in subset={time.label}("{first}","{first}"), leave aggregateBy out, or ask '
            "for application/netcdf."
        )
    if many:
        slices = " and ".join(
            f'subset={axis.label}("{axis.dates[0]}")'
            if axis.is_time
            else f"subset={axis.label}({axis.values[0]:g})"
            for axis in many
        )
        raise unfit(
            f"{name} holds two dimensions. Slice {' and '.join(axis.label for axis in many)}, "
            f"as in {slices}, or ask for application/netcdf."
        )
