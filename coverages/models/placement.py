"""A grid's placement as rows store it. A mesh's arrays are too large for that, and go in a file."""

import io
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any

import numpy as np
from django.conf import settings

from .. import storage
from ..raster.errors import Unusable
from ..raster.geometry.grid import Box, Placement, Transform
from ..raster.geometry.mesh import Mesh, Summary
from ..raster.geometry.quads import Quads
from ..raster.geometry.vectors import Line, Vectors


def as_json(placement: Placement) -> Any:
    if isinstance(placement, Mesh):
        return placement.summary._asdict()
    return asdict(placement) if isinstance(placement, Vectors) else placement


def from_json(stored: Any) -> Placement:
    if not isinstance(stored, dict):
        return Transform(*map(float, stored))
    if "digest" not in stored:
        return Vectors(_line(**stored["x"]), _line(**stored["y"]))
    tuples = {"bounds": Box(*stored["bounds"]), "resolution": tuple(stored["resolution"])}
    summary: dict[str, Any] = stored | tuples
    return Mesh(Summary(**summary), partial(_quads, stored["digest"]))


def _line(centres: list[float], edges: list[float], bounds: list[list[float]]) -> Line:
    pairs = tuple((float(low), float(high)) for low, high in bounds)
    return Line(tuple(map(float, centres)), tuple(map(float, edges)), pairs)


def keep(mesh: Mesh) -> None:
    meshes, name = storage.at(settings.MESHES_DIR), _file_name(mesh.summary.digest)
    if not meshes.has(name):
        quads, content = mesh.load(), io.BytesIO()
        np.savez_compressed(content, quads.lon, quads.lat, *(quads.corners or ()))
        meshes.write(name, [content.getbuffer()])


def remove(digest: str) -> None:
    for meshes in storage.everywhere(settings.MESHES_DIR):
        meshes.delete(_file_name(digest))


def _file_name(digest: str) -> str:
    return f"{digest}.npz"


@lru_cache(maxsize=8)
def _quads(digest: str) -> Quads:
    for meshes in storage.everywhere(settings.MESHES_DIR):
        with suppress(FileNotFoundError), meshes.open(_file_name(digest)) as file:
            lon, lat, *corners = np.load(io.BytesIO(file.read())).values()
            return Quads(lon, lat, (corners[0], corners[1]) if corners else None)
    raise Unusable("Its coordinates are gone from the data folder. Add it again.")
