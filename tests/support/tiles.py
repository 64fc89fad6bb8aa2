"""Map tiles, and where their pixels lie by the XYZ scheme's own formulas."""

import imagecodecs
import numpy as np
import pyproj


def fetch(client, tile, query="", coverage="c"):
    """By row, column and channel."""
    answer = client.get(f"/coverages/{coverage}/tiles/{'/'.join(map(str, tile))}.png?{query}")
    assert (answer.status_code, answer["Content-Type"]) == (200, "image/png"), answer.content[:500]
    pixels = imagecodecs.png_decode(answer.content)
    assert pixels.shape == (256, 256, 4)
    return pixels


def tile_at(lon, lat, zoom):
    x, y = (lon + 180) % 360 / 360, (1 - np.arcsinh(np.tan(np.radians(lat))) / np.pi) / 2
    return zoom, int(x * 2**zoom), int(np.clip(y * 2**zoom, 0, 2**zoom - 1))


def centres(tile, crs=4326):
    zoom, x, y = tile
    shares = (np.arange(256) + 0.5) / 256
    lon = (x + shares) / 2**zoom * 360 - 180
    lat = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + shares) / 2**zoom))))
    return pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*np.meshgrid(lon, lat))


def addressed(width, height):
    """Three bands whose colour says which cell it is."""
    cols, rows = np.meshgrid(np.arange(width), np.arange(height))
    return np.uint8([cols % 256, rows % 256, cols // 256 * 16 + rows // 256])


def assert_cells(pixels, cols, rows, width, height):
    """Each pixel shows the `addressed` cell at its column and row, or nothing outside them."""
    with np.errstate(invalid="ignore"):
        is_inside = (cols >= 0) & (cols < width) & (rows >= 0) & (rows < height)
        is_on_edge = (abs(cols - cols.round()) < 0.011) | (abs(rows - rows.round()) < 0.011)
    expected = np.zeros_like(pixels)
    expected[is_inside, 3] = 255
    at = rows[is_inside].astype(int), cols[is_inside].astype(int)
    expected[is_inside, :3] = addressed(width, height)[:, *at].T
    assert not ((pixels != expected).any(axis=-1) & ~is_on_edge).sum()
    return int(is_inside.sum())
