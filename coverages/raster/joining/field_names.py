"""The names of a stack's fields: the bands' own, else the words of the file names that differ."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import PurePath

from ..geometry.grid import Grid
from ..remote.addresses import plain_path
from ..sources.source import Scan, Source, run_in, stored_as
from ..text import ncname
from .naming import undated
from .rules import Base, Member, Rules

Words = tuple[str, ...]

_NO_NAME = re.compile(r"_?(band|layer)?[ _]?\d*", re.IGNORECASE)
_BAND = re.compile(r"b(and)?\d+a?", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)(1[89]|20)\d\d")
_ENDINGS = re.compile(r"(\.[a-z][a-z0-9]*)?(\.(gz|zip))?$", re.IGNORECASE)


def named(scans: list[Scan], rules: Rules, base: Base | None) -> list[Scan]:
    """Files of one time and place differ only by field, so they are compared with each other."""
    slots: dict[Hashable, list[Scan]] = defaultdict(list)
    for scan in scans:
        slots[_slot(scan.source, scan.raster.grid, rules)].append(scan)
    kept = _kept_by_slot(base, rules, {scan.source.dates for scan in scans}) if base else {}
    namer = _Namer(rules, base, scans)
    renamed: list[Scan] = []
    # The fullest slots say most about the names and their order.
    for slot in sorted(slots, key=lambda slot: -len(slots[slot]) - len(kept.get(slot, ()))):
        renamed += namer.name(slots[slot], kept.get(slot, []))
    return renamed


def _slot(file: Source | Member, grid: Grid, rules: Rules) -> Hashable:
    run = rules.is_series and run_in(file.order)
    return file.dates, run, rules.is_mosaic and tuple(f"{edge:.7g}" for edge in grid.bounds)


def _kept_by_slot(base: Base, rules: Rules, dates: set[Words]) -> dict[Hashable, list[Member]]:
    kept = defaultdict(list)
    for member in base.members:
        if member.dates in dates:
            grid = member.grid or base.raster.grid.crop(member.window.moved(*base.anchor))
            kept[_slot(member, grid, rules)].append(member)
    return kept


class _Namer:
    def __init__(self, rules: Rules, base: Base | None, scans: list[Scan]) -> None:
        self._rules, self._scans = rules, scans
        paths = [scan.source.path for scan in scans[:50]]
        self._known = {field.name: field for field in base.raster.fields} if base else {}
        self._sample = [*paths, *(member.path for member in base.members[:50])] if base else paths

    def name(self, scans: list[Scan], kept: list[Member]) -> Iterable[Scan]:
        files = [_file(scan) for scan in scans] + [member.path for member in kept]
        differing = _differing(files, self._rules.is_series)
        taken = {field.name for member in kept for field in member.fields}
        claims = Counter((_names(scan), scan.source.positions) for scan in scans)
        for scan, words in zip(scans, differing, strict=False):
            is_shared = claims[_names(scan), scan.source.positions] > 1
            scan = self._name(scan, words, taken, is_shared or not taken.isdisjoint(_names(scan)))
            taken.update(_names(scan))
            self._known = {field.name: field for field in scan.raster.fields} | self._known
            yield scan

    def _name(self, scan: Scan, words: Words, taken: set[str], is_clashing: bool) -> Scan:
        is_variable = isinstance(scan.source.bands[0], str)
        has_names = all(
            (is_variable or field.label) and not _NO_NAME.fullmatch(field.name)
            for field in scan.raster.fields
        )
        if has_names and is_variable:  # the same one twice is a repeat, or another level
            if self._rules.is_series or not is_clashing or scan.source.positions:
                return scan
        elif has_names and not is_clashing and not self._has_dated_names(scan):
            is_known = self._known.keys() >= set(_names(scan))
            key = "" if is_known else self._known_key(scan, taken)
            return _renamed(scan, key) if key else scan
        key = "_".join(words)
        if not (key and _keyed(scan, key)[0] in self._known):
            key = self._known_key(scan, taken) or key or self._lone_key(scan)
        return _renamed(scan, key)

    def _has_dated_names(self, scan: Scan) -> bool:
        return self._rules.is_series and any(map(_YEAR.search, _names(scan)))

    def _known_key(self, scan: Scan, taken: set[str]) -> str:
        """Of the fields that were named by words, the one whose words this file's path has."""
        words, first = _words(_file(scan), folders=2), scan.raster.fields[0].name
        ending = f"_{first}" if len(scan.raster.fields) > 1 else ""
        keys = [
            name.removesuffix(ending)
            for name, field in self._known.items()
            if name.endswith(ending) and name not in taken and not field.label
        ]
        found = [key for key in keys if _is_within(_split(key), words)]
        return max(found, key=lambda key: len(_split(key)), default="")

    def _lone_key(self, scan: Scan) -> str:
        """For a file with no other of its time and place."""
        words_of = _undated_words if self._rules.is_series or self._rules.is_mosaic else _words
        own, others = words_of(_file(scan)), self._sample
        if self._rules.is_mosaic:
            near = [_file(other) for other in self._scans if _is_near(scan, other)]
            near = [path for path in near[:50] if words_of(path) != own]
            if not (near or self._known) and (word := _beside_tile(own, map(words_of, others))):
                return word
            others = near or others
        differing = _own_words([own, *map(words_of, others)])[0]
        return "_".join([word for word in differing if not re.search(r"\d{4}", word)] or own[-1:])


def _beside_tile(own: Words, others: Iterable[Words]) -> str:
    """Where names at different places differ by one word, that is the tile's, not the field's."""
    tile = _own_words([own, *others])[0]
    if len(tile) != 1 or _BAND.fullmatch(tile[0]):
        return ""
    return next((word for word in reversed(own) if word not in tile), "")


def _is_near(scan: Scan, other: Scan) -> bool:
    """Whether another file lies at about its place, as a band with other edges does."""
    grid, theirs = scan.raster.grid, other.raster.grid
    col, row = theirs.cell(*grid.place(grid.width / 2, grid.height / 2))
    is_on = 0 < col < theirs.width and 0 < row < theirs.height
    return is_on and grid.crs == theirs.crs


def _undated_words(path: str) -> Words:
    """A name that is only a date gives way to its folder's."""
    parts = reversed(PurePath(_ENDINGS.sub("", plain_path(path))).parts)
    return next(filter(None, (_split(ncname(undated(part), "")) for part in parts)), ())


def _file(scan: Scan) -> str:
    return f"{scan.source.path}/{scan.source.part}" if scan.source.part else scan.source.path


def _names(scan: Scan) -> Words:
    return tuple(field.name for field in scan.raster.fields)


def _keyed(scan: Scan, key: str) -> list[str]:
    names = _names(scan)
    return [ncname(f"{key}_{name}" if names[1:] else key, name) for name in names]


def _renamed(scan: Scan, key: str) -> Scan:
    fields = tuple(
        replace(field, name=name, label="")
        for field, name in zip(scan.raster.fields, _keyed(scan, key), strict=True)
    )
    source = replace(scan.source, fields=stored_as(fields))
    return replace(scan, raster=replace(scan.raster, fields=fields), source=source)


def _split(text: str) -> Words:
    return tuple(filter(None, re.split(r"[\s_.\-/]+", text)))


def _words(path: str, folders: int = 0) -> Words:
    *above, name = PurePath(plain_path(path)).parts[-1 - folders :]
    return _split(ncname("_".join([*above, _ENDINGS.sub("", name)]), ""))


def _is_within(some: Words, words: Words) -> bool:
    remaining = iter(words)
    return bool(some) and all(word in remaining for word in some)


def _differing(paths: list[str], is_dated: bool) -> list[Words]:
    """Each path's own words. Folders count only where the names are the same."""
    names = list(map(_undated_words if is_dated else _words, paths))
    if len(set(names)) < len(set(paths)):
        names = [_words(path, folders=3) for path in paths]
    return _own_words(names)


def _own_words(names: list[Words]) -> list[Words]:
    if len(set(map(len, names))) == 1:
        places = [at for at, words in enumerate(zip(*names, strict=True)) if len(set(words)) > 1]
        return [tuple(name[at] for at in places) for name in names]
    shortest = min(map(len, names))
    start = _shared(names, shortest)
    end = _shared([name[::-1] for name in names], shortest - start)
    if start + end == shortest > 0:  # the shortest name keeps a word, and rather not a number
        if end and (not start or names[0][start - 1].isdigit()):
            end -= 1
        else:
            start -= 1
    return [name[start : len(name) - end] for name in names]


def _shared(names: list[Words], most: int) -> int:
    """How many words all the names start with."""
    return next((at for at in range(most) if len({name[at] for name in names}) > 1), most)
