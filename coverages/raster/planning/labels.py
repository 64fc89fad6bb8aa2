"""Which axis a client means by a label."""

from ..crs import Crs
from ..model import Raster

X, Y = 0, 1  # further axes follow, from 2

_ANYWHERE = {"x": X, "y": Y}
_GEOGRAPHIC = {"lon": X, "long": X, "longitude": X, "lat": Y, "latitude": Y}
_PROJECTED = {"e": X, "easting": X, "n": Y, "northing": Y}
_TIME = {"ansi", "time", "t"}
_VERTICAL = {"z", "h", "height", "level", "elevation", "depth"}


def labels(raster: Raster, crs: Crs | None) -> list[str]:
    return [*(crs.labels if crs else raster.grid.labels), *(axis.label for axis in raster.axes)]


def find_axis(label: str, raster: Raster, crs: Crs | None) -> int | None:
    """An advertised label wins over an alias."""
    advertised = labels(raster, crs)
    if label in advertised:
        return advertised.index(label)
    alias = label.lower()
    usual = _ANYWHERE | ({} if not crs else _GEOGRAPHIC if crs.is_geographic else _PROJECTED)
    if alias in usual:
        return usual[alias]
    for index, axis in enumerate(raster.axes, 2):
        if alias in (
            _TIME if axis.is_time else _VERTICAL if "positive" in dict(axis.attributes) else ()
        ):
            return index
    folded = [name.lower() for name in advertised]
    return folded.index(alias) if alias in folded else None


def is_degrees(label: str) -> bool:
    return label.lower() in _GEOGRAPHIC
