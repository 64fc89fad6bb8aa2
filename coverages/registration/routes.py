"""From the old place of files to the new one, on a disk, in a bucket or on a web server."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from django.db.models import Q

from ..models import Source
from ..raster.errors import Unusable
from ..raster.remote.addresses import checked, is_address, is_remote


@dataclass(frozen=True)
class Route:
    old: str
    new: str

    def covers(self, path: str) -> bool:
        return path == self.old or path.startswith(f"{self.old}/")

    def __call__(self, path: str) -> str:
        """Names are percent-encoded on a web server, and nowhere else."""
        if not self.covers(path):
            return path
        rest = path.removeprefix(self.old)
        if _is_web(self.old) != _is_web(self.new):
            rest = quote(os.fsencode(rest)) if _is_web(self.new) else unquote(rest)
            if {".", ".."} & set(rest.split("/")):
                raise Unusable("A file's name leads out of the new path. Nothing moved.")
        return checked(self.new + rest) if rest and is_remote(self.new) else self.new + rest

    def rank(self, rank: str) -> str:
        """In its old spelling, which decides what lies on top."""
        return self.new + rank.removeprefix(self.old) if self.covers(rank) else rank

    def stored(self, path: str) -> str:
        return Source.stored(self(Source.located(path)))


def route_of(old: str, new: str) -> Route:
    if "\0" in old + new or not (old and new):
        raise Unusable("Give the old path and the new one.")
    new = checked(new) if is_address(new) else _target(new)
    old = checked(old) if is_address(old) else _as_registered(old)
    route = Route(old.rstrip("/"), new.rstrip("/"))
    if route.old == route.new:
        raise Unusable("The old path and the new one are the same.")
    return route


def below(path: str) -> Q:
    stored = Source.stored(f"{path}/")
    return Q(path=Source.stored(path)) | Q(path__startswith=stored)


def _is_web(path: str) -> bool:
    return path.startswith("http")


def _target(path: str) -> str:
    target = Path(os.path.abspath(os.path.expanduser(path)))
    if not os.path.exists(target):
        raise Unusable("There is no file or folder at the new path. Move the files first.")
    return str(target.resolve() if target.is_dir() else target.parent.resolve() / target.name)


def _as_registered(path: str) -> str:
    """The old path may have become a link to the new one, or been registered through a link."""
    given = Path(os.path.abspath(os.path.expanduser(path)))
    spellings = [str(given), str(given.parent.resolve() / given.name), os.path.realpath(given)]
    known = (each for each in spellings if Source.objects.filter(below(each)).exists())
    return next(known, spellings[0])
