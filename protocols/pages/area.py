"""The area that the download form chooses: a box in degrees or the native CRS, or a polygon."""

import numpy as np
from django.http import QueryDict

from coverages import tiles
from coverages.catalogue import Description
from coverages.raster.geometry.crs import WGS84, Crs
from coverages.raster.geometry.grid import Box
from coverages.raster.planning.steps import interval
from coverages.raster.request import Subset
from coverages.raster.text import number

Pairs = list[tuple[str, str]]


def for_download(form: QueryDict, coverage: Description) -> Pairs:
    pairs = []
    for trim in _trims(form, coverage):
        # Named in the subset itself. As subsettingCrs, it would become the answer's CRS too.
        axis = f"{trim.axis},{trim.crs}" if trim.crs else trim.axis
        pairs.append(("subset", f"{axis}({trim.low or '*'},{trim.high or '*'})"))
    if shape := form.get("cutline", "").strip():
        pairs.append(("cutline", shape))
        if crs := form.get("cutlineCrs", "").strip():
            pairs.append(("cutlineCrs", crs))
    return pairs


def for_statistics(form: QueryDict, coverage: Description, site: str) -> Pairs:
    """A box that lies askew on the grid becomes a polygon, since its window has other cells too."""
    grid, (box, crs) = coverage.raster.grid, box_in(form, coverage)
    is_askew = crs is not grid.crs or not grid.is_aligned
    if not (box and crs and is_askew) or form.get("cutline", "").strip():
        return for_download(form, coverage)
    return [("cutline", _polygon(box)), ("cutlineCrs", crs.uri(site)), ("allTouched", "true")]


def box_in(form: QueryDict, coverage: Description) -> tuple[Box | None, Crs | None]:
    """The box, if it has an area, and its CRS. A side that is left empty is the coverage's."""
    grid, trims = coverage.raster.grid, _trims(form, coverage)
    if not trims or form.get("units") == "map":
        return None, grid.crs
    crs, whole = (WGS84, coverage.lonlat) if trims[0].crs else (grid.crs, grid.bounds)
    ends = {trim.axis: interval(trim, in_degrees=bool(crs and crs.is_geographic)) for trim in trims}
    labels = crs.labels if crs else grid.labels
    (west, east), (south, north) = (ends.get(label, (-np.inf, np.inf)) for label in labels)
    asked = west, south, east, north
    box = Box(*np.where(np.isfinite(asked), asked, whole).tolist())
    return box if box.west < box.east and box.south < box.north else None, crs


def _trims(form: QueryDict, coverage: Description) -> list[Subset]:
    grid = coverage.raster.grid
    west, east, south, north = (
        _decimal(form.get(name, "")) for name in ("west", "east", "south", "north")
    )
    labels, crs = grid.labels, None
    if form.get("units") == "degrees":
        west, east = _longitudes(west, east, coverage.lonlat)
        if not (grid.crs and grid.crs.matches(WGS84)):
            labels, crs = WGS84.labels, WGS84.definition
    elif form.get("units") == "map" and (shown := tiles.frame(coverage).crs):
        labels, crs = shown.labels, shown.definition  # of a click on a map in neither
    return [
        Subset(label, low or None, high or None, crs=crs)
        for label, (low, high) in zip(labels, ((west, east), (south, north)), strict=True)
        if low or high
    ]


def _decimal(text: str) -> str:
    """As people type numbers: with a decimal comma, or a typographer's minus."""
    return text.strip().replace("\u2212", "-").replace(",", ".")


def _longitudes(west: str, east: str, whole: Box) -> tuple[str, str]:
    """170 to -170 is 170 to 190. A lone one gets the other, as files may count from 0 to 360."""
    try:
        ends = [float(end) for end in (west, east) if end]
    except ValueError:  # the engine reads minutes and seconds, and refuses the rest
        return west, east
    if len(ends) == 2 and ends[0] > 0 > ends[1]:
        return west, _shown(ends[1] + 360)
    if len(ends) == 1:
        turned = (ends[0] + turn for turn in (0, 360, -360))
        if (lone := next((x for x in turned if whole.west < x < whole.east), None)) is not None:
            return _shown(lone if west else whole.west), _shown(lone if east else whole.east)
    return west, east


def _shown(degrees: float) -> str:
    return number(round(degrees, 12))


def _polygon(box: Box) -> str:
    """In short edges, as a long one would go the other way round the globe."""
    across = np.linspace(box.west, box.east, 9).tolist()
    ring = [*((x, box.south) for x in across), *((x, box.north) for x in reversed(across))]
    return f"POLYGON(({','.join(f'{number(x)} {number(y)}' for x, y in [*ring, ring[0]])}))"
