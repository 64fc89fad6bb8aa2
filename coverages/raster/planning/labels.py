"""Which axis a client means by a label."""

from ..geometry.crs import Crs
from ..model import Raster

X, Y = 0, 1  # further axes follow, from 2

_ANYWHERE = {"x": X, "y": Y}
_GEOGRAPHIC = {"lon": X, "long": X, "longitude": X, "lat": Y, "latitude": Y}
_PROJECTED = {"e": X, "easting": X, "n": Y, "northing": Y}
_TIME = {"ansi", "time", "t", "phenomenontime"}
_VERTICAL = {"z", "h", "height", "level", "elevation", "depth"}


def labels(raster: Raster, crs: Crs | None) -> list[str]:
    return [*(crs.labels if crs else raster.grid.labels), *(axis.label for axis in raster.axes)]


def find_axis(label: str, raster: Raster, crs: Crs | None) -> int | None:
    """An advertised label wins over an alias, and an alias over a label in another case."""
    advertised, name = labels(raster, crs), last_word(label)
    if name in advertised:
        return advertised.index(name)
    alias = name.lower()
    if alias in (usual := _horizontal_aliases(crs)):
        return usual[alias]
    for index, axis in enumerate(raster.axes, 2):
        is_vertical = "positive" in dict(axis.attributes)
        if (axis.is_time and alias in _TIME) or (is_vertical and alias in _VERTICAL):
            return index
    folded = [each.lower() for each in advertised]
    return folded.index(alias) if alias in folded else None


def other_reading(label: str, crs: Crs | None) -> str | None:
    """The advertised label that this one is but for case, if as an alias it is the other axis."""
    name = last_word(label)
    if crs is None or name in crs.labels:
        return None
    for axis, advertised in enumerate(crs.labels):
        if advertised.lower() == name.lower() and _ANYWHERE.get(name.lower(), axis) != axis:
            return advertised
    return None


def last_word(label: str) -> str:
    """GeoServer's clients name an axis by a URI, such as .../def/axis/OGC/0/Long."""
    return label.rpartition("/")[2].rpartition(":")[2]


def is_degrees(label: str) -> bool:
    return last_word(label).lower() in _GEOGRAPHIC


def is_time(label: str) -> bool:
    return last_word(label).lower() in _TIME


def _horizontal_aliases(crs: Crs | None) -> dict[str, int]:
    if crs is None:
        return _ANYWHERE
    return _ANYWHERE | (_GEOGRAPHIC if crs.is_geographic else _PROJECTED)
