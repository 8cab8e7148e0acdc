"""Point targets by the radar equation, transmit leakage, and the receiver's noise."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..config import MAX_ANTENNAS, MAX_TARGETS, SPEED_OF_LIGHT_MPS, Config
from ..waveform.array import steering
from ..waveform.ofdm import finite_samples, phasors
from .resampling import HALF_WIDTH, interpolator
from .rician import complex_noise

_THERMAL_NOISE_DBM_PER_HZ = -173.98  # at 290 K
_MAX_RANGE_M = 1e5


@dataclasses.dataclass(frozen=True)
class Target:
    """It stays at its range: velocity, positive receding, gives only the Doppler shift."""

    range_m: float
    velocity_mps: float = 0.0
    angle_deg: float = 0.0
    rcs_m2: float = 10.0

    def __post_init__(self) -> None:
        limits = {
            "range_m": (0.1, _MAX_RANGE_M),
            "velocity_mps": (-1e5, 1e5),
            "angle_deg": (-90, 90),
            "rcs_m2": (0, 1e12),
        }
        for name, (low, high) in limits.items():
            object.__setattr__(self, name, checks.real(name, getattr(self, name), low, high))


def as_targets(given: Iterable[Any]) -> tuple[Target, ...]:
    """Each a Target, a dict of its fields, or (range_m, velocity_mps, angle_deg, rcs_m2)."""
    try:
        targets = tuple(
            each
            if isinstance(each, Target)
            else Target(**each)
            if isinstance(each, Mapping)
            else Target(*each)
            for each in given
        )
    except TypeError:
        raise ValueError("targets must be a list of (range_m, velocity_mps, angle_deg, rcs_m2)") from None
    checks.integer("the number of targets", len(targets), 0, MAX_TARGETS)
    return targets


class Reflections:
    """Output sample n is what the radar hears while input sample n leaves. Settings are in docs/blocks.md."""

    def __init__(
        self,
        config: Config,
        targets: Iterable[Any],
        *,
        receive_antennas: int = 1,
        transmit_power_dbm: float = 30.0,
        antenna_gain_dbi: float = 5.0,
        noise_figure_db: float | None = 7.0,
        leakage_db: float | None = None,
        loop_delay_ns: float = 0.0,
        input_dbfs: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._config = config
        self.receive_antennas = checks.integer("receive_antennas", receive_antennas, 1, MAX_ANTENNAS)
        self._gain = 10 ** (checks.real("antenna_gain_dbi", antenna_gain_dbi, -100, 100) / 10)
        self._loop_delay = checks.real("loop_delay_ns", loop_delay_ns, 0, 1e7) * 1e-9 * config.sample_rate_hz
        self._rng = np.random.default_rng(checks.integer("seed", seed))
        level_db = checks.real("input_dbfs", input_dbfs, -200, 100)
        level_db -= checks.real("transmit_power_dbm", transmit_power_dbm, -100, 100)
        self._noise_variance = 0.0
        if noise_figure_db is not None:
            density_db = _THERMAL_NOISE_DBM_PER_HZ + checks.real("noise_figure_db", noise_figure_db, 0, 200)
            self._noise_variance = config.sample_rate_hz * 10 ** ((density_db + level_db) / 10)
        self._coupling = None
        if leakage_db is not None:
            phases = 2 * np.pi * self._rng.random((self.receive_antennas, config.antennas))
            self._coupling = phasors(phases) * 10 ** (checks.real("leakage_db", leakage_db, -300, 0) / 20)
        self.restart()
        self.set_targets(targets)

    def restart(self) -> None:
        self._held = np.zeros((self._config.antennas, 0), np.complex64)
        self._taken = self._made = 0

    def set_targets(self, targets: Iterable[Any]) -> None:
        self._targets = as_targets(targets)

    def push(self, streams: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """(antennas, n) -> (receive antennas, samples). Interpolation holds back the last few."""
        self._taken += len(streams[0])
        config, targets = self._config, self._targets
        count = max(0, self._taken - HALF_WIDTH - self._made)
        delays = [
            self._loop_delay + 2 * each.range_m / SPEED_OF_LIGHT_MPS * config.sample_rate_hz
            for each in targets
        ]
        # A symbol more than is needed now, for a target that moves out.
        memory = int(max(delays, default=self._loop_delay)) + 2 * HALF_WIDTH + config.symbol_samples
        silence = np.zeros((config.antennas, max(0, memory - self._held.shape[1])), np.complex64)
        samples = np.concatenate([silence, self._held, finite_samples(np.asarray(streams))], axis=1)
        self._held = samples[:, -memory:].copy()

        # Drawn sample by sample, so that the noise does not depend on the size of the pieces.
        heard = complex_noise(self._rng, (count, self.receive_antennas), self._noise_variance).T.copy()
        if count == 0:
            return heard
        if self._coupling is not None:
            heard += [_delayed(row, self._loop_delay, count) for row in self._coupling @ samples]
        for target, delay in zip(targets, delays, strict=True):
            echo = _delayed(steering(config, target.angle_deg).astype(np.complex64) @ samples, delay, count)
            turns_per_sample = -2 * target.velocity_mps / config.wavelength_m / config.sample_rate_hz
            turns = (
                turns_per_sample * (self._made + np.arange(count)) - 2 * target.range_m / config.wavelength_m
            )
            arrival = self._amplitude(target) * steering(config, target.angle_deg, self.receive_antennas)
            heard += arrival.astype(np.complex64)[:, None] * (
                echo * phasors(2 * np.pi * (turns - np.rint(turns)))
            )
        self._made += count
        return heard

    def _amplitude(self, target: Target) -> float:
        spreading = (4 * np.pi) ** 3 * target.range_m**4
        return self._gain * self._config.wavelength_m * math.sqrt(target.rcs_m2 / spreading)


def _delayed(samples: np.ndarray, delay: float, count: int) -> np.ndarray:
    """The `count` points that end HALF_WIDTH + `delay` before the last of `samples`."""
    whole = math.floor(delay)
    end = len(samples) - whole - 1
    span = samples[end - count - 2 * HALF_WIDTH + 1 : end]
    taps = interpolator(np.array(1 - (delay - whole)))
    return np.correlate(span.real, taps) + 1j * np.correlate(span.imag, taps)
