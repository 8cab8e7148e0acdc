"""What displays and reports show of the symbols that were sent."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..config import Config
from . import analyser

ANGLES_DEG = np.linspace(-90, 90, 181)
PAPR_LEVELS_DB = np.linspace(0, 13, 261)
INTERPOLATION = 4  # enough to find the peaks between samples to about 0.2 dB


def share_above(papr_db: np.ndarray) -> np.ndarray:
    """The complementary distribution, at each of PAPR_LEVELS_DB."""
    ordered = np.sort(papr_db, axis=None)
    return 1 - np.searchsorted(ordered, PAPR_LEVELS_DB + 0.005, side="right") / max(len(ordered), 1)


def symbols_worth_keeping(config: Config) -> int:
    """Of each frame: enough for smooth curves, and few enough to be quick."""
    return min(32, max(2, 16384 // (config.antennas * config.fft_size)))


class Reading(NamedTuple):
    frequencies_hz: np.ndarray
    density_db: np.ndarray  # of all antennas together, from its peak
    true_peak_db: float  # of the worst antenna
    adjacent_channel_db: float | None  # likewise; None without oversampling


def analyse(config: Config, pieces: Iterable[np.ndarray]) -> Reading | None:
    """From stretches of the streams, each (antennas, samples). None if they are all too short or silent.

    Each is measured apart, since joining them would make edges that are not on the air.
    """
    points = 4 * config.fft_size
    pieces = [each for each in pieces if each.shape[1] >= max(points, 128) and each.any(axis=0).all()]
    if not pieces:
        return None
    densities = [analyser.density(config, each, points) for each in pieces]
    frequencies_hz, density = densities[0][0], np.mean([each for _, each in densities], axis=0)
    total, adjacent_db = density.sum(axis=0), None
    if config.oversampling > 1:
        adjacent_db = float(analyser.adjacent_in(config, frequencies_hz, density).max())
    peak_db = np.mean([analyser.true_peak_db(each) for each in pieces], axis=0).max()
    return Reading(frequencies_hz, analyser.decibels(total / total.max()), float(peak_db), adjacent_db)
