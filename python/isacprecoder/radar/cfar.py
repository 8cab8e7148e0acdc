"""Constant false-alarm rate thresholds, from the cells around the one under test."""

import functools
import math

import numpy as np
from scipy import optimize

from ..common import checks

METHODS = ("ca", "os")
_TRAINING_CELLS = 64
_LEAST_TRAINING_CELLS = 4
_RANK = 0.75
_NOISE_CELLS = 2048


class Cfar:
    """For maps of `shape` (velocities, beams, ranges), which wrap round in the first and the last.

    Training cells lie `stride` apart, where a window leaves them independent, so the closed forms hold.
    """

    def __init__(
        self, shape: tuple[int, int, int], stride: int, method: str, false_alarm_rate: float
    ) -> None:
        checks.choice("cfar", method, METHODS)
        rate = checks.real("false_alarm_rate", false_alarm_rate, 1e-30, 0.1)
        self.offsets = _training_offsets(shape[::2], stride)
        self.scattered = _scattered_cells(math.prod(shape))
        count = len(self.offsets)
        if count < _LEAST_TRAINING_CELLS:
            raise ValueError(
                f"a map of {shape[0]} symbols by {shape[2]} subcarriers is too small to find its noise"
            )
        self.rank = int(_RANK * count) if method == "os" else 0  # 0 takes the mean
        self.factor = (
            count * (rate ** (-1 / count) - 1) if method == "ca" else _os_factor(count, self.rank, rate)
        )
        self.known_noise_threshold = -float(np.log(rate))  # over the mean noise, were that known
        # Over the mean noise. Chance hardly ever gives a lower one, so cells under it need no test.
        typical = self.factor * (1 if method == "ca" else -np.log(1 - _RANK))
        self.lowest_threshold = float(typical * np.exp(-5 / count**0.5))


@functools.lru_cache(maxsize=16)
def _scattered_cells(count: int) -> np.ndarray:
    """The same each time, from which to judge the noise."""
    return np.random.default_rng(0).choice(count, min(count, _NOISE_CELLS), replace=False)


@functools.lru_cache(maxsize=16)
def _training_offsets(shape: tuple[int, int], stride: int) -> np.ndarray:
    reaches = (min((size - stride) // 2 // stride, _TRAINING_CELLS) for size in shape)
    lattice = np.stack(np.meshgrid(*(np.arange(-max(reach, 0), max(reach, 0) + 1) for reach in reaches)), -1)
    lattice = lattice.reshape(-1, 2)
    outside_guard = lattice[np.abs(lattice).max(axis=1) > 1]
    return stride * outside_guard[np.argsort((outside_guard**2).sum(axis=1), kind="stable")[:_TRAINING_CELLS]]


@functools.lru_cache(maxsize=16)
def _os_factor(count: int, rank: int, rate: float) -> float:
    """The false-alarm rate is the product of k / (k + factor) for the `rank` largest k up to `count`."""
    terms = count - np.arange(rank)
    return float(
        np.exp(optimize.brentq(lambda x: np.log1p(np.exp(x) / terms).sum() + np.log(rate), -10, 100))
    )
