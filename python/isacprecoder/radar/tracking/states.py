"""What the tracker's parts hand to each other."""

from typing import NamedTuple

import numpy as np

# The entries of a state, in metres, metres per second and radians. The radar measures the first three.
RANGE, VELOCITY, ANGLE, CROSS_VELOCITY = range(4)
MEASURED = 3


class States(NamedTuple):
    """Each track is a mixture of Kalman filters, one for each model of its motion."""

    means: np.ndarray  # (tracks, models, 4)
    covariances: np.ndarray  # (tracks, models, 4, 4)
    weights: np.ndarray  # (tracks, models), whose rows sum to 1

    def take(self, rows: np.ndarray | list[int]) -> "States":
        return States(self.means[rows], self.covariances[rows], self.weights[rows])

    def put(self, rows: np.ndarray, new: "States") -> None:
        for mine, theirs in zip(self, new, strict=True):
            mine[rows] = theirs

    def join(self, other: "States") -> "States":
        return States(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def estimates(self) -> np.ndarray:
        """(tracks, 4)."""
        return (self.weights[:, None] @ self.means)[:, 0]


class Measurements(NamedTuple):
    values: np.ndarray  # (detections, 3)
    variances: np.ndarray  # (detections, 3)
    snr_db: np.ndarray  # (detections,)
    gain_db: np.ndarray  # (detections,)
