"""Invented relief, for the demo and the benchmarks."""

import numpy as np

from ..raster.model import Cells


def terrain(size: int, seed: int, roughness: float = 1.9) -> Cells:
    """Fractal relief between 0 and 1."""
    random = np.random.default_rng(seed)
    waves = np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size)).astype(np.float32)
    waves[0, 0] = np.inf
    spectrum = np.exp(2j * np.pi * random.random(waves.shape, np.float32)) / waves**roughness
    relief: Cells = np.fft.irfft2(spectrum).astype(np.float32)
    relief -= relief.min()
    relief /= relief.max()
    return relief
