"""A grid's placement as rows store it. A mesh's arrays are too large for that, and go in a file."""

import io
import uuid
from dataclasses import asdict
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from django.conf import settings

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


def mesh_path(digest: str) -> Path:
    return Path(settings.MESHES_DIR, f"{digest}.npz")


def keep(mesh: Mesh) -> None:
    path = mesh_path(mesh.summary.digest)
    if path.exists():
        return
    quads, content = mesh.load(), io.BytesIO()
    np.savez_compressed(content, quads.lon, quads.lat, *(quads.corners or ()))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    draft.write_bytes(content.getbuffer())
    draft.replace(path)


@lru_cache(maxsize=8)
def _quads(digest: str) -> Quads:
    try:
        with np.load(mesh_path(digest)) as arrays:
            lon, lat, *corners = arrays.values()
    except FileNotFoundError:
        raise Unusable("Its coordinates are gone from the data folder. Add it again.") from None
    return Quads(lon, lat, (corners[0], corners[1]) if corners else None)
