"""A track's Doppler spectrum over time, which shows its rotor or limbs."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ...config import Config
from ...waveform.metrics import decibels
from ...waveform.ofdm import power

_BINS = 128
_COLUMNS = 128
_HOPS_PER_WINDOW = 4


class Spectrogram(NamedTuple):
    """One track's micro-Doppler.

    Attributes:
        time_s: (times,): the middle of each window.
        offset_mps: (offsets,): radial velocity less the track's own; positive recedes.
        gain_db: (times, offsets): a steady point's peak is its path's gain.
    """

    time_s: np.ndarray
    offset_mps: np.ndarray
    gain_db: np.ndarray


class MicroDoppler:
    """Joins one track's CPIs, and keeps the spectra of the newest Hann windows.

    Args:
        config: The radar's.
        window_symbols: The window's length, which may span many CPIs.
    """

    def __init__(self, config: Config, window_symbols: int) -> None:
        self.columns_made = 0
        self._rate_hz = config.symbol_rate_hz
        self._bin_mps = config.velocity_resolution_mps(window_symbols)
        self._window = signal.get_window("hann", window_symbols).astype(np.float32)
        self._window /= self._window.sum()
        bins = min(_BINS, window_symbols)
        self._bins = np.arange(bins) - bins // 2
        self._held = np.zeros(0, np.complex64)
        self._held_from_s = -np.inf
        self._columns: deque[tuple[float, np.ndarray]] = deque(maxlen=_COLUMNS)

    def add(self, time_s: float, slow_time: np.ndarray, velocity_mps: float) -> None:
        """Take the path's gain in each symbol of the CPI whose middle is `time_s`."""
        size, start_s = len(self._window), time_s - len(slow_time) / 2 / self._rate_hz
        gap = (start_s - self._held_from_s) * self._rate_hz - len(self._held)
        if -0.5 < gap < size / 2:  # a short gap is left silent, so that a missed CPI ends no long window
            self._held = np.concatenate([self._held, np.zeros(round(gap), np.complex64), slow_time])
        else:
            self._held, self._held_from_s = slow_time, start_s
        hop = max(1, size // _HOPS_PER_WINDOW)
        rows = (round(velocity_mps / self._bin_mps) + self._bins) % size
        while len(self._held) >= size:
            spectrum = fft.ifft(self._held[:size] * self._window, norm="forward")  # receding turns clockwise
            self._columns.append((self._held_from_s + size / 2 / self._rate_hz, power(spectrum[rows])))
            self._held, self._held_from_s = self._held[hop:], self._held_from_s + hop / self._rate_hz
            self.columns_made += 1

    def spectrogram(self) -> Spectrogram:
        columns = self._columns.copy()  # another thread may be adding
        powers = np.reshape([spectrum for _, spectrum in columns], (-1, len(self._bins)))
        return Spectrogram(
            np.array([time for time, _ in columns]), self._bins * self._bin_mps, decibels(powers)
        )
