"""A request for cells, whichever way it was sent."""

import hashlib
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Subset:
    """A trim, or a slice at `low`. Bounds stay text until their axis is known; None is open."""

    axis: str
    low: str | None
    high: str | None
    is_slice: bool = False
    crs: str | None = None


@dataclass(frozen=True)
class Scale:
    """A factor, a number of cells or a cell size for one axis; for both when `axis` is None."""

    axis: str | None
    factor: float | None = None
    size: int | None = None
    resolution: float | None = None


@dataclass(frozen=True)
class Fallback:
    """What a 2.0 request says in other servers' words. It counts where no 2.0 key says it."""

    box: tuple[float, ...] = ()  # x first
    crs: str | None = None  # of the box
    response_crs: str | None = None
    time: Subset | None = None
    scales: tuple[Scale, ...] = ()

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Fallback":
        nested: dict[str, Any] = {
            "box": tuple(stored["box"]),
            "time": stored["time"] and Subset(**stored["time"]),
            "scales": tuple(Scale(**scale) for scale in stored["scales"]),
        }
        return cls(**stored | nested)


@dataclass(frozen=True)
class Frame:
    """A box to fill exactly, padded where the coverage ends. It has a size or a resolution."""

    box: tuple[float, ...] | None
    size: tuple[int, ...] | None = None
    resolution: tuple[float, ...] | None = None


@dataclass(frozen=True)
class TiffOptions:
    """The GeoTIFF extension's parameters, spelled as the client spelled them."""

    compression: str | None = None
    jpeg_quality: str | None = None
    predictor: str | None = None
    interleave: str | None = None
    tiling: str | None = None
    tileheight: str | None = None
    tilewidth: str | None = None


@dataclass(frozen=True)
class Cutline:
    """A shape as the client wrote it, in WKT or GeoJSON."""

    text: str
    crs: str | None = None
    all_touched: bool = False
    is_clip: bool = False  # rasdaman's spelling: in the subsetting CRS, and in its axis order

    def __repr__(self) -> str:
        """Answers are named by their request's repr, and the text may be megabytes."""
        digest = hashlib.sha256(self.text.encode(errors="replace")).hexdigest()
        return f"Cutline{digest, self.crs, self.all_touched, self.is_clip}"


@dataclass(frozen=True)
class Aggregate:
    method: str
    period: str | None = None  # None is all of the selected time


@dataclass(frozen=True)
class CoverageRequest:
    coverage: str
    format: str | None = None
    subsets: tuple[Subset, ...] = ()
    fields: tuple[tuple[str, str], ...] = ()  # intervals, by first and last name
    scales: tuple[Scale, ...] = ()
    subsetting_crs: str | None = None
    output_crs: str | None = None
    interpolation: str | None = None
    frame: Frame | None = None
    tiff: TiffOptions = TiffOptions()
    unpack: bool = False
    fallback: Fallback | None = None
    overviews: bool = True  # whether any may be read
    expression: str | None = None
    cutline: Cutline | None = None
    aggregate: Aggregate | None = None
    statistics: bool = False  # of each of the cutline's features, in place of the cells
    shows_cells: bool = False  # close up, files on other grids go through the coverage's own

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "CoverageRequest":
        """The reverse of `dataclasses.asdict`, after a trip through JSON."""
        frame = stored["frame"] and {k: v and tuple(v) for k, v in stored["frame"].items()}
        nested: dict[str, Any] = {
            "subsets": tuple(Subset(**subset) for subset in stored["subsets"]),
            "fields": tuple(tuple(interval) for interval in stored["fields"]),
            "scales": tuple(Scale(**scale) for scale in stored["scales"]),
            "frame": frame and Frame(**frame),
            "tiff": TiffOptions(**stored["tiff"]),
            "fallback": stored.get("fallback") and Fallback.from_dict(stored["fallback"]),
            "cutline": stored.get("cutline") and Cutline(**stored["cutline"]),
            "aggregate": stored.get("aggregate") and Aggregate(**stored["aggregate"]),
        }
        return cls(**stored | nested)
