"""Colour ramps, from low values to high."""

from functools import cache

import numpy as np

from ..classes import channels_of
from ..model import Cells

# Evenly spaced stops. Viridis and magma are by Nathaniel Smith and Stéfan van der Walt (CC0).
_STOPS = {
    "viridis": "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725",
    "magma": "#000004 #1c1044 #4f127b #812581 #b5367a #e55064 #fb8761 #fec287 #fcfdbf",
    "grey": "#000000 #ffffff",
    "blues": "#f4f9ff #b9d6ec #66a8d4 #2468ac #0a2a60",
    "greens": "#f8fbe8 #bfe0a0 #6cba6c #24803f #053d20",
    "terrain": "#2f6b45 #86b05c #e6d98a #b98a50 #80584a #f7f4f2",
    "blue-red": "#123c78 #4a90c4 #b4d4e8 #f6f4f0 #f6bca0 #d25c48 #74101f",
    "brown-green": "#5c3408 #b8812f #e6cf98 #f5f4ec #a8d8b4 #3a9668 #064430",
}
RAMPS = {name: tuple(stops.split()) for name, stops in _STOPS.items()}
DEFAULT_RAMP = "viridis"
REVERSED = "_r"  # after a ramp's name, as in Matplotlib


def stops_of(ramp: str) -> tuple[str, ...]:
    stops = RAMPS[ramp.removesuffix(REVERSED)]
    return stops[::-1] if ramp.endswith(REVERSED) else stops


@cache
def shades_of(ramp: str) -> Cells:
    """256 opaque colours, each as red, green, blue and alpha."""
    stops = np.array([(*channels_of(stop), 255) for stop in stops_of(ramp)])
    places = np.linspace(0, 255, len(stops))
    channels = [np.interp(np.arange(256), places, channel) for channel in stops.T]
    return np.stack(channels, axis=-1).round().astype(np.uint8)
