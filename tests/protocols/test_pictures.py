"""PNG and JPEG answers."""

import numpy as np

from tests.support.files import UTM, noise, write_tiff
from tests.support.wcs import add, same


def test_png_and_jpeg(wcs, tmp_path):
    smooth = np.broadcast_to(np.arange(40, 200, 4, dtype="uint8"), (3, 30, 40)).copy()
    write_tiff(tmp_path / "c.tif", smooth)
    write_tiff(
        tmp_path / "classes.tif",
        smooth[:1],
        nodata=40,
        edit=lambda file: file.write_colormap(1, {44: (1, 2, 3)}),
    )
    write_tiff(tmp_path / "deep.tif", noise(dtype="uint16") * 300, UTM)
    add(tmp_path)
    same(wcs.get(format="image/png").raster.cells, smooth)
    same(wcs.get(coverage="deep", format="image/png").raster.cells, noise(dtype="uint16") * 300)
    classes = wcs.get(coverage="classes", format="image/png").raster
    assert (classes.palette[44], classes.mask[0, 0, :2].tolist()) == ((1, 2, 3, 255), [0, 255])
    assert np.abs(wcs.get(format="image/jpeg").raster.cells.astype(int) - smooth).max() < 4
    for format in ("image/png", "image/jpeg"):
        same(
            wcs.get(format=format, outputCrs="EPSG:3035").raster.mask[0],
            wcs.get(outputCrs="EPSG:3035").raster.mask[0],
        )
    for unfit in (
        {"coverage": "deep", "format": "image/jpeg"},
        {"coverage": "classes", "format": "image/jpeg"},
        {"rangeSubset": "red,blue", "format": "image/png"},
    ):
        assert wcs.get(**unfit).exception == (400, "InvalidParameterValue", "format")
