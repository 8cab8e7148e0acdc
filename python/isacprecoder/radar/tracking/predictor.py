"""Motion: straight lines in the plane, in the radar's own coordinates, with several levels of manoeuvre."""

import math

import numpy as np

from ...common import checks
from .states import ANGLE, CROSS_VELOCITY, RANGE, VELOCITY, States

# In the first model, range need not follow Doppler: a fan's does not, nor a still simulated target's.
_MANOEUVRES = np.array([0.01, 0.01, 0.1, 1.0])  # each model's acceleration, over the greatest
MODEL_SHARES = np.array([0.02, 0.68, 0.2, 0.1])  # of the time that targets spend in each
_DWELL_S = 5.0  # in one model, on average
_NEAREST_M = 0.5  # keeps a track through the array itself finite


class Predictor:
    """Interacting multiple models: a steady target is smoothed hard, and a turning one is still held.

    Args:
        acceleration_mps2: The hardest manoeuvre, as the change of velocity in one second.
    """

    def __init__(self, acceleration_mps2: float) -> None:
        self._densities = (checks.real("acceleration_mps2", acceleration_mps2, 1e-3, 1e6) * _MANOEUVRES) ** 2

    def predict(self, states: States, step_s: float) -> States:
        """The states `step_s` later."""
        mixed = _mix(states, step_s)
        means, slopes = advance(mixed.means, step_s)
        covariances = slopes @ mixed.covariances @ slopes.swapaxes(-1, -2)
        return States(means, covariances + self._noise(means, mixed.covariances, step_s), mixed.weights)

    def _noise(self, means: np.ndarray, covariances: np.ndarray, step_s: float) -> np.ndarray:
        range_m = np.maximum(means[..., RANGE], _NEAREST_M)
        speed = self._densities * step_s
        both, place = speed * (step_s / 2), speed * (step_s**2 / 3)
        noise = np.zeros_like(covariances)
        noise[..., RANGE, RANGE] = place
        noise[..., RANGE, VELOCITY] = noise[..., VELOCITY, RANGE] = both
        noise[..., ANGLE, ANGLE] = place / range_m**2
        noise[..., ANGLE, CROSS_VELOCITY] = noise[..., CROSS_VELOCITY, ANGLE] = both / range_m
        noise[..., CROSS_VELOCITY, CROSS_VELOCITY] = speed
        # Crossing at u raises the radial velocity by u²/r each second, which the slopes miss near u = 0.
        unknown = covariances[..., CROSS_VELOCITY, CROSS_VELOCITY] * step_s / range_m
        noise[..., VELOCITY, VELOCITY] = speed + 2 * unknown**2
        noise[:, 0, RANGE, RANGE] += (2 * step_s * means[:, 0, VELOCITY]) ** 2
        return noise


def advance(means: np.ndarray, step_s: float) -> tuple[np.ndarray, np.ndarray]:
    """(..., 4) states after `step_s` on a straight line, and their (..., 4, 4) slopes by the old ones."""
    velocity, cross = means[..., VELOCITY], means[..., CROSS_VELOCITY]
    # Along and across the old line of sight, as real and imaginary parts.
    place = np.maximum(means[..., RANGE] + velocity * step_s, _NEAREST_M) + 1j * (cross * step_s)
    range_m = np.abs(place)
    back = place.conj() / range_m
    motion = (velocity + 1j * cross) * back
    moved = np.stack([range_m, motion.real, means[..., ANGLE] - np.angle(back), motion.imag], axis=-1)

    place_slopes = back[..., None] * np.array([1, step_s, 0, 1j * step_s])
    turn_slopes = place_slopes.imag / range_m[..., None]
    motion_slopes = back[..., None] * np.array([0, 1, 0, 1j]) - 1j * motion[..., None] * turn_slopes
    slopes = np.stack([place_slopes.real, motion_slopes.real, turn_slopes, motion_slopes.imag], axis=-2)
    slopes[..., ANGLE, ANGLE] = 1
    return moved, slopes


def _mix(states: States, step_s: float) -> States:
    """Each model starts from all of them, by the chance that the target has just changed to it."""
    change = max(-math.expm1(-step_s / _DWELL_S), 1e-9)
    transitions = (1 - change) * np.eye(len(MODEL_SHARES)) + change * MODEL_SHARES[:, None]
    parts = transitions * states.weights[:, None]  # (tracks, to, from)
    weights = parts.sum(axis=2)
    parts /= weights[..., None]
    means = parts @ states.means
    apart = states.means[:, None] - means[:, :, None]
    spread = (apart * parts[..., None]).swapaxes(-1, -2) @ apart
    covariances = parts @ states.covariances.reshape(*weights.shape, 16)
    return States(means, covariances.reshape(spread.shape) + spread, weights)
