"""GRIB files from ecCodes' samples, and what ecCodes itself says of a file."""

from datetime import datetime
from types import SimpleNamespace

import eccodes
import numpy as np

WIDTH, HEIGHT = 6, 5
BOX = {
    "Ni": WIDTH,
    "Nj": HEIGHT,
    "longitudeOfFirstGridPointInDegrees": 10,
    "longitudeOfLastGridPointInDegrees": 20,
    "latitudeOfFirstGridPointInDegrees": 48,
    "latitudeOfLastGridPointInDegrees": 40,
    "iDirectionIncrementInDegrees": 2,
    "jDirectionIncrementInDegrees": 2,
}
VALUES = np.arange(WIDTH * HEIGHT, dtype=float)


def message(values=VALUES, sample="regular_ll_pl_grib2", grid=BOX, **keys):
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, value in (grid | {"dataDate": 20240501, "dataTime": 0} | keys).items():
        eccodes.codes_set(handle, key, value)
    if values is not None:
        eccodes.codes_set(handle, "bitsPerValue", 16)
        if np.isnan(values).any():
            eccodes.codes_set(handle, "missingValue", 1e20)
            eccodes.codes_set(handle, "bitmapPresent", 1)
        eccodes.codes_set_values(handle, np.nan_to_num(values, nan=1e20))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def write_grib(path, *messages):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"".join(messages))
    return path


def decoded(path):
    """Each message's points, in the order in which it stores them."""
    with open(path, "rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            yield _decoded(handle)
            eccodes.codes_release(handle)


def _decoded(handle):
    def get(key):
        return eccodes.codes_get(handle, key) if eccodes.codes_is_defined(handle, key) else None

    eccodes.codes_set(handle, "missingValue", 1e20)
    values = eccodes.codes_get_values(handle)
    if get("alternativeRowScanning"):  # as cfgrib does, since ecCodes leaves them
        rows = values.reshape(get("Nj"), -1)
        rows[1::2] = rows[1::2, ::-1].copy()
    return SimpleNamespace(
        name=get("cfVarName"),
        unit=get("units"),
        time=datetime.strptime(f"{get('validityDate')}{get('validityTime'):04}", "%Y%m%d%H%M"),
        steps={get("typeOfLevel"): get("level"), "number": get("number")},
        values=np.where(values == 1e20, np.nan, values),
        lons=eccodes.codes_get_array(handle, "longitudes"),
        lats=eccodes.codes_get_array(handle, "latitudes"),
    )
