"""What lasts of a channel that is too fast to predict: its covariance over the antennas.

A covariance R gives the power xᴴRx that a user hears of x. It is the air's, beyond the calibrated chains,
whose skews would otherwise blur it over the band.
"""

import math
from typing import NamedTuple

import numpy as np

from ...config import Config

_MEMORY_FRAMES = 16  # a car that passes at 15 m turns by 3° in this time, at Table I


class Expectation(NamedTuple):
    """A user's channel while the next precoder is on the air."""

    channel: np.ndarray  # (active, antennas)
    noise_variance: float
    scatter: np.ndarray | None = None  # (antennas, antennas): the covariance of the rest, for a fast user

    def scaled(self, levels: np.ndarray) -> "Expectation":
        """With each antenna's level times this."""
        scatter = None if self.scatter is None else self.scatter * np.outer(levels, levels)
        return Expectation(self.channel * levels, self.noise_variance, scatter)


def from_covariance(
    config: Config, covariance: np.ndarray, noise_variance: float, phases: np.ndarray | None = None
) -> Expectation:
    """The strongest eigenvector as a flat channel, and the rest as scatter, for chains of these `phases`."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 1e-6 * values[-1])
    steady = values[-1] - min(values[0], values[-1] / 2)  # what comes from all sides fades in this beam too
    values[-1] -= steady
    channel = np.tile(np.sqrt(steady) * vectors[:, -1].conj(), (config.active_count, 1))
    if phases is not None:
        channel *= phases[:, config.active_subcarriers].T.conj()
    return Expectation(channel, noise_variance, (vectors * values) @ vectors.conj().T)


class RunningCovariance:
    """It forgets by the frame, so a user who seldom reports is known by its last report alone."""

    def __init__(self, antennas: int) -> None:
        self._sum = np.zeros((antennas, antennas), complex)
        self._weight = self._noise = self._error = 0.0

    @property
    def matrix(self) -> np.ndarray:
        """Without the noise of the soundings."""
        error = min(self._error, 0.5 * np.trace(self._sum).real / len(self._sum))
        return (self._sum - error * np.eye(len(self._sum))) / self._weight

    @property
    def noise_variance(self) -> float:
        return self._noise / self._weight

    def add(self, rows: np.ndarray, noise_variance: float, error_variance: float, frames: int) -> None:
        """`rows` is the air's (active, antennas) channel, `frames` after the last."""
        kept = math.exp(-frames / _MEMORY_FRAMES)
        self._sum = kept * self._sum + rows.conj().T.dot(rows) / len(rows)
        self._weight = kept * self._weight + 1
        self._noise = kept * self._noise + noise_variance
        self._error = kept * self._error + error_variance
