"""What a cheap radio does to what it receives. Up to rounding, chunking changes nothing."""

import math

import numpy as np

from ..common import checks
from ..waveform.ofdm import phasors
from .rician import complex_noise

_TABLE_SAMPLES = 512


def oscillation(turns_per_sample: float, first: int, count: int) -> np.ndarray:
    """exp(2πj·turns_per_sample·n) for `count` values of n from `first`, at one product each."""
    starts = first + np.arange(0, count, _TABLE_SAMPLES)
    coarse, fine = (turns_per_sample * each % 1 for each in (starts, np.arange(_TABLE_SAMPLES)))
    return np.outer(phasors(2 * np.pi * coarse), phasors(2 * np.pi * fine)).ravel()[:count]


class Impairments:
    """Phase noise, then a tone and bursts, then gain steps and a DC spike, then dropped samples.

    Args:
        sample_rate_hz: Of the stream.
        signal_power: The mean |sample|² that `dc_db`, `tone_db` and `burst_db` are measured against.
        dc_db: The power of a constant, as from a zero-IF radio; None for none.
        tone_db: The power of an interfering tone; None for none.
        tone_hz: Its frequency, from the centre of the stream.
        linewidth_hz: Of the oscillator: the full 3 dB width of its Wiener phase noise.
        phase_noise_deg: The RMS phase noise of a synthesiser that is locked to the transmitter's clock.
        phase_noise_hz: Its loop's bandwidth. The noise is flat within that, and falls 20 dB a decade beyond.
        burst_db: The power of bursts of white interference, while they last; None for none.
        burst_s: How long each lasts.
        burst_period_s: From the start of one to the next.
        gain_step_db: An automatic gain control's step, which is either taken or not in each period.
        gain_period_s: That period.
        drop_samples: How many samples are lost at the end of each `drop_period_samples`.
        drop_period_samples: From one loss to the next, counted before the losses.
        seed: Of all that is random here.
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
        phase_noise_deg: float = 0.0,
        phase_noise_hz: float = 1e4,
        burst_db: float | None = None,
        burst_s: float = 3e-4,
        burst_period_s: float = 3e-3,
        gain_step_db: float = 0.0,
        gain_period_s: float = 1e-3,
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
        self._jitter_rng, self._burst_rng, rng = (
            np.random.default_rng([*checks.as_list(seed), 1, part]) for part in (1, 2, 3)
        )
        self._jitter_rad = math.radians(checks.real("phase_noise_deg", phase_noise_deg, 0, 180))
        self._pole = math.exp(-2 * math.pi * checks.positive("phase_noise_hz", phase_noise_hz) / rate)
        self._jitter_state = self._pole * rng.standard_normal(1)
        self._burst_power = signal_power * _ratio("burst_db", burst_db)
        burst_period_s = checks.real("burst_period_s", burst_period_s, 1e-6, 1e3)
        self._burst_period = max(1, round(rate * burst_period_s))
        self._burst_samples = round(rate * checks.real("burst_s", burst_s, 0, burst_period_s))
        self._burst_lead = int(rng.integers(self._burst_period))
        step_db = checks.real("gain_step_db", gain_step_db, -60, 60)
        self._gains = np.float32(10 ** (step_db / 20)) ** rng.integers(2, size=1021, dtype=np.int8)
        self._gain_period = max(1, round(rate * checks.real("gain_period_s", gain_period_s, 1e-6, 1e3)))
        self._steps_gain = bool(step_db)
        self._phase = 0.0
        self._taken = 0

    def push(self, samples: np.ndarray) -> np.ndarray:
        """(..., n) complex64 -> as many or fewer. Channels share one oscillator, and hear the same."""
        first, count = self._taken, samples.shape[-1]
        self._taken += count
        if self._phase_step and count:
            steps = self._rng.standard_normal(count, dtype=np.float32)
            phases = self._phase + self._phase_step * np.cumsum(steps, dtype=float)
            self._phase = phases[-1] % (2 * np.pi)
            samples = samples * phasors(phases)
        if self._jitter_rad and count:
            samples = samples * phasors(self._jitter_rad * self._jitter(count))
        if self._tone:
            samples = samples + self._tone * oscillation(self._tone_turns, first, count)
        if self._burst_power:
            hit = (first + self._burst_lead + np.arange(count)) % self._burst_period < self._burst_samples
            samples = samples.copy()
            samples[..., hit] += complex_noise(self._burst_rng, (np.count_nonzero(hit),), self._burst_power)
        if self._steps_gain:
            samples = (
                samples * self._gains[(first + np.arange(count)) // self._gain_period % len(self._gains)]
            )
        if self._dc:
            samples = samples + self._dc
        if self._kept < self._period and first % self._period + count > self._kept:
            samples = samples[..., (first + np.arange(count)) % self._period < self._kept]
        return samples

    def _jitter(self, count: int) -> np.ndarray:
        """White noise through one pole, at unit variance."""
        from scipy import signal  # which takes a second to import

        white, gain = self._jitter_rng.standard_normal(count, dtype=np.float32), math.sqrt(1 - self._pole**2)
        jitter, self._jitter_state = signal.lfilter([gain], [1, -self._pole], white, zi=self._jitter_state)
        return jitter

    def _amplitude(self, name: str, level_db: float | None, signal_power: float) -> np.complex64:
        turn = np.exp(2j * np.pi * self._rng.random())
        return np.complex64(np.sqrt(signal_power * _ratio(name, level_db)) * turn)


def _ratio(name: str, level_db: float | None) -> float:
    return 0 if level_db is None else 10 ** (checks.real(name, level_db, -200, 100) / 10)
