"""Cells of a registered file, through GDAL."""

from typing import Any

import rasterio
from rasterio.io import DatasetReader

from ...errors import Damaged, Unusable
from ...model import Cells, Mask
from .. import guard
from ..pool import Pool
from ..source import Selection, Source
from .dataset import ERRORS, has_mask
from .location import Location

_pool = Pool(128)
_copies = Pool(16)  # each holds on to temporary files


def read(selection: Selection, out: Cells) -> Mask | None:
    source, overview = selection.source, selection.overview
    only_step: tuple[Any, ...] = (0,) * len(selection.steps)  # such a file is one step of a series
    planes = out[:, *only_step]
    key = source.path, source.part, source.fence, selection.version, overview
    pool = _copies if Location.of(source).endings else _pool
    try:
        with (
            guard.reading(source, selection.version),
            pool.borrow(key, lambda: _open(source, overview)) as dataset,
        ):
            area = rasterio.windows.Window(*selection.window)
            dataset.read(list(selection.bands), out=planes, window=area)
            if selection.with_mask and has_mask(dataset):
                valid: Mask = dataset.read_masks(1, window=area) > 0
                return valid.reshape(out.shape[1:])
    except ERRORS as error:
        raise Damaged("Its file is damaged.", source.path) from error
    return None


def _open(source: Source, overview: int | None) -> DatasetReader:
    options: dict[str, Any] = {} if overview is None else {"overview_level": overview}
    if source.driver == "GTiff":  # the catalogue has the CRS, and parsing it is slow
        options["georef_sources"] = "NONE"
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
