"""A trim with and without a cutline, in turns: python -m benchmarks.cutline"""

import json
import random
from functools import partial
from http.client import HTTPConnection

import numpy as np
import pyproj

from tests.support.xml_requests import get_coverage, tag, trim

from . import data
from .measure import gridhouse, heading, medians, ms, row

SIZE, VERTICES, TURNS = 2048, 10_000, 41
TO_DEGREES = pyproj.Transformer.from_crs(data.CRS, 4326, always_xy=True)


def border(west, north):
    """A new ragged ring that reaches all four sides of the trim, in longitude and latitude."""
    noise, angles = np.random.default_rng(), np.linspace(0, 2 * np.pi, VERTICES, endpoint=False)
    waves = np.arange(1, VERTICES // 2 + 1)
    bays = np.fft.irfft(np.r_[0, noise.standard_normal(len(waves)) / waves], VERTICES)
    ring = (1 + 0.1 * bays / np.abs(bays).max()) * np.stack([np.cos(angles), np.sin(angles)])
    x, y = ((side - side.min()) / np.ptp(side) * SIZE * data.CELL for side in ring)
    points = np.transpose(TO_DEGREES.transform(west + x, north - y)).round(7).tolist()
    return [*points, points[0]]


def wkt(ring):
    return f"POLYGON(({', '.join(f'{x} {y}' for x, y in ring)}))"


def geojson(ring):
    return json.dumps({"type": "Polygon", "coordinates": [ring]})


def anywhere(spell):
    west = data.WEST + random.randrange(data.SIDE - SIZE) * data.CELL
    north = data.NORTH - random.randrange(data.SIDE - SIZE) * data.CELL
    side = SIZE * data.CELL
    content = trim("E", west, west + side) + trim("N", north - side, north)
    if spell:
        content += tag("Extension", tag("cutline", spell(border(west, north))))
    return get_coverage(content, "dem").encode()


def timed(connection, body):
    def fetch():
        connection.request("POST", "/wcs", body)
        response = connection.getresponse()
        assert len(response.read()) > (SIZE - 8) ** 2 * 4, response.status

    return ms(fetch)


def main():
    heading("Chunks", "Trim, ms", "WKT", "GeoJSON", "The same GeoJSON again")
    for name, cache_mb in (("In the cache", 512), ("Decoded", 8)):
        with gridhouse() as server:
            server.environment["GDAL_CACHEMAX"] = str(cache_mb)
            server.serve(data.dem())
            connection = HTTPConnection(server.url.removeprefix("http://"))
            cases = [
                *(lambda s=s, c=connection: timed(c, anywhere(s)) for s in (None, wkt, geojson)),
                partial(timed, connection, anywhere(geojson)),
            ]
            medians(*cases, times=TURNS)  # to fill the cache
            plain, *cut = medians(*cases, times=TURNS)
            row(name, f"{plain:.1f}", *(f"**{each / plain:.2f}**" for each in cut))


if __name__ == "__main__":
    main()
