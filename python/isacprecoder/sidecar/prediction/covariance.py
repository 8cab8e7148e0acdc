"""What lasts of a channel that is too fast to predict: its covariance over the antennas.

A covariance R gives the power xᴴRx that a user hears of x. It is the air's, beyond the calibrated chains,
whose skews would otherwise blur it over the band.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...config import Config

_MEMORY_FRAMES = 12  # a car that passes at 15 m turns by 2° in this time, at Table I
_MOST_TURN, _TRUST = 0.3, 0.7  # in radians an element: more is a new path, and not a turn
_HARMLESS = 0.02  # of a beam's gain: less interference than this is lost in the distortion
_DATA_POWER = 0.4  # about the data's share


class Expectation(NamedTuple):
    """A user's channel while the next precoder is on the air."""

    channel: np.ndarray  # (active, antennas)
    noise_variance: float
    scatter: np.ndarray | None = None  # (antennas, antennas): the covariance of the rest, for a fast user
    missed: float = 0.0  # the share of its power that predictions have lately missed

    def turned(self, phases: np.ndarray | None) -> "Expectation":
        """With its channel times these, (active, antennas). Scatter is always the air's."""
        return self if phases is None else self._replace(channel=self.channel * phases)

    def scaled(self, levels: np.ndarray) -> "Expectation":
        """With each antenna's level times this."""
        scatter = None if self.scatter is None else self.scatter * np.outer(levels, levels)
        return self._replace(channel=self.channel * levels, scatter=scatter)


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


def aimed(group: Sequence[Expectation]) -> list[Expectation]:
    """Each fast user's covariance, split anew for the beam with the best ratio of signal to leakage.

    Its strongest direction may be another user's too. Channels here are the air's.
    """
    if len(group) < 2 or all(each.scatter is None for each in group):
        return list(group)
    covariances = [_covariance(each) for each in group]
    shapes = [each / np.trace(each).real for each in covariances]
    identity, found = np.eye(len(shapes[0])), []
    for user, covariance, shape in zip(group, covariances, shapes, strict=True):
        if user.scatter is not None:
            noise = (
                user.noise_variance * len(group) / (_DATA_POWER * len(identity) * np.trace(covariance).real)
            )
            beam = linalg.eigh(shape, sum(shapes) - shape + (_HARMLESS + noise) * identity)[1][:, -1]
            least, most = np.linalg.eigvalsh(covariance)[[0, -1]]
            heard = (covariance - min(least, most / 2) * identity) @ beam
            steady = heard / np.sqrt(max(np.vdot(beam, heard).real, 1e-6 * most * np.vdot(beam, beam).real))
            scatter = covariance - np.outer(steady, steady.conj())
            user = user._replace(channel=np.tile(steady.conj(), (len(user.channel), 1)), scatter=scatter)
        found.append(user)
    return found


def _covariance(user: Expectation) -> np.ndarray:
    known = user.channel.conj().T @ user.channel / len(user.channel)
    return known if user.scatter is None else known + user.scatter


class RunningCovariance:
    """It forgets by the frame, so a user who seldom reports is known by its last report alone."""

    def __init__(self, antennas: int) -> None:
        self._sum = np.zeros((antennas, antennas), complex)
        self._weight = self._noise = self._error = 0.0
        self._older_lag = 0j  # the correlation of neighbouring antennas, over twice the memory

    @property
    def matrix(self) -> np.ndarray:
        """Without the noise of the soundings."""
        error = min(self._error, 0.5 * np.trace(self._sum).real / len(self._sum))
        return (self._sum - error * np.eye(len(self._sum))) / self._weight

    def ahead(self, frames: float) -> np.ndarray:
        """`matrix` that long after the last report: turned on at its own rate, and blurred for doubt."""
        turned = float(np.angle(np.trace(self._sum, 1) * self._older_lag.conjugate()))
        turn = min(max(turned * (1 + frames / _MEMORY_FRAMES), -_MOST_TURN), _MOST_TURN)
        antennas = np.arange(len(self._sum))
        phases = turn * (antennas - antennas[:, None])
        return self.matrix * np.exp(1j * _TRUST * phases - ((1 - _TRUST) * phases) ** 2 / 2)

    @property
    def noise_variance(self) -> float:
        return self._noise / self._weight

    def add(self, rows: np.ndarray, noise_variance: float, error_variance: float, frames: int) -> None:
        """`rows` is the air's (active, antennas) channel, `frames` after the last."""
        kept = math.exp(-frames / _MEMORY_FRAMES)
        newest = rows.conj().T.dot(rows) / len(rows)
        self._sum = kept * self._sum + newest
        self._older_lag = math.sqrt(kept) * self._older_lag + newest.trace(1)
        self._weight = kept * self._weight + 1
        self._noise = kept * self._noise + noise_variance
        self._error = kept * self._error + error_variance
