"""Folders of rasters in the bucket, of which a machine fetches a copy when it needs cells.

They are the uploads and the demo. Most formats cannot be read by ranges, so rows keep their paths
in the data folder, and a copy has the names and stamps of the original. Neither ever changes.
"""

import fcntl
import logging
import os
import shutil
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from urllib.parse import quote, unquote

from django.conf import settings
from django.db.models.functions import Now

from ..models import Source, StoredFolder
from ..raster.errors import Unavailable, Unusable
from ..raster.sources import source
from . import has_bucket
from .bucket import Bucket
from .calls import DOWN
from .folder import Folder

logger = logging.getLogger(__name__)

DEMO = "demo"
LEASE = timedelta(seconds=60)  # of silence, after which a folder's sender counts as killed
PATIENCE = 10  # seconds from the start of a fetch for which requests wait for it
AT_ONCE = 4  # files

State = StoredFolder.State

_fetches: dict[str, tuple[Future[None], float]] = {}  # with the time that each started
_starting = threading.Lock()


def folder_of(path: str | Path) -> str:
    """The name of the upload or demo that a path is in, if any."""
    top, *below = Source.stored(str(path)).split("/")
    return f"{top}/{below[0]}" if top == "uploads" and below else DEMO if top == DEMO else ""


def is_due(path: str | Path) -> bool:
    """Whether the bucket has its folder, and this machine has no copy yet."""
    name = folder_of(path) if has_bucket() else ""
    if not name or (settings.DATA_DIR / name).is_dir():
        return False
    return StoredFolder.objects.filter(name=name, state=State.WHOLE).exists()


def fetch(path: str | Path) -> None:
    """A command or a worker waits for the copy. A request gives up, while the copying goes on."""
    if not is_due(path):
        return
    name = folder_of(path)
    files = StoredFolder.objects.filter(name=name).values_list("files", flat=True).first()
    if files is None:
        return
    with _starting:
        if name not in _fetches or _fetches[name][0].done():
            _fetches[name] = Future(), time.monotonic()
            arguments = name, files, _fetches[name][0]
            threading.Thread(target=_fetch, args=arguments, daemon=True).start()
        outcome, started = _fetches[name]
    may_wait = threading.current_thread() is threading.main_thread()
    try:
        outcome.result(None if may_wait else max(started + PATIENCE - time.monotonic(), 0))
    except TimeoutError:
        raise Unavailable("Its files are still on their way from the server's storage.") from None


def share(folder: Path) -> None:
    """Gives the bucket what it lacks of a folder. Its row comes first and goes last."""
    name = folder_of(folder)
    if not has_bucket():
        return
    if known := StoredFolder.objects.filter(name=name, state=State.WHOLE).first():
        for each in known.files.keys() - {entry.name for entry in _bucket(name).entries()}:
            if Folder(folder).stamp(each) == known.files[each]:
                _bucket(name).put(each, folder / each)
        return
    names = [each.name for each in Folder(folder).entries() if not each.name.endswith("/")]
    files = {each: Folder(folder).stamp(each) for each in names}
    arriving = {"files": files, "state": State.ARRIVING, "renewed": Now()}
    StoredFolder.objects.update_or_create(name=name, defaults=arriving)
    row = StoredFolder.objects.filter(name=name, state=State.ARRIVING)

    def renew(**more: object) -> None:
        if not row.update(renewed=Now(), **more):
            raise Unavailable(DOWN)

    try:
        for each in names:
            _bucket(name).put(each, folder / each, renew)
        renew(state=State.WHOLE)
    except BaseException:
        discard(folder)
        raise
    with _note(name):
        pass


def discard(folder: Path) -> None:
    """From the bucket. If that is away, the sweep sees to it, as it does to the copies."""
    name = folder_of(folder)
    if has_bucket() and StoredFolder.objects.filter(name=name).update(state=State.LEAVING):
        with suppress(Unavailable):
            _delete(name)


def sweep() -> None:
    """Objects without a row are left alone: with a wrong database, they would be all uploads."""
    rows = StoredFolder.objects.all()
    given_up = rows.filter(state=State.ARRIVING, renewed__lt=Now() - LEASE)
    if given_up.exists():
        given_up.update(state=State.LEAVING)
    notes = [unquote(note.name) for note in _notes().glob("*") if note.is_file()]
    whole = set(rows.filter(state=State.WHOLE).values_list("name", flat=True)) if notes else set()
    for name in notes:
        if name not in whole or _draft(name).exists():
            with suppress(BlockingIOError), _note(name, fcntl.LOCK_NB) as note:
                shutil.rmtree(_draft(name), ignore_errors=True)
                # A folder that rows name, but the bucket lacks, is the only one of its kind.
                if name not in whole and not is_used(name):
                    shutil.rmtree(settings.DATA_DIR / name, ignore_errors=True)
                    note.unlink()
    for name in list(rows.filter(state=State.LEAVING).values_list("name", flat=True)):
        _delete(name)


def is_used(name: str) -> bool:
    return Source.objects.filter(path__startswith=f"{name}/").exists()


def _delete(name: str) -> None:
    _bucket(name).delete("")
    StoredFolder.objects.filter(name=name, state=State.LEAVING).delete()


def _fetch(name: str, files: dict[str, list[int]], outcome: Future[None]) -> None:
    try:
        with _note(name):
            if not (settings.DATA_DIR / name).is_dir():  # else another process was quicker
                _copy(name, files)
        outcome.set_result(None)
    except FileNotFoundError:
        outcome.set_exception(Unusable("Its file is gone from the server's storage."))
    except OSError as error:
        logger.warning("A copy of %s could not be written: %s", name, error)
        outcome.set_exception(Unavailable(f"Its files could not be copied: {error.strerror}."))
    except Exception as error:
        outcome.set_exception(error)


def _copy(name: str, files: dict[str, list[int]]) -> None:
    draft, place = _draft(name), settings.DATA_DIR / name

    def copy(file: str) -> None:
        path, (size, modified) = draft / file, files[file]
        path.parent.mkdir(parents=True, exist_ok=True)
        _bucket(name).fetch(file, path)
        with path.open("rb") as written:
            os.fsync(written.fileno())
        if path.stat().st_size != size:
            raise Unusable("Its file was replaced in the server's storage. Upload it again.")
        os.utime(path, ns=(modified, modified))

    try:
        draft.mkdir(exist_ok=True)
        with ThreadPoolExecutor(AT_ONCE, "copy") as threads:
            list(threads.map(copy, files))
        place.parent.mkdir(exist_ok=True)
        draft.rename(place)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _note(name: str, flags: int = 0) -> Iterator[Path]:
    """An empty file says that the folder on this machine is only a copy, and is its lock."""
    _notes().mkdir(exist_ok=True)
    path = _notes() / quote(name, safe="")
    with path.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | flags)
        yield path


def _draft(name: str) -> Path:
    return _notes() / f"{quote(name, safe='')}.draft"


def _notes() -> Path:
    return Path(settings.DATA_DIR, "copies")


def _bucket(name: str) -> Bucket:
    return Bucket(f"{settings.STORAGE_URL}/{name}")


source.COPIES.is_due, source.COPIES.fetch = is_due, fetch
