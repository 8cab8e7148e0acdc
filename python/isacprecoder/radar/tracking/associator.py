"""Which detection belongs to which track."""

import math

import numpy as np
from scipy import optimize

from .updater import Hypotheses

_DETECTION_PROBABILITY = 0.9


class Associator:
    """Global nearest neighbour: the likeliest assignment of all detections at once.

    A score is the log of how much likelier an event is with the track's target than without it.

    Args:
        false_density: False alarms in a CPI, per metre, metre per second and radian.
    """

    miss_score = math.log(1 - _DETECTION_PROBABILITY)

    def __init__(self, false_density: float) -> None:
        self._hit_score = math.log(_DETECTION_PROBABILITY / false_density)

    def scores(self, hypotheses: Hypotheses) -> np.ndarray:
        """(pairs,)."""
        return hypotheses.log_likelihoods + self._hit_score

    def associate(self, hypotheses: Hypotheses, confirmed: np.ndarray) -> np.ndarray:
        """Indices of the chosen pairs. Tracks that are `confirmed`, (tracks,), choose before the others."""
        tracks, detections = hypotheses.tracks, hypotheses.detections
        if not len(tracks):
            return tracks
        shape = len(confirmed), detections.max() + 1
        gains, pairs = np.zeros(shape), np.zeros(shape, np.intp)
        gains[tracks, detections] = np.maximum(self.scores(hypotheses) - self.miss_score, 0)
        pairs[tracks, detections] = np.arange(len(tracks))
        chosen = []
        for turn in (confirmed, ~confirmed):
            offered = gains * turn[:, None]
            rows, columns = optimize.linear_sum_assignment(offered, maximize=True)
            taken = offered[rows, columns] > 0
            chosen.append(pairs[rows, columns][taken])
            gains[:, columns[taken]] = 0
        return np.concatenate(chosen)
