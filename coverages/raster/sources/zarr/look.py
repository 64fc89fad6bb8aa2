"""What a store is like at one moment, on a disk or elsewhere."""

import time
from typing import NamedTuple

NODES = ("zarr.json", ".zgroup", ".zarray")  # each makes a folder a group or an array
METADATA = (*NODES, ".zattrs", ".zmetadata")


class Look(NamedTuple):
    stamp: tuple[int, ...] = ()  # the size, and a digest of names, sizes and times or ETags
    changed: tuple[int, ...] = ()  # the latest ctime, and what tells later writes apart
    files: int = 0
    links: tuple[str, ...] = ()
    is_plain: bool = True  # it holds only files, folders and links to files

    @property
    def age(self) -> float:
        """The seconds since anybody touched it."""
        return abs(time.time() - self.changed[0] / 1e9)
