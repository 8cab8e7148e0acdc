"""One receiver in a loopback: what its rays bring, its noise, and its radio's faults."""

from collections.abc import Sequence

import numpy as np

from ..common import checks
from ..config import Config
from .impairments import Impairments, oscillation
from .propagation.multipath import Multipath
from .propagation.rays import RayBundle
from .resampling import Resampler
from .rician import complex_noise

_THERMAL_NOISE_DBM_PER_HZ = -173.98  # at 290 K
_USUAL_NOISE_FIGURE_DB = 7.0


class Noise:
    """A receiver's, in the units of the transmitted samples.

    Attributes:
        variance: Of what is added.
        floor: What other levels are measured against: the same, or with no noise, a usual receiver's.
    """

    def __init__(
        self, config: Config, transmit_power_dbm: float, input_dbfs: float, noise_figure_db: float | None
    ) -> None:
        level_db = _THERMAL_NOISE_DBM_PER_HZ + checks.real("input_dbfs", input_dbfs, -200, 100)
        level_db -= checks.real("transmit_power_dbm", transmit_power_dbm, -100, 100)
        figure_db = _USUAL_NOISE_FIGURE_DB if noise_figure_db is None else noise_figure_db
        level_db += checks.real("noise_figure_db", figure_db, 0, 200)
        self.floor = config.sample_rate_hz * 10 ** (level_db / 10)
        self.variance = 0.0 if noise_figure_db is None else self.floor


class Listener:
    """Output n is what it hears while input sample n leaves."""

    def __init__(
        self,
        config: Config,
        channels: int,
        noise: Noise,
        rng: np.random.Generator,
        impairments: Impairments,
        carrier_offset_hz: float = 0.0,
        clock_offset_ppm: float = 0.0,
    ) -> None:
        self.channels = channels
        self._config, self._noise, self._rng, self._impairments = config, noise, rng, impairments
        self._turns = checks.real("carrier_offset_hz", carrier_offset_hz) / config.sample_rate_hz
        self._clock_offset_ppm = clock_offset_ppm
        self._followed: tuple[Sequence[RayBundle], float] = (), 0.0
        self.restart()

    def restart(self, time_s: float = 0.0) -> None:
        """Forget what was sent. The next input sample leaves at `time_s` on the targets' paths."""
        rate_hz = self._config.sample_rate_hz
        self._made = round(time_s * rate_hz)
        self._multipath = Multipath(rate_hz, self._config.antennas, self.channels, self._made)
        self._multipath.follow(*self._followed)
        self._clocks = [Resampler(0, self._clock_offset_ppm) for _ in range(self.channels)]

    def follow(self, bundles: Sequence[RayBundle], reach_s: float) -> None:
        self._followed = bundles, reach_s
        self._multipath.follow(bundles, reach_s)

    def push(self, streams: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """(antennas, n) -> (channels, samples). Interpolation holds back the last few."""
        heard = self._multipath.push(streams)
        if self._clock_offset_ppm:
            heard = np.array([clock.push(row) for clock, row in zip(self._clocks, heard, strict=True)])
        count = heard.shape[1]
        if self._turns:
            heard *= oscillation(self._turns, self._made, count)
        if self._noise.variance:  # drawn sample by sample, so that the size of the pieces changes nothing
            heard += complex_noise(self._rng, (count, self.channels), self._noise.variance).T
        self._made += count
        return self._impairments.push(heard)
