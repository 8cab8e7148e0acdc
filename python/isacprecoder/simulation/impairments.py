"""What a cheap radio does to one received stream. Up to rounding, chunking changes nothing."""

import numpy as np

from ..common import checks
from ..waveform.ofdm import phasors

_TABLE_SAMPLES = 512


def oscillation(turns_per_sample: float, first: int, count: int) -> np.ndarray:
    """exp(2πj·turns_per_sample·n) for `count` values of n from `first`, at one product each."""
    starts = first + np.arange(0, count, _TABLE_SAMPLES)
    coarse, fine = (turns_per_sample * each % 1 for each in (starts, np.arange(_TABLE_SAMPLES)))
    return np.outer(phasors(2 * np.pi * coarse), phasors(2 * np.pi * fine)).ravel()[:count]


class Impairments:
    """Phase noise, then a tone and a DC spike, then dropped samples.

    Args:
        sample_rate_hz: Of the stream.
        signal_power: The mean |sample|² that `dc_db` and `tone_db` are measured against.
        dc_db: The power of a constant, as from a zero-IF radio; None for none.
        tone_db: The power of an interfering tone; None for none.
        tone_hz: Its frequency, from the centre of the stream.
        linewidth_hz: Of the oscillator: the full 3 dB width of its Wiener phase noise.
        drop_samples: How many samples are lost at the end of each `drop_period_samples`.
        drop_period_samples: From one loss to the next, counted before the losses.
        seed: Of the phase noise, and of the phases of the tone and the constant.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        *,
        signal_power: float = 1.0,
        dc_db: float | None = None,
        tone_db: float | None = None,
        tone_hz: float = 0.0,
        linewidth_hz: float = 0.0,
        drop_samples: int = 0,
        drop_period_samples: int = 1_000_000,
        seed: int | list[int] = 0,
    ) -> None:
        rate = checks.positive("sample_rate_hz", sample_rate_hz)
        self._rng = np.random.default_rng(seed)
        signal_power = checks.real("signal_power", signal_power, 0)
        self._dc = self._amplitude("dc_db", dc_db, signal_power)
        self._tone = self._amplitude("tone_db", tone_db, signal_power)
        self._tone_turns = checks.real("tone_hz", tone_hz, -rate / 2, rate / 2) / rate
        self._phase_step = np.sqrt(2 * np.pi * checks.real("linewidth_hz", linewidth_hz, 0, rate) / rate)
        self._period = checks.integer("drop_period_samples", drop_period_samples, 1, 2**53)
        self._kept = self._period - checks.integer("drop_samples", drop_samples, 0, self._period - 1)
        self._phase = 0.0
        self._taken = 0

    def push(self, samples: np.ndarray) -> np.ndarray:
        """(n,) complex64 -> as many or fewer. With nothing to do, it returns its argument."""
        first, count = self._taken, len(samples)
        self._taken += count
        if self._phase_step and count:
            steps = self._rng.standard_normal(count, dtype=np.float32)
            phases = self._phase + self._phase_step * np.cumsum(steps, dtype=float)
            self._phase = phases[-1] % (2 * np.pi)
            samples = samples * phasors(phases)
        if self._tone:
            samples = samples + self._tone * oscillation(self._tone_turns, first, count)
        if self._dc:
            samples = samples + self._dc
        if self._kept < self._period and first % self._period + count > self._kept:
            samples = samples[(first + np.arange(count)) % self._period < self._kept]
        return samples

    def _amplitude(self, name: str, level_db: float | None, signal_power: float) -> np.complex64:
        turn = np.exp(2j * np.pi * self._rng.random())
        ratio = 0 if level_db is None else 10 ** (checks.real(name, level_db, -200, 100) / 10)
        return np.complex64(np.sqrt(signal_power * ratio) * turn)
