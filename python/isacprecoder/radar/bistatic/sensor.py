"""One user's reports in; movers and a Doppler spectrum out, for each of the overlapping CPIs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common import checks
from ...config import SPEED_OF_LIGHT_MPS, Config
from ...waveform.calibration import Calibration
from ...waveform.ofdm import power
from . import doppler, geometry
from .static_channel import Separated, delay_transform, separate

_CPI_S = 0.25  # a walker's Doppler holds for about this long
_OVERLAP = 4  # CPIs that share a report; at least one in this many reports must come
_MOST_MOVERS = 8
_MOST_VALUES = 1 << 22  # in a CPI


class Mover(NamedTuple):
    """Something that moves, as one user hears it.

    Attributes:
        user: Whose reports show it.
        excess_range_m: By how much the path from the station by the mover to the user exceeds the direct one.
        doppler_hz: Positive while that path shortens.
        angle_deg: From the station's broadside. NaN where the array cannot tell.
        snr_db: Over the noise in one cell of delay and Doppler.
        level_db: Its power over the static channel's.
        x_m: Its place across the station's broadside. NaN unless the user's place is known, and the excess
            range is at least half a cell.
        y_m: Its place along the broadside, or NaN.
    """

    user: int
    excess_range_m: float
    doppler_hz: float
    angle_deg: float
    snr_db: float
    level_db: float
    x_m: float
    y_m: float


class Sensed(NamedTuple):
    """What one CPI of one user's reports shows.

    Attributes:
        user: Whose they are.
        time_s: Of the CPI's middle, from report 0.
        movers: Strongest first.
        doppler_hz: (Dopplers,), rising.
        spectrum_db: (Dopplers,): a column of the spectrogram, over the static channel's power.
    """

    user: int
    time_s: float
    movers: list[Mover]
    doppler_hz: np.ndarray
    spectrum_db: np.ndarray


class BistaticSensor:
    def __init__(
        self,
        config: Config,
        user: int,
        reports: int | None = None,
        period_s: float | None = None,
        position_m: Sequence[float] | None = None,
    ) -> None:
        self._config, self._user = config, user
        frame_s = config.frame_samples / config.sample_rate_hz
        self.period_s = frame_s if period_s is None else checks.positive("period_s", period_s)
        most = max(16, min(4096, _MOST_VALUES // (config.active_count * config.antennas)))
        if reports is None:
            reports = min(most, 2 ** round(np.clip(math.log2(_CPI_S / self.period_s), 5, 9)))
        self.length = checks.integer("reports", reports, 16, most)
        self._place = None if position_m is None else _checked_place(position_m)
        self._chains: np.ndarray | None = None
        self.range_cell_m = SPEED_OF_LIGHT_MPS / config.bandwidth_hz
        self.doppler_cell_hz = 1 / (self.length * self.period_s)
        self.skipped = 0  # CPIs with too few reports
        self.restart()

    def restart(self) -> None:
        self._reports: dict[int, np.ndarray] = {}
        self._start: int | None = None

    def set_calibration(self, calibration: Calibration | None) -> None:
        self._chains = np.exp(1j * np.angle(calibration.response(self._config))) if calibration else None

    def push(self, number: int, channel: np.ndarray) -> list[Sensed]:
        """Report `number` of an evenly spaced series, (subcarriers, antennas). Any may be missing."""
        if self._start is None or number < self._start - self.length:
            self.restart()
            self._start = number
        channel = channel[self._config.active_subcarriers]
        if number >= self._start and channel.any():
            self._reports[number] = channel.astype(complex)
        results = []
        while number >= self._start + self.length - 1:
            numbers = sorted(each for each in self._reports if each < self._start + self.length)
            if self._is_enough(numbers):
                results.append(self._sense(self._start, numbers))
            else:
                self.skipped += 1
            self._start = self._start + self.length // _OVERLAP if numbers else number
            self._reports = {each: kept for each, kept in self._reports.items() if each >= self._start}
        return results

    def _is_enough(self, numbers: list[int]) -> bool:
        """They must also span most of the CPI, or its cells would be wider than it says."""
        return len(numbers) >= self.length / _OVERLAP and numbers[-1] - numbers[0] >= 0.7 * self.length

    def _sense(self, start: int, numbers: list[int]) -> Sensed:
        config, frequencies = self._config, self._config.active_frequencies
        parts = separate(np.array([self._reports[each] for each in numbers]), frequencies)
        transform = doppler.DopplerTransform(np.array(numbers) - start, self.length)
        spectrum = transform.spectrum(parts.moving.reshape(len(numbers), -1))
        # Antennas add in power, so detection needs no calibration.
        by_delay = delay_transform(spectrum.reshape(-1, *parts.static.shape), frequencies, 2)
        powers = power(by_delay).sum(axis=2) / config.active_count
        peaks = doppler.find_peaks(transform, by_delay, powers, _MOST_MOVERS)
        noise = float(np.median(powers)) / config.antennas + 1e-30
        return Sensed(
            self._user,
            (start + self.length / 2) * self.period_s,
            [self._describe(peak, parts, transform, noise) for peak in peaks],
            np.fft.fftshift(transform.cycles) / self.period_s,
            10 * np.log10(np.fft.fftshift(powers.max(axis=1)) + 1e-30),
        )

    def _describe(
        self, peak: doppler.DopplerPeak, parts: Separated, transform: doppler.DopplerTransform, noise: float
    ) -> Mover:
        config = self._config
        # A real part holds half of a tone. It restores what was removed, as far as the user's gain is steady.
        restored = 2 * transform.at(parts.along, peak.cycles)
        unsteady = 4 * np.median(power(transform.spectrum(parts.along)), axis=0) / np.log(2)
        echo = transform.at(parts.moving.reshape(len(parts.moving), -1), peak.cycles)
        echo = echo.reshape(parts.static.shape) + np.tensordot(restored, parts.basis, 1)
        direct = geometry.direct_delay(config, parts.static)
        trust = noise / np.maximum(unsteady, noise)
        delay, angle_deg = geometry.fit_path(
            config, echo, parts.basis, trust, self._chains_for(parts.static, direct), noise
        )
        whole_m = SPEED_OF_LIGHT_MPS / config.subcarrier_spacing_hz
        early_m = min(2 * self.range_cell_m, whole_m / 2)  # noise may put it a little before the direct path
        excess_m = max(0.0, ((delay - direct) * whole_m + early_m) % whole_m - early_m)
        place = complex(math.nan, math.nan)
        if self._place is not None and excess_m >= self.range_cell_m / 2:
            place = geometry.position(self._place, excess_m, angle_deg)
        level = power(echo).sum() - ((1 - trust) * power(restored)).sum() - noise * echo.size
        return Mover(
            self._user,
            float(excess_m),
            float(peak.cycles / self.period_s),
            angle_deg,
            10 * math.log10(peak.snr),
            10 * math.log10(max(level, peak.snr * noise)),
            place.imag,
            place.real,
        )

    def _chains_for(self, static: np.ndarray, direct: float) -> np.ndarray:
        if self._chains is not None:
            return self._chains
        if self._place is None:
            return np.ones((self._config.antennas, 1))
        user_deg = float(np.angle(self._place, deg=True))
        return geometry.chains_from_direct_path(self._config, static, direct, user_deg)


def _checked_place(position_m: Sequence[float]) -> complex:
    if len(values := checks.as_list(position_m)) != 2:
        raise ValueError(f"a user's position is (x, y) in metres, not {position_m!r}")
    return complex(checks.real("a user's y", values[1], 0), checks.real("a user's x", values[0]))
