"""What is fetched of remote files before a scanner gets them, so that scanners seldom wait."""

import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from ..errors import SourceChanged, Unavailable, Unusable
from ..remote import objects
from ..remote.objects import Stamp

FEW = 8  # files of a folder, for which a listing each is as quick
CROWD = 50  # objects that are listed for each file, before listing its folder is given up

Beside = dict[str, Stamp]  # the objects whose names start with a file's stem and a dot


class Glance(NamedTuple):
    stamp: Stamp
    head: bytes
    beside: Beside | None  # if a listing has told


def glance(address: str, beside: Beside | None) -> Glance | None:
    """None leaves it to the scanner to say what is there, which may be a Zarr store."""
    try:
        if stamp := objects.stamp(address, 0):
            [head] = objects.read(address, stamp, [(0, min(stamp[0], objects.HEAD))])
            return Glance(stamp, head, beside)
    except Unavailable:
        raise
    except (Unusable, SourceChanged):
        pass
    return None


def stem_of(address: str) -> str:
    return os.path.splitext(address)[0] + "."


def listed(start: str, most: int | None = None) -> Beside | None:
    """None for a web server, for a bucket that may only be read, and for more than `most`."""
    try:
        entries = list(islice(objects.listing(start, is_deep=False), most))
    except Unavailable:
        raise
    except Unusable:
        return None
    return None if len(entries) == most else {entry.address: entry.stamp for entry in entries}


def neighbours(paths: Iterable[str]) -> dict[str, Beside]:
    """By one listing of each folder of a bucket that has many of them."""
    folders = defaultdict(list)
    for path in paths:
        if path.startswith("s3://"):
            folders[os.path.dirname(path)].append(path)
    found: dict[str, Beside] = {}
    for own in (each for each in folders.values() if len(each) > FEW):
        start = os.path.commonprefix(list(map(stem_of, own)))  # noqa: RUF071, as keys are text
        try:
            stamps = listed(start, CROWD * len(own))
        except Unavailable:  # each file's own scan will say so
            break
        if stamps:
            names = sorted(stamps)
            found |= {path: {name: stamps[name] for name in _near(names, path)} for path in own}
    return found


def _near(names: list[str], path: str) -> list[str]:
    stem = stem_of(path)
    return names[bisect_left(names, stem) : bisect_left(names, f"{stem[:-1]}/")]  # "/" follows "."
