"""Storage on a disk."""

import os
import shutil
import tempfile
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from .base import Entry, Parts, Pulse, is_named


@dataclass(frozen=True)
class Folder:
    root: Path

    def locate(self, name: str) -> str:
        return os.path.join(self.root, name)

    def stamp(self, name: str) -> list[int]:
        try:
            status = os.stat(self.locate(name))
        except OSError:
            return []
        return [status.st_size, status.st_mtime_ns]

    def has(self, name: str) -> bool:
        return os.path.exists(self.locate(name))

    def entries(self, prefix: str = "") -> list[Entry]:
        folder, slash, start = prefix.rpartition("/")
        found = []
        with suppress(OSError), os.scandir(self.locate(folder)) as listed:
            if folder and not start:
                found.append(Entry(prefix, 0, os.stat(self.locate(folder)).st_mtime))
            for each in (each for each in listed if each.name.startswith(start)):
                name = folder + slash + each.name
                with suppress(OSError):  # removed a moment ago
                    if each.is_dir():
                        found += self.entries(f"{name}/")
                    else:
                        found.append(Entry(name, each.stat().st_size, each.stat().st_mtime))
        return found

    def open(self, name: str) -> BinaryIO:
        return open(self.locate(name), "rb")

    def fetch(self, name: str, path: Path, pulse: Pulse | None = None) -> None:
        if path != self.root / name:
            shutil.copy2(self.root / name, path)

    def put(self, name: str, path: Path, pulse: Pulse | None = None) -> None:
        if path != self.root / name:
            shutil.move(path, self._place(name))
            with self.open(name) as file:
                os.fsync(file.fileno())  # before the database says that it is there

    def write(self, name: str, parts: Parts) -> None:
        path = self._place(name)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with draft.open("wb") as file:
            file.writelines(parts)
        draft.replace(path)

    def offer(self, name: str, content: Parts | str) -> None:
        folder = self._place(os.path.dirname(name))
        with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as draft:
            path = Path(draft, os.path.basename(name))
            if isinstance(content, str):
                os.rename(self.locate(content), path)
            with path.open("ab") as file:
                file.writelines([] if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave a part that passes for all
            with suppress(OSError):  # another was first
                os.rename(draft, folder)

    def touch(self, folder: str) -> None:
        os.utime(self.locate(folder))

    def delete(self, prefix: str) -> None:
        if prefix.endswith("/"):
            shutil.rmtree(self.locate(prefix), ignore_errors=True)
            return
        for entry in self.entries(prefix):
            if is_named(entry.name, prefix) and not entry.name.endswith("/"):
                (self.root / entry.name).unlink(missing_ok=True)

    def unfinished(self) -> list[Entry]:
        return []

    def _place(self, name: str) -> Path:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path
