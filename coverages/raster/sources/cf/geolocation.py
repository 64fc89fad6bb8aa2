"""The longitude and latitude of every cell, where a file has them as 2-D arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.projection import Floats, wrapped
from ...model import Mask
from .agreement import Sample
from .axes import text_attribute
from .cells import cell_type, fill_value
from .lookup import auxiliaries, geographic_kind, is_numeric, is_plainly_named, lookup, neighbours

# What models write where they computed nothing, as NEMO does for processors that hold only land.
_BLANKS = (0.0, -1.0)
_SAMPLES = 64  # about as many along each axis


@dataclass(frozen=True)
class Geolocation:
    """Its arrays are by row and column as the file stores them, in degrees, with NaN for gaps."""

    lon: Any
    lat: Any
    rows: str  # the names of the dimensions
    cols: str

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        return self._read(0, {})

    @property
    def shape(self) -> tuple[int, int]:
        sizes = dict(zip(self.lon.dimensions, self.lon.shape, strict=True))
        return sizes[self.rows], sizes[self.cols]

    def sample(self, step: int = 0) -> Sample:
        """Enough to check a grid by, where the whole arrays might take gigabytes."""
        down, across = (max(size // _SAMPLES, 1) for size in self.shape)
        lon, lat = self._read(step, {self.rows: down, self.cols: across})
        rows, cols = np.nonzero(np.isfinite(lon))
        lon, lat = lon[rows, cols], lat[rows, cols]
        if self.lon.dtype.kind == "f":
            noise = 2 * np.spacing(self.lon.dtype.type(np.abs([lon, lat]).max(initial=0)))
        else:
            noise = abs(np.ravel(getattr(self.lon, "scale_factor", 0))[0])
        return Sample(cols * across, rows * down, lon, lat, float(noise))

    @property
    def leading(self) -> dict[str, int]:
        """The sizes of its other dimensions, such as time."""
        sizes = zip(self.lon.dimensions, self.lon.shape, strict=True)
        return {name: size for name, size in sizes if name not in (self.rows, self.cols)}

    def _read(self, step: int, strides: dict[str, int]) -> tuple[Floats, Floats]:
        lon, lat = (self._plane(each, each, step, strides) for each in (self.lon, self.lat))
        lost = ~_on_globe(lon, lat)
        for blank in _BLANKS:
            is_blank = (lon == blank) & (lat == blank)
            if is_blank.sum() > 1:
                lost |= is_blank
        lon[lost] = lat[lost] = np.nan
        return lon, lat.clip(-90, 90)

    @cached_property
    def varies(self) -> bool:
        """Whether the cells lie elsewhere at other steps of a leading dimension."""
        for variable in (self.lon, self.lat) if self.leading else ():
            rows = variable.shape[variable.dimensions.index(self.rows)]
            sample = {self.rows: slice(None, None, max(rows // 3, 1))}
            index = tuple(sample.get(name, slice(None)) for name in variable.dimensions)
            values = _degrees(variable, variable[index], variable)
            steps = values.reshape(-1, *values.shape[-2:])
            if (np.abs(wrapped(steps - steps[0], 360)) > 1e-4).any():
                return True
        return False

    def corners(self) -> tuple[Floats, Floats] | None:
        """The four corners of each cell, if the file has them."""
        found = []
        for variable in (self.lon, self.lat):
            bounds = lookup(variable.group(), text_attribute(variable, "bounds"))
            if bounds is None or bounds.shape[-1:] != (4,):
                return None
            if not {self.rows, self.cols} <= set(bounds.dimensions[:-1]):
                return None
            found.append(self._plane(bounds, variable, 0, {}))
        lon, lat = found
        is_placed = np.isfinite(self.centres[0])
        is_sound = _on_globe(lon, lat)
        has_extent = (np.ptp(lon, axis=-1) > 0) | (np.ptp(lat, axis=-1) > 0)
        if not is_sound[is_placed].all() or has_extent[is_placed].mean() < 0.5:
            return None
        lon[~is_placed] = lat[~is_placed] = np.nan
        return lon, lat.clip(-90, 90)

    def _plane(self, variable: Any, owner: Any, step: int, strides: dict[str, int]) -> Floats:
        """`owner` is the variable itself, or the coordinate whose bounds it holds."""
        kept = (self.rows, self.cols, *variable.dimensions[-1:])
        index = tuple(
            slice(None, None, strides.get(name)) if name in kept else min(step, size - 1)
            for name, size in zip(variable.dimensions, variable.shape, strict=True)
        )
        values = _degrees(variable, variable[index], owner)
        is_transposed = variable.dimensions.index(self.rows) > variable.dimensions.index(self.cols)
        return values.swapaxes(0, 1) if is_transposed else values


def _on_globe(lon: Floats, lat: Floats) -> Mask:
    return (np.abs(lon) <= 720) & (np.abs(lat) <= 90.001)


def _degrees(variable: Any, stored: Any, owner: Any) -> Floats:
    stored = np.asarray(stored).astype(cell_type(variable))
    scale = float(np.ravel(getattr(variable, "scale_factor", 1))[0])
    offset = float(np.ravel(getattr(variable, "add_offset", 0))[0])
    with np.errstate(invalid="ignore"):
        values: Floats = stored.astype(float) * scale + offset
    # Some files declare 0 as the fill value of a coordinate that may well be 0.
    if fill := fill_value(variable):
        values[stored == fill] = np.nan
    values[~np.isfinite(values)] = np.nan
    is_radians = text_attribute(owner, "units").lower().startswith("rad")
    return np.degrees(values) if is_radians else values


def geolocation_of(variable: Any, is_needed: bool) -> Geolocation | None:
    """By its `coordinates`, else by the usual names, else by units alone if it `is_needed`."""
    named = list(filter(is_numeric, auxiliaries(variable)))
    others = [each for each in neighbours(variable) if each.ndim >= 2]
    plain = list(filter(is_plainly_named, others))
    for candidates in (named, plain, others if is_needed else []):
        fitting = [each for each in candidates if _spans(each, variable)]
        lons, lats = ([each for each in fitting if geographic_kind(each) == kind] for kind in "xy")
        is_ambiguous = candidates is others and len(lons) > 1
        if lons and lats and not is_ambiguous:
            lon = lons[0]
            plane = set(lon.dimensions[-2:])
            lat = next((each for each in lats if set(each.dimensions[-2:]) == plane), None)
            if lat is not None:
                rows, cols = (name for name in variable.dimensions if name in plane)
                return Geolocation(lon, lat, rows, cols)
    return None


def _spans(coordinate: Any, variable: Any) -> bool:
    plane = set(coordinate.dimensions[-2:])
    if len(plane) < 2 or not coordinate.size:
        return False
    sizes = list(zip(variable.dimensions, variable.shape, strict=True))
    own = zip(coordinate.dimensions[-2:], coordinate.shape[-2:], strict=True)
    return all(sizes.count(each) == 1 for each in own)
