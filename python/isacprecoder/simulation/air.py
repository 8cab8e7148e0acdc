"""From the antennas to each user: amplifier, fading, delay, clock and carrier offset, then noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..config import Config
from ..waveform.ofdm import finite_samples, phasors
from .amplifier import rapp
from .fading import Replay, RicianFading
from .resampling import Resampler
from .rician import RicianTaps, complex_noise

_PIECE_SAMPLES = 2048  # small enough that BLAS stays on one thread


class Air:
    """Up to rounding, the output does not depend on how the input is chunked. See docs/blocks.md."""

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

        self._history = np.zeros(
            (config.antennas, (self._fading.tap_count - 1) * config.oversampling), np.complex64
        )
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
        samples = finite_samples(np.asarray(streams))
        if self._saturation is not None:
            samples = rapp(samples, self._saturation, self._smoothness)
        results = []
        for user, faded in enumerate(self._fade(samples)):
            received = self._resamplers[user].push(faded)
            if self._turns[user]:
                turns = self._turns[user] * (self._made[user] + np.arange(len(received)))
                received = received * phasors(2 * np.pi * (turns - np.rint(turns)))
            noise = complex_noise(self._noise_sources[user], received.shape, self._noise_variances[user])
            results.append(received + noise)
            self._made[user] += len(received)
        return results

    def _fade(self, samples: np.ndarray) -> np.ndarray:
        count, memory = samples.shape[1], self._history.shape[1]
        samples = np.concatenate([self._history, samples], axis=1)
        self._history = samples[:, count:].copy()
        faded = np.empty((self._config.users, count), np.complex64)
        at = 0
        while at < count:
            into = self._taken - self._stretch.start
            if into >= self._stretch.length:
                self._stretch = self._fading.stretch(self._taken)
                continue
            _, length, taps, change = self._stretch
            size = min(count - at, length - into, _PIECE_SAMPLES)
            piece = samples[:, at : at + size + memory]
            faded[:, at : at + size] = self._filter(taps, piece, size)
            if change is not None:
                faded[:, at : at + size] += self._filter(change, piece, size) * (
                    (into + np.arange(size)) / length
                )
            at += size
            self._taken += size
        return faded

    def _filter(self, taps: np.ndarray, piece: np.ndarray, size: int) -> np.ndarray:
        spacing = self._config.oversampling
        mixed = taps[::-1].astype(np.complex64) @ piece
        return np.sum(
            [tap[:, index * spacing : index * spacing + size] for index, tap in enumerate(mixed)], axis=0
        )
