"""The simplest grid that puts cells at given longitudes and latitudes."""

import warnings

import numpy as np

from ...errors import Unusable
from ...geometry.crs import WGS84
from ...geometry.grid import Grid
from ...geometry.mesh import Mesh
from ...geometry.projection import Floats, wrapped
from .geolocation import Geolocation
from .rectilinear import UNEVEN, Centres
from .unserved import REMAP


def separated(geolocation: Geolocation) -> tuple[Centres, Centres] | None:
    """The longitude of each column and the latitude of each row, if that is all the arrays say."""
    lon, lat = geolocation.centres
    first = lon[np.isfinite(lon).argmax(axis=0), np.arange(lon.shape[1])]
    x, y = _shared(first + wrapped(lon - first, 360)), _shared(lat.T)
    if x is None or y is None:
        return None
    x = np.unwrap(x, period=360)
    if not all((np.diff(line) > 0).all() or (np.diff(line) < 0).all() for line in (x, y)):
        return None
    is_single = geolocation.lon.dtype == "f4"
    x_bounds = y_bounds = None
    if corners := geolocation.corners():
        around = x[:, None] + wrapped(corners[0] - x[:, None], 360)
        x_bounds, y_bounds = _ends(around, (0, 2)), _ends(corners[1], (1, 2))
    return (
        Centres(geolocation.lon.name, x, x_bounds, is_single),
        Centres(geolocation.lat.name, y, y_bounds, is_single),
    )


def _shared(values: Floats) -> Floats | None:
    """The value that each column has all the way down."""
    if not np.isfinite(values).any(axis=0).all():
        return None
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    narrowest = np.abs(wrapped(np.diff(low), 360)).min()
    return low if (high - low).max() <= narrowest * UNEVEN else None


def _ends(corners: Floats, axes: tuple[int, int]) -> Floats:
    return np.stack([np.nanmin(corners, axes), np.nanmax(corners, axes)], axis=1)


def mesh_grid(geolocation: Geolocation) -> tuple[Grid, tuple[int, ...]]:
    """The grid with north mostly up, and which of its axes the file stores the other way round."""
    lon, lat = geolocation.centres
    if not _are_neighbours(lon, lat):
        raise Unusable(
            f"'{geolocation.lon.name}' and '{geolocation.lat.name}' do not make a grid: cells that "
            f"are neighbours in the file are not so on the globe. {REMAP}"
        )
    rises = np.diff(lat, axis=0)
    is_bottom_up = bool((rises > 0).sum() > (rises < 0).sum())
    order = -1 if is_bottom_up else 1
    corners = geolocation.corners()
    if corners:
        corners = corners[0][::order], corners[1][::order]
    height, width = lon.shape
    mesh = Mesh.of(lon[::order], lat[::order], corners)
    return Grid(width, height, mesh, WGS84), (1,) * is_bottom_up


def _are_neighbours(lon: Floats, lat: Floats) -> bool:
    """In a grid, the step to a cell is mostly like the step from it, and is not nothing."""
    for axis in (0, 1):
        across = slice(None, None, max(lon.shape[1 - axis] // 50, 1))
        index = (slice(None), across) if axis == 0 else (across, slice(None))
        east = wrapped(np.diff(lon[index], axis=axis), 360)
        steps = east + 1j * np.diff(lat[index], axis=axis)
        with warnings.catch_warnings(action="ignore"):  # there may be no three in a row
            length = np.nanmean(np.abs(steps))
            change = np.nanmedian(np.abs(np.diff(steps, axis=axis)))
        if not length > 0 or change > length * 1.01:
            return False
    return True
