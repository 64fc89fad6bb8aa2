"""One look at the stores. A listing answers for all below it, and the rest are asked together."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

from ..raster.errors import Unavailable, Unusable
from ..raster.remote import addresses, crowding, objects, s3
from ..raster.remote.objects import Entry, Stamp
from ..raster.sources.source import ECCODES, GDAL_GRIB, NETCDF, ZARR, Source, usual_sidecars
from ..raster.sources.zarr.outline import listed_outline
from ..raster.sources.zarr.remote import view
from .prefixes import files_among, folders_of

AT_ONCE = 32  # questions to one store. After as many failures in a row, it is asked no more.
GLANCE = 1.5  # seconds for which a page waits
GLANCED_AT = 200  # objects, which a page asks for at most


class Held(NamedTuple):
    """A registered file in a store."""

    path: str
    driver: str
    sidecars: tuple[str, ...]

    @classmethod
    def of(cls, source: Source) -> "Held":
        return cls(source.path, source.driver, source.sidecars)

    def stamp(self) -> Stamp:
        """As it is now, whatever this process has been told before."""
        if self.driver == ZARR:
            return view(self.path).look.stamp
        own = objects.stamp(self.path, 0)
        return own and sum((objects.stamp_if_shown(each, 0) for each in self.sidecars), own)


class Stores:
    def __init__(self, is_glance: bool = False) -> None:
        self._is_glance = is_glance
        self._listings: dict[str, dict[str, bool] | Unusable] = {}
        self._entries: dict[str, Entry] = {}
        self._zarrs: dict[str, list[Entry]] = {}
        self._answers: dict[Held, Stamp | Unusable] = {}
        self._latest: dict[str, Stamp] = {}
        self._failures: Counter[str] = Counter()

    def files(self, folder: str) -> dict[str, bool] | Unusable:
        """As `files_in`, or why the prefix cannot be listed."""
        if folder not in self._listings:
            try:
                self._listings[folder] = self._list(folder)
            except Unusable as problem:
                self._listings[folder] = problem
                if isinstance(problem, Unavailable):
                    self._failures[addresses.origin(folder)] = AT_ONCE
        return self._listings[folder]

    def _list(self, folder: str) -> dict[str, bool]:
        entries = {entry.address: entry for entry in objects.listing(f"{folder}/")}
        sizes = {address: entry.stamp[0] for address, entry in entries.items()}
        files = dict.fromkeys(files_among(folder, sizes, {}), False)
        if zarrs := files.keys() - entries.keys():
            self._zarrs |= {zarr: [] for zarr in zarrs}
            for address, entry in entries.items():
                for zarr in zarrs.intersection(folders_of(folder, address)):
                    self._zarrs[zarr].append(entry)
        self._entries |= entries
        return files

    def _is_listed(self, path: str) -> bool:
        above = folders_of(addresses.origin(path), f"{path}/")
        return any(isinstance(self._listings.get(folder), dict) for folder in above)

    def stamps(self, files: Iterable[Held]) -> dict[Held, Stamp | Unusable]:
        """Each one's stamp, which is empty if it is gone, or why that cannot be told."""
        files = list(files)
        asked = []
        for file in dict.fromkeys(each for each in files if each not in self._answers):
            if (stamp := self._listed_stamp(file)) is not None:
                self._answers[file] = stamp
            else:
                asked.append(file)
        self._ask_together(asked[:GLANCED_AT] if self._is_glance else asked)
        unanswered = Unavailable(crowding.SLOW)
        return {file: self._answers.get(file, unanswered) for file in files}

    def _listed_stamp(self, file: Held) -> Stamp | None:
        if not self._is_listed(file.path):
            return None
        if file.driver == ZARR:
            outline = listed_outline(file.path, self._zarrs.get(file.path, ()))
            return outline.stamp if outline.is_whole and outline.marks else None
        if file.path not in self._entries:
            return ()
        is_alone = file.driver in (NETCDF, ECCODES, GDAL_GRIB)
        return self._stamp_of(
            file.path, *file.sidecars, *(() if is_alone else usual_sidecars(file.path))
        )

    def _stamp_of(self, *paths: str) -> Stamp:
        entries = map(self._entries.get, dict.fromkeys(paths))
        return sum((entry.stamp for entry in entries if entry), ())

    def _ask_together(self, files: list[Held]) -> None:
        pools: dict[str, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(AT_ONCE))
        try:
            futures = {
                pools[addresses.origin(each.path)].submit(self._ask, each): each for each in files
            }
            done, _ = wait(futures, GLANCE if self._is_glance else None)
            self._answers |= {futures[future]: future.result() for future in done}
        finally:
            for pool in pools.values():
                pool.shutdown(wait=False, cancel_futures=True)

    def _ask(self, file: Held) -> Stamp | Unusable:
        store = addresses.origin(file.path)
        if self._failures[store] >= AT_ONCE:
            return Unavailable(s3.UNAVAILABLE)
        try:
            stamp = file.stamp()
        except Unusable as problem:
            self._failures[store] += isinstance(problem, Unavailable)
            return problem.with_traceback(None)
        self._failures[store], self._latest[file.path] = 0, stamp
        return stamp

    def _parts(self, path: str) -> list[Entry]:
        beside = map(self._entries.get, (path, *usual_sidecars(path)))
        return self._zarrs.get(path) or [entry for entry in beside if entry]

    def version(self, path: str) -> list[int]:
        """It differs after any upload that could make a refused file good."""
        if parts := self._parts(path):
            return [
                sum(part.stamp[0] for part in parts),
                sum(part.stamp[1] for part in parts) % 2**53,
            ]
        return list(self._latest.get(path, ()))

    def has_settled(self, path: str, seconds: float) -> bool:
        """An object appears whole, but its sidecars, or a Zarr store's chunks, come one by one."""
        return all(abs(time.time() - part.modified) >= seconds for part in self._parts(path))
