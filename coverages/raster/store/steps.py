"""Which of a source's own steps a block needs, and where they go in it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

from ..dates import sortable
from ..model import Axis
from ..sources.source import Source

Run = tuple[range, slice]  # steps that follow one another in the file, and their place in the block


def own_steps(source: Source, axes: Sequence[Axis]) -> list[Sequence[str] | Sequence[float]]:
    """The source's dates or values along each further axis."""
    if axes and axes[0].is_time:
        return [source.dates or axes[0].dates, *source.positions]
    return list(source.positions)


def runs(own: Sequence[str] | Sequence[float], axis: Axis, wanted: range) -> list[Run]:
    steps: Sequence[object] = axis.dates or axis.values
    if own is steps or own == steps:
        return [(wanted, slice(0, len(wanted)))]
    if axis.is_time:
        pairs = _date_pairs(own, axis.dates, wanted)  # type: ignore[arg-type]
    else:
        places = {axis.values[step]: step for step in wanted}
        pairs = [(index, places[value]) for index, value in enumerate(own) if value in places]
    found: list[Run] = []
    for index, step in pairs:
        place = step - wanted.start
        if found and found[-1][0].stop == index and found[-1][1].stop == place:
            indices, places_so_far = found.pop()
            found.append((range(indices.start, index + 1), slice(places_so_far.start, place + 1)))
        else:
            found.append((range(index, index + 1), slice(place, place + 1)))
    return found


def _date_pairs(own: Sequence[str], dates: Sequence[str], wanted: range) -> list[tuple[int, int]]:
    """The index in the file and the step in the coverage, of each wanted date that it has."""
    first = bisect_left(own, sortable(dates[wanted[0]]), key=sortable)
    stop = bisect_right(own, sortable(dates[wanted[-1]]), key=sortable)
    pairs, step = [], wanted.start
    for index in range(first, stop):
        if dates[step] != own[index]:
            step = bisect_left(dates, sortable(own[index]), step, wanted.stop, key=sortable)
        pairs.append((index, step))
        step += 1
    return pairs


def chunk_starts(source: Source, axes: Sequence[Axis], axis: int, wanted: range) -> Iterator[int]:
    """The places among the wanted steps at which one of the source's chunks begins."""
    own, depth = own_steps(source, axes)[axis], max([1, *source.depth[axis : axis + 1]])
    edge = len(own) if axis + 2 in source.reversed else 0
    for indices, places in runs(own, axes[axis], wanted):
        if indices.start == 0:
            yield places.start
        yield from range(places.start + (edge - indices.start) % depth, places.stop, depth)
