"""Opens a coverage in real QGIS, and compares it with its source. CI does not run this.

/usr/bin/python3 tests/try_qgis.py http://127.0.0.1:8000/wcs IDENTIFIER FILE

Needs Debian's python3-qgis, and a server that has the file under that identifier.
"""

import os
import random
import sys

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDataSourceUri,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRaster,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QSize

SIDE = 400


def drawn(layer, like):
    """On a web map, styled and framed as `like` is."""
    mercator = QgsCoordinateReferenceSystem("EPSG:3857")
    view = QgsCoordinateTransform(like.crs(), mercator, QgsProject.instance()).transformBoundingBox(
        like.extent()
    )
    view.scale(1.2)
    layer.setRenderer(like.renderer().clone())
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(mercator)
    settings.setOutputSize(QSize(SIDE, SIDE))
    settings.setExtent(view)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return [image.pixelColor(x, y).lightness() for x in range(SIDE) for y in range(SIDE)]


def values(layer, point):
    """With a view, as the Identify tool gives. Without one, QGIS asks half a cell off the grid."""
    view = layer.extent(), layer.width(), layer.height()
    found = layer.dataProvider().identify(point, QgsRaster.IdentifyFormatValue, *view)
    return list(found.results().values())


def compare(url, identifier, path):
    address = QgsDataSourceUri()
    address.setParam("url", url)
    address.setParam("identifier", identifier)
    address.setParam("cache", "AlwaysNetwork")
    served, source = (
        QgsRasterLayer(bytes(address.encodedUri()).decode(), "served", "wcs"),
        QgsRasterLayer(path),
    )
    assert served.isValid(), served.error().message()
    assert (served.width(), served.height()) == (source.width(), source.height())

    extent = source.extent()
    for _ in range(25):
        x = (
            extent.xMinimum()
            + (random.randrange(source.width()) + 0.5) * source.rasterUnitsPerPixelX()
        )
        y = (
            extent.yMaximum()
            - (random.randrange(source.height()) + 0.5) * source.rasterUnitsPerPixelY()
        )
        ours, theirs = (values(layer, QgsPointXY(x, y)) for layer in (served, source))
        assert ours == theirs, (x, y, ours, theirs)

    ours, theirs = drawn(served, source), drawn(source, source)
    alike = sum(abs(a - b) < 30 for a, b in zip(ours, theirs, strict=True)) / len(ours)
    assert len(set(ours)) > 1, "nothing was drawn"
    assert alike > 0.9, alike
    print(f"{identifier}: valid, 25 values equal, {alike:.1%} of the map alike")


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    compare(*sys.argv[1:])
    application.exitQgis()
