"""How tracks begin, are confirmed, and end."""

from dataclasses import dataclass, field

import numpy as np

from ...common import checks
from .predictor import MODEL_SHARES
from .states import ANGLE, CROSS_VELOCITY, MEASURED, RANGE, VELOCITY, Measurements, States

_CONFIRMING_SCORE = 7.0  # fewer than one false alarm in e**7 gets so far
_TENTATIVE_MISSES = 2
_COASTING_MISSES = 5
_PART_DB = 6.0
_SAME_PLACE_SIGMAS = 4.0
_SMOOTHING = 0.2  # of a track's SNR and path gain, at each detection
_PLACE = [RANGE, ANGLE]


@dataclass
class Record:
    """One track's history."""

    born_s: float
    seen_s: float
    snr_db: float
    gain_db: float
    detection: int | None  # its index in this CPI's
    score: float = 0.0
    misses: int = 0  # in a row
    id: int | None = None  # until it is confirmed
    extent: np.ndarray = field(default_factory=lambda: np.zeros(MEASURED))  # the variance of its detections

    def hit(self, time_s: float, score: float, measured: Measurements, detection: int) -> None:
        self.seen_s, self.detection, self.misses = time_s, detection, 0
        self.score += score
        self.snr_db += _SMOOTHING * (measured.snr_db.item(detection) - self.snr_db)
        self.gain_db += _SMOOTHING * (measured.gain_db.item(detection) - self.gain_db)

    def miss(self, score: float) -> None:
        self.detection = None
        self.misses += 1
        self.score += score


class Initiator:
    """Any detection may begin a track. Its score confirms it, and silence ends it.

    Args:
        max_speed_mps: See `Tracker`.
        coast_s: See `Tracker`.
    """

    def __init__(self, max_speed_mps: float, coast_s: float) -> None:
        self._cross_mps = max_speed_mps / 2
        self._coast_s = checks.real("coast_s", coast_s, 0)

    def initiate(self, measured: Measurements, detections: list[int]) -> States:
        """A state for each of these `detections`. Nothing is known yet of how it crosses."""
        shape = len(detections), len(MODEL_SHARES)
        means, covariances = np.zeros((*shape, 4)), np.zeros((*shape, 4, 4))
        means[..., :MEASURED] = measured.values[detections, None]
        covariances[..., range(MEASURED), range(MEASURED)] = measured.variances[detections, None]
        cross_mps = np.maximum(np.abs(means[..., VELOCITY]) / 2, self._cross_mps)
        covariances[..., CROSS_VELOCITY, CROSS_VELOCITY] = cross_mps**2
        return States(means, covariances, np.tile(MODEL_SHARES, (len(detections), 1)))

    def parts(self, measured: Measurements) -> np.ndarray:
        """(detections,): which are much weaker than another in the same place, as rotors and limbs are."""
        places, variances = measured.values[:, _PLACE], measured.variances[:, _PLACE]
        together = _same_place(places[:, None] - places, variances[:, None] + variances)
        return (together & (measured.snr_db[:, None] + _PART_DB < measured.snr_db)).any(axis=1)

    def confirms(self, record: Record) -> bool:
        return record.score > _CONFIRMING_SCORE

    def ends(self, record: Record, time_s: float) -> bool:
        if record.id is None:
            return record.misses > _TENTATIVE_MISSES or record.score < -_CONFIRMING_SCORE
        earned_s = min(self._coast_s, record.seen_s - record.born_s)
        return record.misses > _COASTING_MISSES and time_s - record.seen_s > earned_s

    def forerunner(self, states: States, records: list[Record], new: int) -> int | None:
        """The track that was lost just where and when the `new` one began, as at a sharp turn."""
        lost = [
            row
            for row, record in enumerate(records)
            if record.id is not None and record.seen_s < records[new].born_s
        ]
        places = states.estimates()[:, _PLACE]
        variances = states.covariances[:, -1, _PLACE, _PLACE]
        for row in sorted(lost, key=lambda row: abs(places[row, 0] - places[new, 0])):
            if _same_place(places[row] - places[new], variances[row] + variances[new]):
                return row
        return None


def _same_place(apart: np.ndarray, variances: np.ndarray) -> np.ndarray:
    return (apart**2 / variances).sum(axis=-1) < _SAME_PLACE_SIGMAS**2
