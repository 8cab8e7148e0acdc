"""What a tone and the last symbol's tail look like on the subcarriers, for lib/clutter/interference.h."""

import functools

import numpy as np
from scipy import fft

from ..config import Config
from ..waveform import ofdm
from ..waveform.output import default_window

_POINTS_PER_SUBCARRIER = 32


@functools.lru_cache(maxsize=4)
def tail_patterns(config: Config) -> np.ndarray:
    """(2, patterns, active): for the first samples of a window, earliest first; and for the next ones."""
    width = min(default_window(config), config.fft_size // 4)
    if not width:
        return np.zeros((2, 0, config.active_count))
    impulses = np.eye(width, config.fft_size) * np.linspace(1, 0, width, endpoint=False)[:, None] ** 3
    _, sizes, patterns = np.linalg.svd(ofdm.demodulate(config, impulses), full_matrices=False)
    patterns = patterns[sizes > 3e-3 * sizes[0]]
    shift = np.exp(-2j * np.pi * config.active_frequencies * width / config.fft_size)
    return np.stack([patterns, patterns * shift])


@functools.lru_cache(maxsize=4)
def tone_energies(config: Config) -> np.ndarray:
    """Within the band, at each frequency that is tried: a tone outside it leaves only its tails there."""
    size, points = config.fft_size, _POINTS_PER_SUBCARRIER * config.fft_size
    active = np.zeros(points)
    active[_POINTS_PER_SUBCARRIER * config.active_bins] = 1
    tails = ofdm.power(fft.fft(np.ones(size), points))
    return (fft.irfft(fft.rfft(active) * fft.rfft(tails), points) + 1e-6 * size**2) / config.active_count
