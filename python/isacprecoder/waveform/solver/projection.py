"""The nearest signal with unit mean power and a bounded peak."""

import math

import numpy as np

from ..ofdm import power

# A sample this far below the mean has no usable phase, yet a 0 dB limit must still fill it.
_POWER_FLOOR = 1e-12


def project(samples: np.ndarray, papr_limit: float) -> np.ndarray:
    """Along the last axis: clip(c·samples), with the one scalar c that gives unit mean power."""
    size = samples.shape[-1]
    rms = np.sqrt(power(samples).mean(axis=-1, keepdims=True))
    samples = samples * (1 / np.maximum(rms, 1e-18))
    powers = power(samples)
    empty = ~(powers >= _POWER_FLOOR)  # or NaN, after steps that overflow
    if empty.any():
        samples[empty], powers[empty] = math.sqrt(_POWER_FLOOR), _POWER_FLOOR

    # Energy is concave and piecewise linear in c², so Newton's method climbs to the exact root.
    gain = size / powers.sum(axis=-1, keepdims=True)
    for _ in range(size):
        free = powers < papr_limit / gain
        clipped = size - free.sum(axis=-1, keepdims=True, dtype=powers.dtype)
        free_energy = (powers * free).sum(axis=-1, keepdims=True)
        step = (size - papr_limit * clipped) / np.maximum(free_energy, _POWER_FLOOR)
        if not (step > gain * (1 + 1e-6)).any():
            break
        gain = np.maximum(gain, step)
    return samples * np.sqrt(np.minimum(gain, papr_limit / powers))
