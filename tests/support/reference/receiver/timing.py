"""Placing the FFT window where no path's symbols overlap.

A sample equals the one a transform later only where every path is inside its prefix. That holds for any
channel, whereas the mean delay misleads when paths are far apart.
"""

import numpy as np
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.waveform import ofdm
from scipy import ndimage

_MOST_SYMBOLS = 32
_HARMLESS, _MOST_ERROR = 1e-3, 0.4  # where unrelated samples give 1


class WindowTiming:
    """`samples` is how many `shift` needs."""

    def __init__(self, config: Config) -> None:
        self._size, self._period = config.fft_size, config.symbol_samples
        self._symbols = min(_MOST_SYMBOLS, config.frame_symbols - 3)
        self._width = config.prefix_samples // 8 | 1
        self._first = self._period - self._period // 2
        self.samples = self._first + self._symbols * self._period + self._size

    def shift(self, samples: np.ndarray, offset_subcarriers: float) -> int:
        """How much later the windows should lie, from samples that begin with the first. Mostly 0."""
        if samples.shape != (self.samples,):
            raise ValueError(f"the timing needs {self.samples} samples")
        samples, middle = samples[self._first :], self._period // 2
        samples = ofdm.finite_samples(samples).astype(complex)
        early, late = samples[: -self._size], samples[self._size :]
        changes = ofdm.power(early * np.exp(2j * np.pi * offset_subcarriers) - late)
        energies = (ofdm.power(early) + ofdm.power(late)).reshape(-1, self._period).sum(axis=0) + 1e-30
        errors = changes.reshape(-1, self._period).sum(axis=0) / energies
        errors = ndimage.uniform_filter1d(errors, self._width, mode="wrap")
        best = int(errors.argmin())
        if not (errors[middle] > 2 * errors[best] + _HARMLESS and errors[best] < _MOST_ERROR):
            return 0
        is_worse = np.roll(errors, -best) > 1.5 * errors[best] + _HARMLESS / 2
        after, before = int(is_worse.argmax()) - 1, int(is_worse[::-1].argmax())
        return (best + (after - before) // 2) % self._period - middle
