"""What a user's reports say about directions, and where each track was when they were sounded."""

from collections import deque
from functools import cached_property

import numpy as np
from scipy import linalg

from ...waveform.array import phase_vectors

_KEPT = 64
_POINTS_PER_BEAM = 32
_ELSEWHERE_ON_THE_BODY = 0.85  # less, so that a track that is just there comes first


class Snapshot:
    """One report.

    Attributes:
        steps: Each track's spatial frequency at its time, in radians an element, by the track's id.
    """

    def __init__(self, time_s: float, rows: np.ndarray, noise_variance: float, chains: np.ndarray) -> None:
        """`rows` is the (active, antennas) channel, and `chains` what the radio's chains add to it."""
        self.time_s, self.noise_variance = time_s, noise_variance
        self.steps: dict[int, float] = {}
        self._spans: dict[int, float] = {}
        self._fitted: dict[int, float] = {}
        self._rows, self._chains = rows, chains

    @cached_property
    def covariance(self) -> np.ndarray:
        """At the antennas. The power heard of x is xᴴ R x."""
        rows = self._rows.astype(complex) / self._chains
        return rows.conj().T @ rows / len(rows)

    @cached_property
    def power(self) -> float:
        return float(np.trace(self.covariance).real)

    def note(self, track_id: int, step: float, span: float) -> None:
        """A vehicle's echo comes from anywhere on its body, so its antenna may be `span` to either side."""
        if track_id not in self.steps:
            self.steps[track_id], self._spans[track_id] = step, span

    def fit(self, track_id: int) -> float:
        """1 where the track is in the strongest direction, and 0 where there is at most the mean power."""
        if track_id not in self._fitted:
            points = len(self._fits) / (2 * np.pi)
            centre, side = round(self.steps[track_id] * points), round(self._spans[track_id] * points)
            near = self._fits.take(range(centre - side, centre + side + 1), mode="wrap")
            self._fitted[track_id] = max(near[side], _ELSEWHERE_ON_THE_BODY * near.max())
        return self._fitted[track_id]

    @cached_property
    def _fits(self) -> np.ndarray:
        lags = _diagonals(self.covariance)
        lags[0] = 0  # the mean over all directions
        excess = np.fft.fft(lags, _POINTS_PER_BEAM * len(lags)).real
        return np.maximum(excess, 0) / max(excess.max(), 1e-9 * self.power)


class Snapshots(deque[Snapshot]):
    """One user's, oldest first."""

    def __init__(self) -> None:
        super().__init__(maxlen=_KEPT)

    def fit(self, track_id: int, memory_s: float) -> float:
        """The mean over those that the track was there for; 0 if it was not there for the newest."""
        if not self or track_id not in self[-1].steps:
            return 0.0
        seen, weights = self._beside(track_id, memory_s)
        return float(weights @ [each.fit(track_id) for each in seen])

    def time_with_s(self, track_id: int) -> float:
        """From the first that the track was there for, to the newest."""
        return next((self[-1].time_s - each.time_s for each in self if track_id in each.steps), 0.0)

    def covariance(self, track_id: int, step: float, memory_s: float) -> np.ndarray:
        """Each one's is turned as far as the track has turned since, to `step`."""
        seen, weights = self._beside(track_id, memory_s)
        antennas = len(seen[0].covariance)
        turns = phase_vectors([each.steps[track_id] for each in seen], antennas)
        shapes = np.array([each.covariance / each.power for each in seen])
        shape = np.einsum("s,sm,smn,sn->mn", weights, turns, shapes, turns.conj())
        # A few reports show where the scattering fell then, which is no guide to where it will fall. So they
        # give only its spread, around the track's own angle.
        even = linalg.toeplitz(_diagonals(shape).real / np.arange(antennas, 0, -1))
        values, vectors = np.linalg.eigh(shape + min(1.0, 3 * weights @ weights) * (even - shape))
        values = np.maximum(values, 0)
        vectors = vectors * phase_vectors(-step, antennas)[:, None]
        return (vectors * values) @ vectors.conj().T * (seen[-1].power / values.sum())

    def _beside(self, track_id: int, memory_s: float) -> tuple[list[Snapshot], np.ndarray]:
        seen = [each for each in self if track_id in each.steps]
        weights = np.exp([(each.time_s - seen[-1].time_s) / memory_s for each in seen])
        return seen, weights / weights.sum()


def _diagonals(matrix: np.ndarray) -> np.ndarray:
    return np.array([np.trace(matrix, lag) for lag in range(len(matrix))])
