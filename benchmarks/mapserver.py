"""Gridhouse against MapServer, in turns: python -m benchmarks.mapserver [WORD...]

Needs Debian's cgi-mapserver, gdal-bin, nginx and wrk. Words pick the cases that have one in their
names.
"""

import random
import sys
from dataclasses import dataclass, field
from functools import partial

import requests

from tests.support.wcs import query_string, read_raster

from . import data
from .measure import gridhouse, heading, medians, requests_a_second, row
from .rival import mapserver

TURNS, SECONDS = 3, 2
MERCATOR = "http://www.opengis.net/def/crs/EPSG/0/3857"
LINEAR = {"outputCrs": MERCATOR, "interpolation": "bilinear"}
TILED = {"geotiff:tiling": "true", "geotiff:tileheight": 256, "geotiff:tilewidth": 256}
PREDICTED = {"geotiff:compression": "Deflate", "geotiff:predictor": "FloatingPoint"}
SMALL = {"scaleSize": "x(256),y(256)"}


@dataclass
class Case:
    name: str
    floor: float
    coverage: str
    size: int = 0
    more: dict = field(default_factory=dict)
    request: str = "GetCoverage"
    cache_mb: int = 1024

    def paths(self):
        is_many = self.coverage == "many"
        for _ in range(4000):
            # Not the far edge, where MapServer adds or drops a cell.
            col, row = (random.randrange((512 if is_many else data.SIDE) - self.size) for _ in "xy")
            subsets = data.trim(col, row, self.size) if self.size else ()
            coverage = f"c{random.randrange(1000)}" if is_many else self.coverage
            format = {"format": "image/tiff"} if self.size else {}
            yield "/wcs?" + query_string(
                self.request, *subsets, coverageId=coverage, **format, **self.more
            )


CASES = [
    Case("256 x 256 trim, rgb", 2, "rgb", 256),
    Case("256 x 256 trim, dem", 2, "dem", 256),
    Case("2048 x 2048 trim, rgb", 2, "rgb", 2048),
    Case("2048 x 2048 trim, dem, DEFLATE", 1.5, "dem", 2048, {"geotiff:compression": "Deflate"}),
    Case("4096 x 4096 scaled to 512, rgb", 2.5, "rgb", 4096, {"scaleSize": "x(512),y(512)"}),
    Case("1024 x 1024 to EPSG:3857, dem", 1.2, "dem", 1024, {"outputCrs": MERCATOR}),
    Case("256 x 256 trim, dem, 16 MB cache", 1.2, "dem", 256, cache_mb=16),
    Case("1024 x 1024 to EPSG:3857, linear, dem", 1.5, "dem", 1024, LINEAR),
    Case("512 x 512 trim, dem, tiled", 2.5, "dem", 512, TILED),
    Case("1024 x 1024 trim, dem, tiled, DEFLATE, predictor", 2, "dem", 1024, TILED | PREDICTED),
    Case("512 x 512 trim, ortho", 2.5, "ortho", 512),
    Case("4096 x 4096 scaled to 256, strips, 16 MB cache", 1.2, "strips", 4096, SMALL, cache_mb=16),
    Case("2048 x 2048 trim, dem, 16 MB cache", 1.5, "dem", 2048, cache_mb=16),
    Case("1024 x 1024 trim, mosaic of 1,024 files", 2, "mosaic", 1024),
    Case("GetCapabilities, 1,000 coverages", 50, "many", request="GetCapabilities"),
    Case("DescribeCoverage, 1 of 1,000", 30, "many", request="DescribeCoverage"),
    Case("256 x 256 trim, 1 of 1,000", 20, "many", 256),
]


def check_alike(case, urls, path):
    """Returns the size of our answer over MapServer's."""
    ours, theirs = (requests.get(url + path) for url in urls)
    for answer in (ours, theirs):
        assert answer.ok, answer.text
    if not case.size:
        assert ours.text.count("CoverageId>") == theirs.text.count("CoverageId>") > 0
        return len(ours.content) / len(theirs.content)
    cells, other = (read_raster(answer.content).cells for answer in (ours, theirs))
    assert cells.dtype == other.dtype
    if "outputCrs" in case.more:  # each server has its own rule for the grid
        assert 0.95 < cells.size / other.size < 1.05, (cells.shape, other.shape)
    else:
        assert cells.shape == other.shape, (cells.shape, other.shape)
    return len(ours.content) / len(theirs.content)


def compare(case, urls):
    paths = list(case.paths())
    size = check_alike(case, urls, paths[0])
    is_many = case.size and case.coverage == "many"
    for url in urls:
        requests_a_second(url, paths, 20 if is_many else 2 * SECONDS)  # fills the caches
    ours, theirs = medians(
        *(partial(requests_a_second, url, paths, SECONDS) for url in urls), times=TURNS
    )
    row(
        case.name,
        f"{ours:.0f}",
        f"{theirs:.1f}",
        f"**{ours / theirs:.3g}**",
        case.floor,
        f"{size:.2f}",
    )


def main(*words):
    heading("case", "Gridhouse, a second", "MapServer", "times", "floor", "size ratio")
    for case in (case for case in CASES if any(word in case.name for word in words or [""])):
        is_many = case.coverage == "many"
        files = sorted(data.many(1000).iterdir()) if is_many else [getattr(data, case.coverage)()]
        with gridhouse() as server, mapserver(files, case.cache_mb) as rival:
            server.environment["GDAL_CACHEMAX"] = str(case.cache_mb)
            if case.coverage == "mosaic":
                server.run("add", files.pop(), "--mosaic", "--id", "mosaic")
            server.serve(*files, workers=2)
            compare(case, (server.url, rival))


if __name__ == "__main__":
    main(*sys.argv[1:])
