"""Between a radio's samples and its antennas: gain, clipping, mixers, rates and noise."""

import functools
import math

import numpy as np

from ..simulation.resampling import HALF_WIDTH, Resampler
from ..simulation.rician import complex_noise
from ..waveform.ofdm import finite_samples, phasors
from .profiles import RX, TX
from .radio import Radio

_THERMAL_NOISE_MW_PER_HZ = 4.004e-18  # at 290 K
_NOISE_SAMPLES = 1 << 21


def transmit(radio: Radio, first: int, block: np.ndarray) -> np.ndarray:
    """(channels, samples) -> √mW, about the first channel's carrier."""
    rate_hz, paths = radio.rates_hz[TX], radio.paths(TX)
    if not _within_full_scale(block):
        radio.mishaps.counts["transmit_clipping"] += 1
        block = _clipped(finite_samples(block))
    offsets_hz = np.array([path.carrier_hz - paths[0].carrier_hz for path in paths])
    block *= (radio.gains(TX) * (np.abs(offsets_hz) < rate_hz / 2))[:, None]
    _shift(block, offsets_hz / rate_hz, first)
    return block


class Receiver:
    """One receive stream's state."""

    def __init__(self, radio: Radio, rng: np.random.Generator) -> None:
        self._radio, self._rng = radio, rng
        self._ratio = 1.0

    def resample(self, signal: np.ndarray, rate_hz: float, count: int) -> np.ndarray:
        """(channels, samples) at `rate_hz` -> (channels, count) at the radio's own rate."""
        ratio = self._radio.rates_hz[RX] * self._radio.clock.speed / rate_hz
        if ratio != self._ratio:
            self._ratio = ratio
            self._resamplers = [Resampler(0, 1e6 * (ratio - 1)) for _ in signal]
            self._held = np.zeros((len(signal), math.ceil((HALF_WIDTH + 2) * ratio) + 2), np.complex64)
        if ratio == 1:
            return signal
        made = [resampler.push(row) for resampler, row in zip(self._resamplers, signal, strict=True)]
        held = np.concatenate([self._held, made], axis=1)
        self._held = held[:, count:]
        return np.pad(held[:, :count], [(0, 0), (0, max(0, count - held.shape[1]))])

    def digitise(self, signal: np.ndarray, offsets_hz: np.ndarray, first: int) -> np.ndarray:
        """`signal` (channels, samples) is in √mW, and is overwritten."""
        radio, profile, rate_hz = self._radio, self._radio.profile, self._radio.rates_hz[RX]
        gains = radio.gains(RX)
        signal *= gains[:, None]
        _shift(signal, offsets_hz / rate_hz, first)
        thermal = _THERMAL_NOISE_MW_PER_HZ * 10 ** (profile.noise_figure_db / 10) * gains.astype(float) ** 2
        levels = np.sqrt(rate_hz * (thermal + 10 ** (profile.converter_noise_dbfs_per_hz / 10)))
        for row, level in zip(signal, levels, strict=True):
            # Drawing new noise would take longer than all the rest.
            start, turn = self._rng.integers(_NOISE_SAMPLES - len(row)), self._rng.random()
            row += _noise()[start : start + len(row)] * np.complex64(level * np.exp(2j * np.pi * turn))
        if not _within_full_scale(signal):
            radio.mishaps.counts["receive_clipping"] += 1
            signal = _clipped(signal)
        return signal


@functools.cache
def _noise() -> np.ndarray:
    return complex_noise(np.random.default_rng(0), (_NOISE_SAMPLES,))


def _within_full_scale(block: np.ndarray) -> bool:
    """False for NaN too."""
    return all(parts.min() >= -1 and parts.max() <= 1 for parts in (row.view(np.float32) for row in block))


def _clipped(block: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(block).view(np.float32).clip(-1, 1).view(np.complex64)


def _shift(block: np.ndarray, turns_per_sample: np.ndarray, first: int) -> None:
    for row, turns in zip(block, turns_per_sample, strict=True):
        if turns:
            row *= _tone(turns, len(row))
            row *= np.complex64(np.exp(2j * np.pi * (turns * first % 1)))


@functools.lru_cache(64)
def _tone(turns_per_sample: float, count: int) -> np.ndarray:
    return phasors(2 * np.pi * (turns_per_sample * np.arange(count) % 1))
