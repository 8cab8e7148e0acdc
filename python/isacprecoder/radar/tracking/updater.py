"""How exact a detection is, and the Kalman update that it gives."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...config import Config
from .states import ANGLE, MEASURED, VELOCITY, Measurements, States

# A fit's error, in resolution cells, is this over the root of its SNR, beside a floor for what is not noise.
_ERROR_CELLS = 0.7
_FLOOR_CELLS = 0.1
_FIELDS = {"range_m": None, "velocity_mps": None, "angle_deg": None, "snr_db": 20.0, "gain_db": 0.0}
_LIMITS = (1e9, 1e9, 90.0, 1e3, 1e3)
_NEAR_SIGMAS = 6.0
_DIAGONAL, _IDENTITY = np.arange(MEASURED), np.eye(MEASURED)


class Hypotheses(NamedTuple):
    """Each pair of a track and a detection that might belong together."""

    tracks: np.ndarray  # (pairs,)
    detections: np.ndarray  # (pairs,)
    log_likelihoods: np.ndarray  # (pairs,), of densities per metre, metre per second and radian
    updated: States  # the track, had it this detection


class Updater:
    """Turns detections into measurements, and measurements into corrected states.

    Args:
        config: The radar's.
        resolution: The radar's cell: range in metres, velocity in metres per second, and sine of angle.
        accuracy: See `Tracker`.
    """

    def __init__(self, config: Config, resolution: Sequence[float], accuracy: Sequence[float] | None) -> None:
        self._fold_mps = 2 * config.max_velocity_mps
        self._fixed = None if accuracy is None else _triple("accuracy", accuracy) * [1, 1, math.pi / 180]
        self.set_resolution(resolution)

    def set_resolution(self, resolution: Sequence[float]) -> None:
        self._cell = _triple("resolution", resolution)

    def measure(self, detections: Iterable[dict[str, Any]]) -> Measurements:
        """From the fields of each."""
        table = _table(detections)
        values, snr_db = table[:, :MEASURED], table[:, MEASURED]
        values[:, ANGLE] *= math.pi / 180
        if self._fixed is not None:
            variances = np.tile(self._fixed**2, (len(values), 1))
        else:
            cells = _FLOOR_CELLS**2 + _ERROR_CELLS**2 * 10 ** (-np.maximum(snr_db, 0) / 10)
            variances = cells[:, None] * self._cell**2
            variances[:, ANGLE] /= np.maximum(np.cos(values[:, ANGLE]), 0.2) ** 2  # the array measures sines
        return Measurements(values, variances, snr_db, table[:, -1])

    def hypothesise(self, states: States, measured: Measurements) -> Hypotheses:
        """Only the pairs that are near under the widest model are worked out."""
        widest = states.covariances[..., _DIAGONAL, _DIAGONAL].max(axis=1)
        apart = self._folded(measured.values - states.estimates()[:, None, :MEASURED])
        near = apart**2 < _NEAR_SIGMAS**2 * (widest[:, None] + measured.variances)
        tracks, detections = np.nonzero(near.all(axis=2))

        means, covariances, weights = states.take(tracks)
        error = self._folded(measured.values[detections, None] - means[..., :MEASURED])[..., None]
        seen = covariances[..., :MEASURED, :]
        spread = seen[..., :MEASURED] + measured.variances[detections, None, None] * _IDENTITY
        inverse = np.linalg.inv(spread)
        gains = seen.swapaxes(-1, -2) @ inverse
        covariances = covariances - gains @ seen
        distances = (error * (inverse @ error)).sum(axis=(-2, -1))
        logs = -0.5 * (distances + np.linalg.slogdet(2 * math.pi * spread)[1]) + np.log(weights)
        totals = np.logaddexp.reduce(logs, axis=1)
        updated = States(
            means + (gains @ error)[..., 0],
            (covariances + covariances.swapaxes(-1, -2)) / 2,
            np.exp(logs - totals[:, None]),
        )
        return Hypotheses(tracks, detections, totals, updated)

    def _folded(self, errors: np.ndarray) -> np.ndarray:
        """In place: velocities a whole fold apart look the same to the radar."""
        errors[..., VELOCITY] -= self._fold_mps * np.rint(errors[..., VELOCITY] / self._fold_mps)
        return errors


def _triple(name: str, given: Any) -> np.ndarray:
    values = [checks.real(name, each, 1e-6, 1e9) for each in checks.as_list(given)]
    if len(values) != MEASURED:
        raise ValueError(f"{name} must have 3 values, for range, velocity and angle, not {len(values)}")
    return np.array(values)


def without_ghosts(detections: Iterable[Any]) -> dict[int, dict[str, Any]]:
    """The fields of each, by its index.

    A target that fits its direction shows that the chains are in phase, so those that do not are ghosts.
    """
    try:
        fields = {
            index: each if isinstance(each, dict) else vars(each) for index, each in enumerate(detections)
        }
    except TypeError:
        raise ValueError("detections must be a list of Detection, or of dicts with its fields") from None
    return {index: each for index, each in fields.items() if not each.get("multipath")} or fields


def _table(fields: Iterable[dict[str, Any]]) -> np.ndarray:
    rows = [[each.get(name, default) for name, default in _FIELDS.items()] for each in fields]
    for row in rows:
        for name, value, limit in zip(_FIELDS, row, _LIMITS, strict=True):
            if not (isinstance(value, float) and -limit <= value <= limit):  # much quicker than the check
                checks.real(f"a detection's {name}", value, -limit, limit)
    return np.array(rows, float).reshape(-1, len(_FIELDS))
