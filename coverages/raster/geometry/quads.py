"""The cells of a curvilinear grid, as quadrilaterals on the sphere."""

import hashlib
import weakref
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .window import Box

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Corners = tuple[Floats, Floats]  # longitudes and latitudes, by row, column and corner

SLACK = 1e-3  # of a cell: corners in single precision leave gaps as wide as this
_AROUND = np.array([0, 0, 1, 1]), np.array([0, 1, 1, 0])  # rows and columns of a cell's nodes


class Quads:
    """A cell has the file's own corners, or else ends half way to its neighbours' centres."""

    def __init__(self, lon: Floats, lat: Floats, corners: Corners | None) -> None:
        self.lon, self.lat, self.corners = lon, lat, corners
        self.height, self.width = lon.shape

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.digest, self.lon, self.lat, self.corners)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr(self.lon.shape).encode())
        for array in (self.lon, self.lat, *(self.corners or ())):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:32]

    @cached_property
    def centres(self) -> Floats:
        return to_vectors(self.lon, self.lat)

    @cached_property
    def period(self) -> int | None:
        """The columns once round the globe. Ocean models repeat a few more."""
        if self.width < 8:
            return None
        first = self.centres[:, 0]
        step = _length(self.centres[:, 1] - first)
        is_known = step > 0
        for repeated in (1, 2, 3, 4, 0):
            gap = _length(self.centres[:, -max(repeated, 1)] - first)[is_known] / step[is_known]
            fits = gap < 0.1 if repeated else np.abs(gap - 1) < 0.5
            if fits.size and fits.mean() > 0.8:
                return int(self.width - repeated)
        return None

    @cached_property
    def nodes(self) -> Floats:
        """Where four cells meet. Past the rim and beside holes, the centres are continued."""
        padded = np.pad(self.centres, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
        if self.period:
            padded[:, 0], padded[:, -1] = padded[:, self.period], padded[:, -1 - self.period]
        for lines in (padded, padded[::-1], padded.swapaxes(0, 1), padded.swapaxes(0, 1)[::-1]) * 2:
            at, across = np.nonzero(np.isnan(lines[:-2, :, 0]))
            lines[at, across] = 2 * lines[at + 1, across] - lines[at + 2, across]
        return _unit(padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:])

    @cached_property
    def _has_sound_corners(self) -> bool:
        """Files have them in any order, or as zeros."""
        if self.corners is None:
            return False
        rows, cols = np.nonzero(np.isfinite(self.lon))
        rows, cols = (each[:: len(each) // 2000 + 1] for each in (rows, cols))
        quads = to_vectors(*(each[rows, cols] for each in self.corners))
        return bool((depth(quads, self.centres[rows, cols]) > 0).mean() > 0.9)

    def quads(self, rows: Indices, cols: Indices) -> Floats:
        """By cell, corner and component."""
        if self.corners and self._has_sound_corners:
            return to_vectors(*(each[rows, cols] for each in self.corners))
        return self._nodes_of(rows, cols)

    def _nodes_of(self, rows: Indices, cols: Indices) -> Floats:
        nodes: Floats = self.nodes[rows[..., None] + _AROUND[0], cols[..., None] + _AROUND[1]]
        return nodes

    def sides(self, rows: Indices, cols: Indices) -> tuple[Floats, Floats]:
        """A step of one column and one of one row, at these cells."""
        first, second, third, fourth = np.moveaxis(self._nodes_of(rows, cols), -2, 0)
        return (second + third - first - fourth) / 2, (third + fourth - first - second) / 2

    def outlines(self, rows: Indices, cols: Indices) -> Corners:
        """In degrees, with each cell's longitudes near its centre's."""
        lon, lat = to_degrees(self.quads(rows, cols))
        centre = self.lon[rows, cols][..., None]
        return centre + np.where(np.abs(lat) > 90 - 1e-9, 0, _short(lon - centre)), lat

    @cached_property
    def boxes(self) -> Floats:
        """The west, south, east and north of each cell; NaN for one with no place."""
        boxes = np.empty((4, self.height, self.width))
        cols = np.arange(self.width)
        for row in range(self.height):
            lon, lat = self.outlines(np.full_like(cols, row), cols)
            boxes[:, row] = lon.min(1), lat.min(1), lon.max(1), lat.max(1)
        boxes[:, np.isnan(self.lon + self.lat + boxes.sum(0))] = np.nan
        west, south, east, north = boxes
        is_polar = east - west > 180
        east[is_polar] = west[is_polar] + 360
        north[is_polar & (self.lat > 0)], south[is_polar & (self.lat < 0)] = 90, -90
        return boxes

    def touched(self, box: Box) -> NDArray[np.bool_]:
        """The cells that a box overlaps. Its longitudes may be any turn of the globe away."""
        west, south, east, north = self.boxes
        tiny = 1e-9 if box.west < box.east and box.south < box.north else -1e-9
        near: NDArray[np.bool_] = (south < box.north - tiny) & (north > box.south + tiny)
        span = box.east - box.west
        if span >= 360:
            return near
        rows, cols = np.nonzero(near)
        start = (west[near] - box.west) % 360
        start[start >= span - tiny] -= 360
        stop = start + (east - west)[near]
        is_inside = (start >= 0) & (stop <= span)
        is_inside &= (south[near] >= box.south) & (north[near] <= box.north)
        is_touched = stop > tiny
        # A slanted cell fills only a part of its own box.
        doubtful = is_touched & ~is_inside & (stop - start < 180)
        at = rows[doubtful], cols[doubtful]
        lon, lat = self.outlines(*at)
        lon += (start[doubtful] - west[at])[:, None]
        moved = Box(0, max(box.south, -91), span, min(box.north, 91))
        is_touched[doubtful] = ~_is_apart(lon, lat, moved)
        near[rows, cols] = is_touched
        return near

    @cached_property
    def _search(self) -> tuple[Any, Indices, Indices, Floats]:
        """A tree of the centres, with each one's row, column and reach."""
        from scipy.spatial import cKDTree  # heavy, and most grids need none

        is_searched = np.isfinite(self.boxes[0])
        if self.period:  # of a repeated column, the inner one is the model's own
            first = (self.width - self.period) // 2
            is_searched[:, :first] = is_searched[:, first + self.period :] = False
        rows, cols = np.nonzero(is_searched)
        centres, reach = self.centres[rows, cols], np.empty(len(rows))
        for start in range(0, len(rows), 2**16):
            here = slice(start, start + 2**16)
            spokes = self.quads(rows[here], cols[here]) - centres[here, None]
            reach[here] = _length(spokes).max(1) * (1 + SLACK)
        return cKDTree(centres, balanced_tree=False), rows, cols, np.append(reach, 0)

    def holding(self, points: Floats) -> tuple[Indices, Indices]:
        """The row and column of the cell that each point is in; -1 for none."""
        tree, rows, cols, reach = self._search
        found, best = np.full(len(points), -1), np.full(len(points), -SLACK)
        left = np.flatnonzero(np.isfinite(points).all(1))
        for ranks in ([1], [2, 3, 4], list(range(5, 17))):
            distances, nearest = tree.query(points[left], ranks, distance_upper_bound=reach.max())
            for distance, cell in zip(distances.T, nearest.T, strict=True):
                is_near = (distance <= reach[cell]) & (best[left] < 0)
                tried, cell = left[is_near], cell[is_near]
                depths = depth(self.quads(rows[cell], cols[cell]), points[tried])
                is_better = depths > best[tried]
                found[tried[is_better]], best[tried[is_better]] = cell[is_better], depths[is_better]
            left = left[(best[left] < 0) & (distances[:, 0] <= 3 * reach[nearest[:, 0]])]
        return np.where(found < 0, -1, rows[found]), np.where(found < 0, -1, cols[found])


_known: weakref.WeakValueDictionary[str, Quads] = weakref.WeakValueDictionary()


def _shared(digest: str, lon: Floats, lat: Floats, corners: Corners | None) -> Quads:
    """The thousand files of a series bring the same arrays from the scanner."""
    return _known.setdefault(digest, Quads(lon, lat, corners))


def to_vectors(lon: Floats, lat: Floats) -> Floats:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_degrees(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def dot(first: Floats, second: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", first, second)
    return product


def depth(quads: Floats, points: Floats) -> Floats:
    """How far each point is inside its quadrilateral, in cells; negative outside."""
    edges = np.roll(quads, -1, axis=1) - quads
    lengths = _length(edges)
    size = lengths.max(1, keepdims=True)
    diagonals = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])
    turning = np.sign(dot(diagonals, quads[:, 0]))[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        inwards = dot(np.cross(quads, edges), points[:, None] - quads) * turning / lengths / size
    inwards[lengths <= size * 1e-6] = np.inf  # two corners on a pole
    depths: Floats = np.where(turning[:, 0] == 0, -np.inf, inwards.min(1))
    return depths


def _is_apart(lon: Floats, lat: Floats, box: Box) -> NDArray[np.bool_]:
    """Whether one of a cell's edges has the whole box on its outer side."""
    dx, dy = np.roll(lon, -1, axis=1) - lon, np.roll(lat, -1, axis=1) - lat
    turning = np.sign(((lon - lon[:, :1]) * dy - (lat - lat[:, :1]) * dx).sum(1, keepdims=True))
    inwards = [(dx * (y - lat) - dy * (x - lon)) * turning for x, y in box.corners()]
    apart: NDArray[np.bool_] = (np.max(inwards, axis=0) < 0).any(1)
    return apart


def _short(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def _length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def _unit(vectors: Floats) -> Floats:
    return vectors / _length(vectors)[..., None]
