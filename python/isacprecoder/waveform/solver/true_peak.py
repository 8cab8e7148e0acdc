"""The limit between samples, for `true_peak`.

A short circular filter gives the values half way between samples (at the quarters too, without
oversampling), and their power is held to the PAPR limit as well. That costs far less than solving
on a finer grid, and acts on the very samples that are sent.
"""

import functools

import numpy as np

from ..ofdm import power

TRIM_SLACK = 10 ** (0.25 / 10)  # a trim leaves alone what the iterations brought this near
_WIDEST_BAND = 0.45  # of the sample rate, on each side: no short filter interpolates to the very edge


@functools.cache
def interpolator(oversampling: int) -> np.ndarray:
    """(phases, taps), fitted by least squares over the band. Tap taps / 2 - 1 lies on the sample before."""
    fractions, taps = ((0.25, 0.5, 0.75), 16) if oversampling == 1 else ((0.5,), 4)
    frequencies = np.linspace(-1, 1, 101)[:, None] * min(0.5 / oversampling, _WIDEST_BAND)
    basis = np.exp(2j * np.pi * frequencies * _lags(taps))
    weights = np.linalg.lstsq(basis, np.exp(2j * np.pi * frequencies * fractions), rcond=None)[0]
    return np.ascontiguousarray(weights.real.T, np.float32)


def step(oversampling: int) -> float:
    """Of the dual. One 40% larger lowers the peak by 0.04 dB, but leaks enough to cost an iteration."""
    return 1 / len(interpolator(oversampling))


def trims(iterations: int) -> int:
    """How often what the iterations left between samples is pushed down once more."""
    return max(1, 7 - 2 * iterations)


def interpolate(oversampling: int, samples: np.ndarray) -> np.ndarray:
    """(..., fft_size) -> (phases, ..., fft_size): the values after each sample."""
    weights = interpolator(oversampling)
    return np.tensordot(weights, [np.roll(samples, -lag, -1) for lag in _lags(weights.shape[1])], 1)


def spread(oversampling: int, values: np.ndarray) -> np.ndarray:
    """The adjoint of `interpolate`."""
    weights = interpolator(oversampling)
    parts = zip(np.tensordot(weights.T, values, 1), _lags(weights.shape[1]), strict=True)
    return np.sum([np.roll(part, lag, -1) for part, lag in parts], axis=0)


def excess(values: np.ndarray, limit: float) -> np.ndarray:
    """What clipping to the power `limit` would take off."""
    return values * (1 - np.sqrt(limit / np.maximum(power(values), limit)))


def _lags(taps: int) -> np.ndarray:
    return np.arange(taps) - (taps // 2 - 1)
