"""An answer's tags: those of its source that the request has left true."""

from dataclasses import replace

from ..model import Field, Raster
from ..tags import Change, still_true


def with_true_tags(
    result: Raster,
    source: Raster,
    *,
    is_cut: bool = False,
    is_copy: bool = True,
    unpacks: bool = False,
    overshoots: bool = False,
) -> Raster:
    changes = Change(0)
    if not is_copy:
        changes |= Change.GRID | Change.AREA
    if not is_copy and overshoots:
        changes |= Change.OVERSHOOT
    if is_cut or result.grid != source.grid:
        changes |= Change.AREA
    if unpacks:
        changes |= Change.PACKING
    for kept, whole in zip(result.axes, source.axes, strict=True):
        if len(kept) < len(whole):
            changes |= Change.TIME if whole.is_time else Change.LEVELS
    fields = tuple(_with_true_tags(field, changes) for field in result.fields)
    return replace(result, fields=fields, tags=still_true(result.tags, changes))


def _with_true_tags(field: Field, changes: Change) -> Field:
    if not field.tags:
        return field
    if field.codes:  # only the valid range tells them from measurements, so values are held to it
        changes &= ~Change.OVERSHOOT
    return replace(field, tags=still_true(field.tags, changes))
