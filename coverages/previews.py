"""Pictures of whole coverages, kept until the coverage is edited."""

from contextlib import suppress

from django.conf import settings

from . import storage
from .catalogue import Description, Memo
from .drawing import Drawing, Look, made_once
from .raster.encoders.rendering import png
from .raster.errors import Unavailable
from .raster.request import Frame

LARGE, SMALL = 900, 400  # cells along the longer side

_recent = Memo(32)  # other looks than the default, which are too many for the disk


def preview(drawing: Drawing, side: int) -> bytes:
    coverage = drawing.coverage
    if drawing.look != Look.of(coverage):
        key = coverage.pk, coverage.revision, side, drawing.look
        return made_once(_recent, key, lambda: _draw(drawing, side))
    pictures, latest = storage.at(settings.PREVIEWS_DIR), f"{coverage.pk}/{coverage.revision}"
    with suppress(FileNotFoundError, Unavailable), pictures.open(f"{latest}-{side}.png") as file:
        return file.read()
    drawn = _draw(drawing, side)
    with suppress(OSError, Unavailable):  # a cache that cannot be written is only slower
        for old in pictures.entries(f"{coverage.pk}/"):
            if not (old.name.startswith(latest) or old.name.endswith("/")):
                pictures.delete(old.name)
        pictures.write(f"{latest}-{side}.png", [drawn])
    return drawn


def shape(coverage: Description, side: int) -> tuple[int, int]:
    west, south, east, north = coverage.raster.grid.bounds
    scale = side / max(east - west, north - south)
    return max(round((east - west) * scale), 1), max(round((north - south) * scale), 1)


def _draw(drawing: Drawing, side: int) -> bytes:
    """North up and filling the envelope, so that a point on the picture is a point in the CRS."""
    frame = Frame(drawing.coverage.raster.grid.bounds, shape(drawing.coverage, side))
    return png(drawing.pixels(drawing.plan(frame)))
