"""Synthetic coverages of an invented island, so that a first start needs no data."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import rasterio
from affine import Affine
from django.conf import settings
from rasterio.enums import ColorInterp

from .. import revisions
from ..models import Coverage
from ..registration import Options, Verdict, register
from ..storage import copies
from .terrain import terrain

_SIZE = 1024
_PLACE = {"crs": "EPSG:32628", "transform": Affine(30, 0, 400_000, 0, -30, 4_030_720)}  # open sea
_CLASSES = {
    1: (38, 96, 145),
    2: (226, 212, 164),
    3: (143, 182, 96),
    4: (46, 112, 66),
    5: (139, 126, 112),
    6: (246, 247, 250),
}
_ABOUT = {
    "demo_elevation.tif": (
        "Island elevation",
        "Heights in metres on 30 m cells. The sea is nodata.",
    ),
    "demo_imagery.tif": (
        "Island in true colour",
        "Red, green and blue, as a satellite might see it.",
    ),
    "demo_landcover.tif": (
        "Island land cover",
        "1 water, 2 beach, 3 grass, 4 forest, 5 rock, 6 snow.",
    ),
    "demo_temperature.nc": ("Monthly air temperature", "A global datacube of twelve months."),
}


def add_demo() -> None:
    folder = settings.DATA_DIR / copies.DEMO
    copies.fetch(folder)
    if not all((folder / name).exists() for name in _ABOUT):
        folder.mkdir(exist_ok=True)
        _write_island(folder)
        _write_climate(folder / "demo_temperature.nc")
    copies.share(folder)
    for name, (title, abstract) in _ABOUT.items():
        for outcome in register([folder / name], Options(title=f"{title} (synthetic)")):
            if outcome.verdict == Verdict.ADDED:
                words = {
                    "abstract": f"{abstract} Synthetic: generated for the demo, not measured.",
                    "keywords": "demo, synthetic",
                }
                revisions.touch(Coverage.objects.filter(identifier=outcome.identifier), **words)


def _write_island(folder: Path) -> None:
    y, x = np.mgrid[-1 : 1 : _SIZE * 1j, -1 : 1 : _SIZE * 1j]
    relief = terrain(_SIZE, 12) * 1.25 - np.hypot(x, y) ** 1.6 * 0.95 - 0.16
    height = np.sign(relief) * np.abs(relief / relief.max()) ** 1.4 * 2400
    is_land = height > 0
    classes = (
        np.digitize(
            height + is_land * (terrain(_SIZE, 3, 1.3) - 0.5) * height * 0.7,
            [0, 9, 260, 1100, 1850],
        )
        + 1
    )
    south, east = np.gradient(np.maximum(height, 0), 30)
    light = np.clip(0.95 + (south + east) * 0.45, 0.45, 1.3)
    stops = [-900, -120, 0, 6, 60, 500, 1100, 1700, 2000]
    colours = [
        (12, 42, 84),
        (24, 92, 138),
        (88, 180, 188),
        (222, 210, 168),
        (128, 164, 88),
        (52, 108, 62),
        (112, 112, 78),
        (140, 128, 116),
        (240, 242, 246),
    ]
    picture = np.stack(
        [np.interp(height, stops, channel) * light for channel in zip(*colours, strict=True)]
    )

    with _create(folder / "demo_elevation.tif", 1, "float32", nodata=-9999) as file:
        file.write(np.where(is_land, height.round(1), -9999), 1)
        file.descriptions, file.units = ["elevation"], ["m"]
    with _create(folder / "demo_imagery.tif", 3, "uint8") as file:
        file.write(picture.clip(0, 255).astype("uint8"))
        file.colorinterp = ColorInterp.red, ColorInterp.green, ColorInterp.blue
    with _create(folder / "demo_landcover.tif", 1, "uint8", resampling="nearest") as file:
        file.write(classes.astype("uint8"), 1)
        file.write_colormap(1, _CLASSES)
        file.descriptions = ["landcover"]


def _create(path: Path, count: int, dtype: str, **more: Any) -> Any:
    return rasterio.open(
        path, "w", "COG", _SIZE, _SIZE, count, dtype=dtype, compress="deflate", **_PLACE, **more
    )


def _write_climate(path: Path) -> None:
    lon, lat, month = np.arange(-179.5, 180), np.arange(89.5, -90, -1), np.arange(12)
    land = terrain(360, 5, 2.0)[90:270]
    season = -np.cos((month + 0.5) * np.pi / 6)[:, None, None] * np.sin(np.radians(lat))[:, None]
    celsius = (
        50 * np.cos(np.radians(lat))[:, None] ** 1.3 - 10 - 22 * land + season * (4 + 26 * land)
    )
    days = (np.arange("2025-01", "2026-01", dtype="M8[M]") - np.datetime64("2025-01-01")).astype(
        int
    )
    with netCDF4.Dataset(path, "w") as file:
        for name, values, units in (
            ("time", days, "days since 2025-01-01"),
            ("lat", lat, "degrees_north"),
            ("lon", lon, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            coordinate = file.createVariable(name, "f8", (name,))
            coordinate[:], coordinate.units = values, units
        variable = file.createVariable(
            "temperature", "f4", ("time", "lat", "lon"), fill_value=-9999
        )
        variable[:], variable.units, variable.long_name = (
            celsius.round(2),
            "degC",
            "Mean air temperature",
        )
