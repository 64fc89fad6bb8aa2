"""How files are to be joined, and what is already there."""

from dataclasses import dataclass
from typing import NamedTuple

from ..geometry.crs import Crs
from ..geometry.grid import Grid, Window
from ..model import Field, Raster, Size
from ..sources.source import Source


@dataclass(frozen=True)
class Rules:
    is_series: bool = False
    is_mosaic: bool = False
    is_stack: bool = False
    date_pattern: str = ""
    resampling: str = ""  # the method that admits files on other grids
    crs: Crs | None = None
    resolution: float | None = None

    @property
    def follows_finest(self) -> bool:
        return bool(self.resampling) and self.resolution is None


class Member(NamedTuple):
    """As much of a `Source` as joining needs."""

    path: str
    order: str
    window: Window
    grid: Grid | None
    fields: tuple[Field, ...]
    is_masked: bool
    dates: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...]
    positions: tuple[tuple[float, ...], ...]
    overviews: tuple[Size, ...]

    @classmethod
    def of(cls, source: Source) -> "Member":
        return cls(*(getattr(source, name) for name in cls._fields))

    @property
    def rank(self) -> str:
        return self.order or self.path


@dataclass(frozen=True)
class Base:
    """A coverage before a curator's edits, with the members that stay in it."""

    raster: Raster
    anchor: tuple[int, int]
    members: list[Member]
