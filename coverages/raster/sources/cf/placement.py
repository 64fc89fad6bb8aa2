"""Where a variable's cells lie, by the best evidence in its file."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import NeedsCrs, Unusable
from ...geometry.crs import WGS84, Crs
from ...geometry.grid import Grid
from ...geometry.projection import Floats, project
from . import mappings, wrf
from .agreement import HALF_A_CELL, Sample, even_centres, even_grid, strays
from .axes import kind_of, text_attribute
from .curvilinear import mesh_grid, separated
from .geolocation import Geolocation, geolocation_of
from .lookup import coordinate, full_name, geographic_coordinate, geographic_kind, lookup, root_of
from .rectilinear import Centres, rectilinear_grid, stated_centres
from .unserved import refuse_unless_grid, why_no_grid


@dataclass(frozen=True)
class Placement:
    x: str  # the names of the dimensions
    y: str
    grid: Grid
    flipped: tuple[int, ...]  # the axes that the file stores the other way round
    notes: tuple[str, ...] = field(default=(), compare=False)
    # The column and row on the grid of the file's north-west cell at each time, if it moves.
    track: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Evidence:
    """What a file says of one variable's place."""

    variable: Any
    x: Any  # coordinate variables; both or neither are None
    y: Any
    mapping: Any
    geolocation: Geolocation | None

    @classmethod
    def of(cls, variable: Any) -> "Evidence":
        name = text_attribute(variable, "grid_mapping").partition(":")[0]
        x, y = _x_and_y([coordinate(variable, each) for each in variable.dimensions], kind_of)
        geolocation = geolocation_of(variable, is_needed=x is None or not geographic_kind(x))
        return cls(variable, x, y, lookup(variable.group(), name), geolocation)

    @property
    def key(self) -> tuple[Any, ...]:
        """Variables with the same lie in the same place."""
        variable, geolocation = self.variable, self.geolocation
        parts = self.x, self.y, self.mapping, geolocation.lon if geolocation else None
        names = tuple(None if part is None else full_name(part) for part in parts)
        if geolocation:
            return variable.group().path, geolocation.rows, geolocation.cols, *names
        return variable.group().path, variable.dimensions, *names


class Placer:
    """Places the variables of one file, each grid once."""

    def __init__(self, crs: Crs | None) -> None:
        self._crs = crs
        self._evidence: dict[tuple[Any, ...], Evidence] = {}
        self._outcomes: dict[tuple[Any, ...], Placement | Unusable] = {}

    def _evidence_for(self, variable: Any) -> Evidence:
        references = (text_attribute(variable, name) for name in ("grid_mapping", "coordinates"))
        key = variable.group().path, variable.dimensions, *references
        if key not in self._evidence:
            self._evidence[key] = Evidence.of(variable)
        return self._evidence[key]

    def outcome(self, variable: Any) -> Placement | Unusable:
        evidence = self._evidence_for(variable)
        if (key := evidence.key) not in self._outcomes:
            try:
                self._outcomes[key] = _place(evidence, self._crs)
            except Unusable as problem:
                self._outcomes[key] = problem
        return self._outcomes[key]

    def placement(self, variable: Any) -> Placement:
        found = self.outcome(variable)
        if isinstance(found, Unusable):
            raise found
        return found

    def is_coordinate(self, variable: Any) -> bool:
        """2-D longitudes and latitudes that nothing refers to are fields only of a stated grid."""
        evidence = self._evidence_for(variable)
        if full_name(variable) not in _names(evidence.geolocation):
            return False
        if evidence.x is None:
            return True
        return not (self._crs or evidence.mapping is not None or geographic_kind(evidence.x))


def _x_and_y(coordinates: list[Any], kind: Any) -> tuple[Any, Any]:
    kinds = ["" if each is None else kind(each) for each in coordinates]
    if "x" in kinds and "y" in kinds:
        return coordinates[kinds.index("x")], coordinates[kinds.index("y")]
    return None, None


def _place(evidence: Evidence, crs: Crs | None) -> Placement:
    """A CRS that the curator names is believed, where there are an x and a y for it to explain."""
    variable, geolocation = evidence.variable, evidence.geolocation
    if geolocation and not np.isfinite(geolocation.centres[0]).any():
        geolocation = None
    if evidence.x is not None:
        if geolocation and not crs:
            return _compared(evidence, geolocation)
        try:
            return _as_stated(evidence, crs or _best_stated_crs(evidence))
        except NeedsCrs:
            if found := _by_geographic_vectors(variable):
                return found
            raise
    if wrf.horizontal_dimensions(variable) and (found := _as_wrf(variable, geolocation, crs)):
        return found
    if geolocation:
        return _by_geolocation(variable, geolocation, [crs] if crs else _candidates(evidence))
    if found := _by_geographic_vectors(variable):
        return found
    raise why_no_grid(variable) or Unusable(
        f"'{variable.name}' has no x and y coordinates. Give them CF units or an axis attribute, "
        "or name its longitude and latitude in a `coordinates` attribute."
    )


def _as_stated(evidence: Evidence, crs: Crs) -> Placement:
    x, y = stated_centres(evidence.x, evidence.y, evidence.mapping, crs)
    names = evidence.x.dimensions[0], evidence.y.dimensions[0]
    return Placement(*names, *rectilinear_grid(x, y, crs))


def _by_geographic_vectors(variable: Any) -> Placement | None:
    vectors = [geographic_coordinate(variable, name) for name in variable.dimensions]
    x, y = _x_and_y(vectors, geographic_kind)
    return None if x is None else _as_stated(Evidence(variable, x, y, None, None), WGS84)


def _best_stated_crs(evidence: Evidence) -> Crs:
    """The grid mapping's, unless it is silent on what a PROJ string beside it tells."""
    x, y, mapping = evidence.x, evidence.y, evidence.mapping
    told = mappings.proj_strings(mapping, evidence.variable, root_of(evidence.variable))
    try:
        stated = mappings.stated_crs(x, mapping)
    except NeedsCrs:
        if not told:
            raise
        return told[0]
    reshaped = mappings.on_globe_of(x, mapping, told[0]) if told else None
    if reshaped is None:
        return stated
    across, down = (each.values for each in stated_centres(x, y, mapping, stated))
    cols, rows = (each.ravel() for each in np.meshgrid([0, len(across) - 1], [0, len(down) - 1]))
    corners = Sample(cols, rows, *project(across[cols], down[rows], reshaped, WGS84), noise=0.0)
    return stated if strays(across, down, stated, corners) <= HALF_A_CELL else reshaped


def _candidates(evidence: Evidence) -> list[Crs]:
    """Every CRS that the file mentions, the likeliest first."""
    variable, x, mapping = evidence.variable, evidence.x, evidence.mapping
    told = mappings.proj_strings(mapping, variable, root_of(variable))
    stated: list[Crs | None] = []
    for each in [mapping] if mapping is not None else [None, *mappings.in_group(variable.group())]:
        with suppress(Unusable):
            stated.append(mappings.stated_crs(x, each))
            stated += (mappings.on_globe_of(x, each, other) for other in told)
    return list(dict.fromkeys(filter(None, (*stated, *told))))


def _compared(evidence: Evidence, geolocation: Geolocation) -> Placement:
    """The stated grid if the longitudes and latitudes bear it out. Otherwise they decide."""
    names = evidence.x.dimensions[0], evidence.y.dimensions[0]
    is_comparable = {geolocation.rows, geolocation.cols} == set(names)
    if not is_comparable or geolocation.varies or _is_blank(geolocation):
        return _as_stated(evidence, _best_stated_crs(evidence))
    upright = replace(geolocation, cols=names[0], rows=names[1])
    sample = Sample.of(*upright.centres, upright.noise)
    candidates, distances = _candidates(evidence), []
    for crs in candidates:
        with suppress(Unusable):
            x, y = stated_centres(evidence.x, evidence.y, evidence.mapping, crs)
            distances.append(strays(x.values, y.values, crs, sample))
            if distances[-1] <= HALF_A_CELL:
                found = _as_stated(evidence, crs)
                break
    else:
        found = _by_geolocation(evidence.variable, geolocation, candidates)
    if not distances or distances[0] <= HALF_A_CELL:
        return found
    note = (
        f"Its x and y put cells over half a cell from '{geolocation.lon.name}' and "
        f"'{geolocation.lat.name}', so it is placed to agree with those two."
    )
    return replace(found, notes=(note,))


def _is_blank(geolocation: Geolocation) -> bool:
    return any(np.nanmin(values) == np.nanmax(values) for values in geolocation.centres)


def _by_geolocation(variable: Any, geolocation: Geolocation, candidates: list[Crs]) -> Placement:
    refuse_unless_grid(variable, geolocation)
    turned = replace(geolocation, rows=geolocation.cols, cols=geolocation.rows)
    for way in (geolocation, turned):
        if lines := separated(way):
            return Placement(way.cols, way.rows, *rectilinear_grid(*lines, WGS84))
    lon, lat = geolocation.centres
    sample = Sample.of(lon, lat, geolocation.noise)
    for crs in candidates:
        if even := even_centres(sample, lon.shape, crs):
            grid, flipped = rectilinear_grid(Centres("x", even[0]), Centres("y", even[1]), crs)
            return Placement(geolocation.cols, geolocation.rows, grid, flipped)
    return Placement(geolocation.cols, geolocation.rows, *mesh_grid(geolocation))


def _names(geolocation: Geolocation | None) -> tuple[str, ...]:
    return (full_name(geolocation.lon), full_name(geolocation.lat)) if geolocation else ()


def _as_wrf(variable: Any, own: Geolocation | None, crs: Crs | None) -> Placement | None:
    """A nest that follows a storm lies on the grid that holds all its positions."""
    names, dataset = wrf.horizontal_dimensions(variable), root_of(variable)
    crs = crs or wrf.projection(dataset)
    if not (crs and names):
        return None
    points = own or wrf.mass_points(variable)
    count = max(points.leading.values()) if points and points.varies else 1
    found = [wrf.centres(variable, points, step, crs) for step in range(count)]
    positions = [each for each in found if each]
    if len(positions) < count or min(map(len, positions[0])) < 2:
        return None
    x, y = positions[0]
    dx, dy = _step(x), _step(y)
    if dx < 0 or dy < 0:
        return None
    shifts = np.array([((xs[0] - x[0]) / dx, (ys[0] - y[0]) / dy) for xs, ys in positions])
    cols, rows = np.round(shifts).astype(int).T
    if np.abs(shifts - np.round(shifts)).max() > 0.1:
        return None
    all_x = x[0] + dx * np.arange(cols.min(), cols.max() + len(x))
    all_y = y[0] + dy * np.arange(rows.min(), rows.max() + len(y))
    placement = Placement(*names, even_grid(all_x, all_y, dx, dy, crs), (1,))
    if not (cols.any() or rows.any()):
        return placement
    track = zip((cols - cols.min()).tolist(), (rows.max() - rows).tolist(), strict=True)
    note = "Its nest moves, so it is served on a grid that holds every position, with gaps around."
    return replace(placement, track=tuple(track), notes=(note,))


def _step(centres: Floats) -> float:
    return float(f"{(centres[-1] - centres[0]) / (len(centres) - 1):.10g}")
