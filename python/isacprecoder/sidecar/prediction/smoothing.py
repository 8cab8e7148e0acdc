"""Removing noise from a channel estimate by keeping only the delays that hold signal."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...config import Config
from ...waveform.ofdm import power

_STEPS_PER_SAMPLE = 4
_MAX_WIDTH = 256  # bounds the size of a basis


def smooth_over_delay(config: Config, estimate: np.ndarray, error_variance: float) -> np.ndarray:
    """(active, antennas), projected on its `delay_window`. A channel that fits none comes back unchanged."""
    window = delay_window(config, estimate, error_variance)
    return estimate if window is None else window.project(estimate)


class DelayWindow(NamedTuple):
    basis: np.ndarray  # (active, dimensions), orthonormal
    adjoint: np.ndarray

    def project(self, estimate: np.ndarray) -> np.ndarray:
        return self.basis.dot(self.adjoint.dot(estimate))


def delay_window(config: Config, estimate: np.ndarray, error_variance: float) -> DelayWindow | None:
    """The one of least expected error (Mallows's Cp), or None if that is to keep all delays."""
    if error_variance <= 0:
        return None
    size = _STEPS_PER_SAMPLE * config.subcarriers
    frequencies = config.active_frequencies
    padded = np.zeros((estimate.shape[1], size), complex)
    padded[:, frequencies] = estimate.T
    running = np.cumsum(np.tile(power(fft.ifft(padded)).sum(axis=0), 2))

    cost_per_dimension = 2 * error_variance * estimate.shape[1]
    best, least_risk = None, cost_per_dimension * len(estimate)
    width = 1
    while width <= min(config.subcarriers // 2, _MAX_WIDTH) and cost_per_dimension * width < least_risk:
        steps = _STEPS_PER_SAMPLE * width
        centre = np.argmax(running[steps : steps + size] - running[:size]) + (steps + 1) / 2
        shift = np.exp(-2j * np.pi * centre / size * frequencies)[:, None]
        basis = shift * _basis(config.subcarriers, frequencies.tobytes(), width)
        window = DelayWindow(basis, basis.conj().T)
        risk = power(estimate - window.project(estimate)).sum() + cost_per_dimension * window.basis.shape[1]
        if risk < least_risk:
            best, least_risk = window, risk
        width *= 2
    return best


@functools.lru_cache(maxsize=32)
def _basis(subcarriers: int, frequencies: bytes, width: int) -> np.ndarray:
    """Orthonormal and real: spans all delays within ±width/2 samples, to about -50 dB."""
    delays = np.linspace(0, width / 2, width + 4)
    angles = 2 * np.pi / subcarriers * np.outer(np.frombuffer(frequencies, np.intp), delays)
    vectors, strengths, _ = np.linalg.svd(np.hstack([np.cos(angles), np.sin(angles)]), full_matrices=False)
    return vectors[:, strengths > 5e-3 * strengths[0]]
