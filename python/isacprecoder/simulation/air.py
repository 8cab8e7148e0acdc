"""From the antennas to each user: amplifier, fading, delay, offsets, noise, and a cheap radio."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..config import Config
from ..waveform.ofdm import finite_samples
from .amplifier import rapp
from .convolution import Convolver
from .fading import Replay, RicianFading
from .impairments import Impairments, oscillation
from .resampling import Resampler
from .rician import RicianTaps, complex_noise

_PIECE_SAMPLES = 2048  # small enough that BLAS stays on one thread


class Air:
    """Up to rounding, the output does not depend on how the input is chunked.

    `mimo_channel` describes the arguments.
    """

    def __init__(
        self,
        config: Config,
        *,
        snr_db: ArrayLike | None = 25.0,
        taps: int = 4,
        k_factor: float = 1.0,
        doppler_hz: float = 0.0,
        user_angles_deg: ArrayLike | None = None,
        channel: np.ndarray | None = None,
        snapshot_frames: int = 16,
        delay_samples: ArrayLike = 0.0,
        carrier_offset_hz: ArrayLike = 0.0,
        clock_offset_ppm: ArrayLike = 0.0,
        amplifier_backoff_db: float | None = None,
        amplifier_smoothness: float = 2.0,
        input_dbfs: float = 0.0,
        seed: int = 0,
        **impairments: Any,
    ) -> None:
        self._config = config
        users = config.users
        seed = checks.integer("seed", seed)
        self._fading: RicianFading | Replay
        if channel is None:
            rng = np.random.default_rng(seed)
            paths = RicianTaps(config, rng, taps=taps, k_factor=k_factor, user_angles_deg=user_angles_deg)
            self._fading = RicianFading(config, paths, doppler_hz)
        elif doppler_hz or user_angles_deg is not None:
            raise ValueError("doppler_hz and user_angles_deg do not apply to a replayed channel")
        else:
            self._fading = Replay(config, channel, snapshot_frames)
        self._input_power = 10 ** (checks.real("input_dbfs", input_dbfs, -200, 100) / 10)
        self._smoothness = checks.real("amplifier_smoothness", amplifier_smoothness, 0.1, 10)
        self._saturation = None
        if amplifier_backoff_db is not None:
            backoff_db = checks.real("amplifier_backoff_db", amplifier_backoff_db, -30, 100)
            self._saturation = self._input_power * 10 ** (backoff_db / 10)

        delays = checks.per_user("delay_samples", delay_samples, users, 0, 1e7)
        clocks = checks.per_user("clock_offset_ppm", clock_offset_ppm, users, -1000, 1000)
        self._resamplers = [Resampler(delay, clock) for delay, clock in zip(delays, clocks, strict=True)]
        self._turns = checks.per_user("carrier_offset_hz", carrier_offset_hz, users) / config.sample_rate_hz
        self._noise_sources = [np.random.default_rng([seed, 1 + user]) for user in range(users)]
        self.set_snr_db(snr_db)
        faults = _for_each_user(users, **impairments)
        powers = self._input_power * self._fading.mean_gain
        self._radios = [
            Impairments(
                config.sample_rate_hz, signal_power=powers[user], seed=[seed, user, 1], **faults[user]
            )
            for user in range(users)
        ]

        self._history = np.zeros(
            (config.antennas, (self._fading.tap_count - 1) * config.oversampling), np.complex64
        )
        self._convolver = Convolver(config.oversampling)
        self._stretch = self._fading.stretch(0)
        self._taken = 0
        self._made = [0] * users

    def set_snr_db(self, snr_db: ArrayLike | None) -> None:
        """Of the power that uncorrelated antennas deliver, over the noise on the active subcarriers."""
        config = self._config
        signal = self._input_power * self._fading.mean_gain * config.fft_size / config.active_count
        if snr_db is None:
            self._noise_variances = 0 * signal
        else:
            self._noise_variances = signal / 10 ** (
                checks.per_user("snr_db", snr_db, config.users, -100, 300) / 10
            )

    def push(self, streams: Sequence[np.ndarray] | np.ndarray) -> list[np.ndarray]:
        """(antennas, n) -> samples for each user; delays and clock offsets make the counts differ."""
        results = []
        for user, faded in enumerate(self._fade(streams)):
            received = self._resamplers[user].push(faded)
            if self._turns[user]:
                received *= oscillation(self._turns[user], self._made[user], len(received))
            if variance := self._noise_variances[user]:
                received += complex_noise(self._noise_sources[user], received.shape, variance)
            results.append(self._radios[user].push(received))
            self._made[user] += len(received)
        return results

    def _fade(self, streams: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        count = len(streams[0])
        faded = np.empty((self._config.users, count), np.complex64)
        at = 0
        while at < count:
            into = self._taken - self._stretch.start
            if into >= self._stretch.length:
                self._stretch = self._fading.stretch(self._taken)
                continue
            _, length, taps, change = self._stretch
            size = min(count - at, length - into, _PIECE_SAMPLES)
            piece = finite_samples(np.array([stream[at : at + size] for stream in streams]))
            if self._saturation is not None:
                piece = rapp(piece, self._saturation, self._smoothness)
            piece = np.concatenate([self._history, piece], axis=1)
            self._history = piece[:, size:]
            faded[:, at : at + size] = self._filter(taps, piece, size)
            if change is not None:
                share = np.arange(size, dtype=np.float32) * (1 / length) + into / length
                faded[:, at : at + size] += self._filter(change, piece, size) * share
            at += size
            self._taken += size
        return faded

    def _filter(self, taps: np.ndarray, piece: np.ndarray, size: int) -> np.ndarray:
        self._convolver.convolve(taps, piece, filtered := np.empty((self._config.users, size), np.complex64))
        return filtered


def _for_each_user(users: int, **settings: Any) -> list[dict[str, Any]]:
    """Each setting is one value for all users, or one for each."""
    lists = {name: checks.as_list(value) for name, value in settings.items()}
    for name, values in lists.items():
        if len(values) not in (1, users):
            raise ValueError(f"{name} has {len(values)} values for {users} users")
    return [{name: values[user % len(values)] for name, values in lists.items()} for user in range(users)]
