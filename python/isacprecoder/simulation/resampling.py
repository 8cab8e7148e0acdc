"""Fractional delay and clock offset, by windowed-sinc interpolation."""

import functools

import numpy as np
from scipy import special

HALF_WIDTH = 12
_PHASES = 2048
_KAISER_BETA = 8.0
_PIECE_SAMPLES = 1024  # keeps the weights in cache


def interpolator(fractions: np.ndarray) -> np.ndarray:
    """(..., 2·HALF_WIDTH): weights of samples 1-HALF_WIDTH to HALF_WIDTH, for a point in [0, 1]."""
    distance = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1) - np.asarray(fractions)[..., None]
    window = special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / HALF_WIDTH) ** 2, 0)))
    return (np.sinc(distance) * window / special.i0(_KAISER_BETA)).astype(np.float32)


@functools.cache
def _table() -> np.ndarray:
    return interpolator(np.arange(_PHASES + 1) / _PHASES)


class Resampler:
    """Output n is the input at time n / (1 + clock offset) - delay, with zeros before the start."""

    def __init__(self, delay_samples: float, clock_offset_ppm: float = 0.0) -> None:
        self._step = 1 / (1 + 1e-6 * clock_offset_ppm)
        self._whole = self._step == 1 and float(delay_samples).is_integer()
        lead = int(delay_samples) + HALF_WIDTH
        self._held = np.zeros(int(delay_samples) if self._whole else lead, np.complex64)
        self._start = lead - delay_samples
        self._dropped = 0
        self._made = 0

    def push(self, samples: np.ndarray) -> np.ndarray:
        """All the output that the input so far decides."""
        held = np.concatenate([self._held, samples])
        if self._whole:
            self._held = held[:0]
            return held
        outputs = self._made + np.arange(int(len(held) / self._step) + 2)
        times = self._start + outputs * self._step - self._dropped
        count = int(np.searchsorted(times, len(held) - HALF_WIDTH))
        first = np.floor(times).astype(np.intp)
        result = np.empty(count, np.complex64)
        if count:
            phases = np.rint((times - first) * _PHASES).astype(np.intp)
            parts = np.lib.stride_tricks.sliding_window_view(
                np.stack([held.real, held.imag]), 2 * HALF_WIDTH, axis=1
            )
            for at in range(0, count, _PIECE_SAMPLES):
                piece = slice(at, min(at + _PIECE_SAMPLES, count))
                weights, rows = _table().take(phases[piece], axis=0), first[piece] + 1 - HALF_WIDTH
                slips = rows[-1] - rows[0] != len(rows) - 1  # if no sample does, a view will do
                windows = parts[:, rows] if slips else parts[:, rows[0] : rows[-1] + 1]
                result.real[piece], result.imag[piece] = np.einsum("pnk,nk->pn", windows, weights)
        spent = min(first[count] + 1 - HALF_WIDTH, len(held))
        self._held = held[spent:]
        self._dropped += spent
        self._made += count
        return result
