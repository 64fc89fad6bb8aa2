"""Where a variable's cells lie, by the best evidence in its file."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import NeedsCrs, Unusable
from ...geometry.crs import WGS84, Crs
from ...geometry.projection import project
from . import mappings, wrf
from .agreement import HALF_A_CELL, Sample, even_centres, strays
from .axes import text_attribute
from .curvilinear import mesh_grid, separated
from .evidence import Evidence, Layout, only_counts, x_and_y
from .geolocation import Geolocation
from .lookup import full_name, geographic_coordinate, geographic_kind, root_of
from .nests import as_wrf
from .rectilinear import Centres, rectilinear_grid, stated_centres
from .unserved import refuse_unless_grid, why_no_grid


class Placer:
    """Places the variables of one file, each grid once."""

    def __init__(self, crs: Crs | None) -> None:
        self._crs = crs
        self._evidence: dict[tuple[Any, ...], Evidence] = {}
        self._outcomes: dict[tuple[Any, ...], Layout | Unusable] = {}

    def _evidence_for(self, variable: Any) -> Evidence:
        references = (text_attribute(variable, name) for name in ("grid_mapping", "coordinates"))
        key = variable.group().path, variable.dimensions, *references
        if key not in self._evidence:
            self._evidence[key] = Evidence.of(variable)
        return self._evidence[key]

    def outcome(self, variable: Any) -> Layout | Unusable:
        evidence = self._evidence_for(variable)
        if (key := evidence.key) not in self._outcomes:
            try:
                self._outcomes[key] = _place(evidence, self._crs)
            except Unusable as problem:
                self._outcomes[key] = problem
        return self._outcomes[key]

    def layout(self, variable: Any) -> Layout:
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
        has_crs = self._crs or text_attribute(variable, "grid_mapping")
        return only_counts(evidence.x) or not (has_crs or mappings.is_longitude(evidence.x))


def _place(evidence: Evidence, crs: Crs | None) -> Layout:
    """A CRS that the curator names is believed, where there are an x and a y for it to explain."""
    variable, geolocation = evidence.variable, evidence.geolocation
    if evidence.x is not None and not (crs and geolocation and only_counts(evidence.x)):
        if geolocation and not crs:
            return _compared(evidence, geolocation)
        try:
            return _as_stated(evidence, crs or _best_stated_crs(evidence))
        except NeedsCrs:
            if found := _by_geographic_vectors(variable):
                return found
            raise
    if wrf.horizontal_dimensions(variable) and (found := as_wrf(variable, geolocation, crs)):
        return found
    if geolocation:
        return _by_geolocation(variable, geolocation, [crs] if crs else _candidates(evidence))
    if found := _by_geographic_vectors(variable):
        return found
    if wrf.horizontal_dimensions(variable):
        raise Unusable(
            "WRF's attributes do not place these cells. Copy XLONG and XLAT into the file."
        )
    raise why_no_grid(variable) or Unusable(
        f"'{variable.name}' has no x and y coordinates. Give them CF units or an axis attribute, "
        "or name its longitude and latitude in a `coordinates` attribute."
    )


def _as_stated(evidence: Evidence, crs: Crs) -> Layout:
    x, y = stated_centres(evidence.x, evidence.y, evidence.mapping, crs)
    names = evidence.x.dimensions[0], evidence.y.dimensions[0]
    return Layout(*names, *rectilinear_grid(x, y, crs))


def _by_geographic_vectors(variable: Any) -> Layout | None:
    vectors = [geographic_coordinate(variable, name) for name in variable.dimensions]
    x, y = x_and_y(vectors, geographic_kind)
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


def _compared(evidence: Evidence, geolocation: Geolocation) -> Layout:
    """The stated grid if the longitudes and latitudes bear it out. Otherwise they decide."""
    names = evidence.x.dimensions[0], evidence.y.dimensions[0]
    is_comparable = {geolocation.rows, geolocation.cols} == set(names)
    sample = replace(geolocation, cols=names[0], rows=names[1]).sample() if is_comparable else None
    if sample is None or _is_blank(sample):
        return _as_stated(evidence, _best_stated_crs(evidence))
    candidates, distances = _candidates(evidence), []
    for crs in candidates:
        with suppress(Unusable):
            x, y = stated_centres(evidence.x, evidence.y, evidence.mapping, crs)
            distances.append(strays(x.values, y.values, crs, sample))
            if distances[-1] <= HALF_A_CELL:
                found = _as_stated(evidence, crs)
                break
    else:
        if distances and geolocation.varies:  # then they are observations, not the grid
            return _as_stated(evidence, _best_stated_crs(evidence))
        found = _by_geolocation(evidence.variable, geolocation, candidates)
    if not distances or distances[0] <= HALF_A_CELL:
        return found
    note = (
        f"Its x and y put cells over half a cell from '{geolocation.lon.name}' and "
        f"'{geolocation.lat.name}', so it is placed to agree with those two."
    )
    return replace(found, notes=(note,))


def _is_blank(sample: Sample) -> bool:
    return not (sample.lon.size and np.ptp(sample.lon) and np.ptp(sample.lat))


def _by_geolocation(variable: Any, geolocation: Geolocation, candidates: list[Crs]) -> Layout:
    refuse_unless_grid(variable, geolocation)
    sample = geolocation.sample()
    if _is_blank(sample):
        raise Unusable(
            f"'{geolocation.lon.name}' and '{geolocation.lat.name}' are empty or the same "
            "everywhere, as in an idealised run. Give them the place of each cell."
        )
    turned = replace(geolocation, rows=geolocation.cols, cols=geolocation.rows)
    for way in (geolocation, turned):
        if lines := separated(way):
            return Layout(way.cols, way.rows, *rectilinear_grid(*lines, WGS84))
    for crs in candidates:
        if even := even_centres(sample, geolocation.shape, crs):
            grid, flipped = rectilinear_grid(Centres("x", even[0]), Centres("y", even[1]), crs)
            return Layout(geolocation.cols, geolocation.rows, grid, flipped)
    return Layout(geolocation.cols, geolocation.rows, *mesh_grid(geolocation))


def _names(geolocation: Geolocation | None) -> tuple[str, ...]:
    return (full_name(geolocation.lon), full_name(geolocation.lat)) if geolocation else ()
