"""Where a file that was registered through the web may lead."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..errors import Unusable
from ..remote import addresses


@dataclass(frozen=True)
class Fence:
    roots: tuple[Path, ...]
    private: Path  # a root above this folder does not open it

    def holds(self, path: str | Path) -> bool:
        """Judged by where a path really leads, through every link and `..`."""
        if isinstance(path, str) and addresses.is_remote(path):
            return addresses.is_allowed(path)
        real = Path(os.path.realpath(path))
        is_private = real.is_relative_to(self.private)
        return any(
            real.is_relative_to(root) and (self.private in root.parents or not is_private)
            for root in self.roots
        )

    def check(self, paths: Iterable[str]) -> None:
        """Such files are registered by their real paths, so only a new link can lead out."""
        for path in paths:
            if os.path.lexists(path) and os.path.realpath(path) != path and not self.holds(path):
                raise Unusable("Its file, or a sidecar, is a link out of the allowed folders.")
