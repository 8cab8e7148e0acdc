"""Point targets by the radar equation, transmit leakage, and the receiver's noise."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..common import checks
from ..config import MAX_ANTENNAS, SPEED_OF_LIGHT_MPS, Config
from ..waveform.array import receive_steering, steering
from ..waveform.ofdm import finite_samples, phasors
from .motion import MIN_RANGE_M, MovingTarget, Target, as_targets, fluctuation_tones
from .resampling import HALF_WIDTH, interpolator
from .rician import complex_noise

__all__ = ["MovingTarget", "Reflections", "Target", "as_targets", "path_amplitude"]

_THERMAL_NOISE_DBM_PER_HZ = -173.98  # at 290 K
# A moving target's delay and angle hold for a step, and its phase is straight between knots. Both
# are counted from the stream's start, so that the size of the pieces changes nothing.
_STEP_SAMPLES = 8192
_KNOT_SAMPLES = 32


def path_amplitude(wavelength_m: float, range_m: Any, rcs_m2: float, antenna_gain: float = 1.0) -> Any:
    """The radar equation, as an amplitude ratio. `antenna_gain` is each end's, as a power ratio."""
    return antenna_gain * wavelength_m * np.sqrt(rcs_m2 / ((4 * np.pi) ** 3 * range_m**4))


class Reflections:
    """Output n is what the radar hears while input sample n leaves. Settings are target_simulator's."""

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
        self._seed = checks.integer("seed", seed)
        self._rng = np.random.default_rng(self._seed)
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

    def restart(self, time_s: float = 0.0) -> None:
        """Forget what was sent. The next input sample leaves at `time_s` on the targets' paths."""
        self._held = np.zeros((self._config.antennas, 0), np.complex64)
        self._taken = self._made = round(time_s * self._config.sample_rate_hz)

    def set_targets(self, targets: Iterable[Any]) -> None:
        self._targets = [
            (target, fluctuation_tones(np.random.default_rng([self._seed, 1, index])))
            for index, target in enumerate(as_targets(targets))
        ]

    def push(self, streams: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """(antennas, n) -> (receive antennas, samples). Interpolation holds back the last few."""
        self._taken += len(streams[0])
        config, targets = self._config, self._targets
        count = max(0, self._taken - HALF_WIDTH - self._made)
        farthest_m = max(
            (each.range_m if isinstance(each, Target) else each.farthest_m for each, _ in targets), default=0
        )
        # A symbol more than is needed now, for a target that is set farther out.
        memory = int(self._delay(farthest_m)) + 2 * HALF_WIDTH + config.symbol_samples
        silence = np.zeros((config.antennas, max(0, memory - self._held.shape[1])), np.complex64)
        samples = np.concatenate([silence, self._held, finite_samples(np.asarray(streams))], axis=1)
        self._held = samples[:, -memory:].copy()

        # Drawn sample by sample, so that the noise does not depend on the size of the pieces.
        heard = complex_noise(self._rng, (count, self.receive_antennas), self._noise_variance).T.copy()
        if count == 0:
            return heard
        if self._coupling is not None:
            heard += [_delayed(row, self._loop_delay, count) for row in self._coupling @ samples]
        for target, tones in targets:
            if isinstance(target, Target):
                self._add_still(heard, samples, target)
            else:
                self._add_moving(heard, samples, target, tones)
        self._made += count
        return heard

    def _add_still(self, heard: np.ndarray, samples: np.ndarray, target: Target) -> None:
        config = self._config
        turns_per_sample = -2 * target.velocity_mps / config.wavelength_m / config.sample_rate_hz
        turns = turns_per_sample * (self._made + np.arange(heard.shape[1]))
        turns -= 2 * target.range_m / config.wavelength_m
        gains = phasors(2 * np.pi * (turns - np.rint(turns)))
        self._add(heard, samples, target.range_m, target.angle_deg, target.rcs_m2, gains)

    def _add_moving(
        self, heard: np.ndarray, samples: np.ndarray, target: MovingTarget, tones: np.ndarray
    ) -> None:
        rate_hz, first, end = self._config.sample_rate_hz, self._made, self._made + heard.shape[1]
        gains = self._gains(target, tones, first, end)
        for step in range(first - first % _STEP_SAMPLES, end, _STEP_SAMPLES):
            piece = slice(max(step, first) - first, min(step + _STEP_SAMPLES, end) - first)
            place = complex(target.places(np.array((step + _STEP_SAMPLES / 2) / rate_hz)))
            self._add(
                heard[:, piece],
                samples[:, : samples.shape[1] - (end - first - piece.stop)],
                max(abs(place), MIN_RANGE_M),
                math.degrees(math.atan2(place.imag, place.real)),
                target.rcs_m2,
                gains[piece],
            )

    def _gains(self, target: MovingTarget, tones: np.ndarray, first: int, end: int) -> np.ndarray:
        """For each output sample: the path's phase, times the target's own modulation."""
        config = self._config
        knots = np.arange(first // _KNOT_SAMPLES, (end - 1) // _KNOT_SAMPLES + 2)
        time_s = knots * (_KNOT_SAMPLES / config.sample_rate_hz)
        phase = -4 * np.pi / config.wavelength_m * np.abs(target.places(time_s))
        modulation = target.modulation(time_s, config.wavelength_m, tones).astype(np.complex64)
        gains = phasors(_ramps(np.float32(phase[:-1] % (2 * np.pi)), np.float32(np.diff(phase))))
        if (modulation != 1).any():
            gains *= _ramps(modulation[:-1], np.diff(modulation))
        return gains[first % _KNOT_SAMPLES :][: end - first]

    def _add(
        self,
        heard: np.ndarray,
        samples: np.ndarray,
        range_m: float,
        angle_deg: float,
        rcs_m2: float,
        gains: np.ndarray,
    ) -> None:
        """Add one point's echo. `heard` ends HALF_WIDTH before `samples` does."""
        config, count, delay = self._config, heard.shape[1], self._delay(range_m)
        needed = samples[:, -(count + int(delay) + 2 * HALF_WIDTH) :]
        echo = _delayed(steering(config, angle_deg).astype(np.complex64) @ needed, delay, count)
        amplitude = path_amplitude(config.wavelength_m, range_m, rcs_m2, self._gain)
        arrival = amplitude * receive_steering(config, angle_deg, self.receive_antennas)
        heard += arrival.astype(np.complex64)[:, None] * (echo * gains)

    def _delay(self, range_m: float) -> float:
        """In samples."""
        return self._loop_delay + 2 * range_m / SPEED_OF_LIGHT_MPS * self._config.sample_rate_hz


def _ramps(starts: Any, rises: Any) -> np.ndarray:
    """Straight lines from knot to knot, a value for each sample."""
    fractions = np.arange(_KNOT_SAMPLES, dtype=np.float32) / _KNOT_SAMPLES
    return (starts[:, None] + rises[:, None] * fractions).ravel()


def _delayed(samples: np.ndarray, delay: float, count: int) -> np.ndarray:
    """The `count` points that end HALF_WIDTH + `delay` before the last of `samples`."""
    whole = math.floor(delay)
    end = len(samples) - whole - 1
    span = samples[end - count - 2 * HALF_WIDTH + 1 : end]
    taps = interpolator(np.array(1 - (delay - whole)))
    return np.correlate(span.real, taps) + 1j * np.correlate(span.imag, taps)
