"""What a radio does to its samples that is no fixed filter: clipping, mixing, resampling and noise."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..simulation.impairments import oscillation
from ..simulation.resampling import HALF_WIDTH, Resampler
from ..simulation.rician import complex_noise
from ..waveform.ofdm import finite_samples
from .profiles import RX, TX
from .radio import Path, Radio

_THERMAL_NOISE_MW_PER_HZ = 4.004e-18  # at 290 K
_NOISE_SAMPLES = 1 << 21


def transmit(radio: Radio, paths: Sequence[Path], first: int, block: np.ndarray) -> np.ndarray:
    """(channels, samples), clipped, and moved to the first channel's carrier."""
    if not _within_full_scale(block):
        radio.mishaps.counts["transmit_clipping"] += 1
        block = _clipped(finite_samples(block))
    turns = np.array([path.carrier_hz - paths[0].carrier_hz for path in paths]) / radio.rates.hz[TX]
    block[np.abs(turns) >= 0.5] = 0
    _shift(block, turns, first)
    return block


class ReceiveChain:
    """One receive stream's state, at one sample rate."""

    def __init__(self, radio: Radio, rng: np.random.Generator) -> None:
        self._radio, self._rng, self._rate_hz = radio, rng, radio.rates.hz[RX]
        self._ratio = 1.0
        self._impairments = radio.station.impairments(self._rate_hz, int(rng.integers(2**32)))

    def resample(self, signal: np.ndarray, rate_hz: float, count: int) -> np.ndarray:
        """(channels, samples) at `rate_hz` -> (channels, count) at the radio's own rate."""
        ratio = self._rate_hz * self._radio.clock.speed / rate_hz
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

    def digitise(
        self, paths: Sequence[Path], signal: np.ndarray, offsets_hz: np.ndarray, first: int
    ) -> np.ndarray:
        """`signal` is (channels, samples), and is overwritten. Its carrier seems to lie at `offsets_hz`."""
        profile = self._radio.profile
        _shift(signal, offsets_hz / self._rate_hz, first)
        thermal = _THERMAL_NOISE_MW_PER_HZ * 10 ** (profile.noise_figure_db / 10)
        for row, path in zip(signal, paths, strict=True):
            density = thermal * path.gain**2 + 10 ** (profile.converter_noise_dbfs_per_hz / 10)
            # A random stretch of stored noise: drawing new would take as long as all the rest.
            parts, start = row.view(np.float32), self._rng.integers(2 * (_NOISE_SAMPLES - len(row)))
            parts += _noise()[start : start + len(parts)] * np.float32(math.sqrt(density * self._rate_hz))
        signal = np.ascontiguousarray(self._impairments.push(signal))
        if not _within_full_scale(signal):
            self._radio.mishaps.counts["receive_clipping"] += 1
            signal = _clipped(signal)
        return signal


@functools.cache
def _noise() -> np.ndarray:
    return complex_noise(np.random.default_rng(0), (_NOISE_SAMPLES,)).view(np.float32)


def _within_full_scale(block: np.ndarray) -> bool:
    """False for NaN too."""
    parts = block.view(np.float32)
    return parts.min(initial=0) >= -1 and parts.max(initial=0) <= 1


def _clipped(block: np.ndarray) -> np.ndarray:
    return block.view(np.float32).clip(-1, 1).view(np.complex64)


def _shift(block: np.ndarray, turns_per_sample: np.ndarray, first: int) -> None:
    for row, turns in zip(block, turns_per_sample, strict=True):
        if turns:
            row *= oscillation(turns, first, len(row))
