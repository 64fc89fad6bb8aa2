"""The further coordinates along an axis that several files make up."""

from dataclasses import replace
from typing import Any

from ..model import Axis, Coordinate


def with_coordinates(axis: Axis, parts: list[Axis]) -> Axis:
    """With each that the `parts` give for all of its steps, and nowhere disagree on."""
    if not axis.coordinates:
        return axis
    joined = (_joined(each, axis, parts) for each in axis.coordinates)
    return replace(axis, coordinates=tuple(filter(None, joined)))


def _joined(coordinate: Coordinate, axis: Axis, parts: list[Axis]) -> Coordinate | None:
    by_step: dict[Any, Any] = {}
    for part in parts:
        own = next((each for each in part.coordinates if each.name == coordinate.name), None)
        if own is None or (own.tags, own.is_text) != (coordinate.tags, coordinate.is_text):
            return None
        bounds = own.bounds or [None] * len(own.values)
        for step, *said in zip(part.dates or part.values, own.values, bounds, strict=False):
            if by_step.setdefault(step, said) != said:
                return None
    steps = axis.dates or axis.values
    if not by_step.keys() >= set(steps):
        return None
    values, ends = zip(*(by_step[step] for step in steps), strict=True)
    return coordinate._replace(values=values, bounds=ends if all(ends) else ())
