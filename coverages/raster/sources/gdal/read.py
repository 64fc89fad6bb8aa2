"""Cells of a registered file, through GDAL."""

import atexit
import itertools
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import rasterio
from rasterio.io import DatasetReader

from ...errors import Damaged, Unusable
from ...model import Cells, Mask
from .. import guard
from ..pool import Pool
from ..source import Selection, Source, Version
from .dataset import ERRORS, has_mask
from .location import Location
from .mounts import Mount

_pool = Pool(128)
_copies = Pool(16)  # each holds on to temporary files
_remote = Pool(16)  # each holds on to what it has fetched
atexit.register(_remote.close)  # GDAL would close a remote file when Python has gone


class _Remote(DatasetReader):  # type: ignore[misc]
    mount: Mount


def read(selection: Selection, out: Cells) -> Mask | None:
    source, overview = selection.source, selection.overview
    only_step: tuple[Any, ...] = (0,) * len(selection.steps)  # such a file is one step of a series
    planes = out[:, *only_step]
    key = source.path, source.part, source.fence, selection.version, overview
    pool = _remote if source.is_remote else _copies if Location.of(source).endings else _pool
    try:
        with (
            guard.reading(source, selection.version),
            pool.borrow(key, lambda: _open(source, selection.version, overview)) as dataset,
            _checked(dataset),
        ):
            is_masked = selection.with_mask and has_mask(dataset)
            valid = np.zeros(out.shape[1:], bool) if is_masked else None
            col, row, width, _ = selection.window
            for run in _runs(selection):
                area = rasterio.windows.Window(col, row + run.start, width, run.stop - run.start)
                dataset.read(list(selection.bands), out=planes[:, run], window=area)
                if valid is not None:
                    valid[..., run, :] = dataset.read_masks(1, window=area) > 0
            return valid
    except ERRORS as error:
        raise Damaged("Its file is damaged.", source.path) from error


def _runs(selection: Selection) -> list[slice]:
    """The window's rows, or the sampled ones if they are few enough to pay for a call each."""
    (_, top, _, height), rows = selection.window, selection.rows
    if rows is None or len(rows) * 4 > height:
        return [slice(0, height)]
    down = selection.source.block[1] or 1
    blocks = [list(some) for _, some in itertools.groupby(rows, lambda row: (top + row) // down)]
    return [slice(some[0], some[-1] + 1) for some in blocks]


def _open(source: Source, version: Version, overview: int | None) -> DatasetReader:
    options: dict[str, Any] = {} if overview is None else {"overview_level": overview}
    if source.driver == "GTiff":  # the catalogue has the CRS, and parsing it is slow
        options["georef_sources"] = "NONE"
    if source.is_remote:
        return _open_remote(source, version, options)
    location = Location.of(source)
    with guard.opening(source), rasterio.Env():
        try:
            with location.reached() as name:
                dataset = DatasetReader(name, driver=source.driver, **options, **location.options)
                if location.endings:
                    has_mask(dataset)  # opens a mask's file while its copy is still there
                return dataset
        except OSError as error:
            if isinstance(error, ERRORS):
                raise
            raise Unusable(f"Its file cannot be unpacked: {error.strerror}.") from None


def _open_remote(source: Source, version: Version, options: dict[str, Any]) -> DatasetReader:
    stamps = {path: version.stamp[2 * at : 2 * at + 2] for at, path in enumerate(source.watched)}
    mount = Mount(source.path, stamps)
    with mount.checked(), rasterio.Env():
        dataset = _Remote(mount.name, driver=source.driver, **options)
    dataset.mount = mount
    return dataset


def _checked(dataset: DatasetReader) -> AbstractContextManager[None]:
    return dataset.mount.checked() if isinstance(dataset, _Remote) else nullcontext()
