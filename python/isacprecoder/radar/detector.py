"""From CPI to CPI: what was sent and its echo in, targets and maps out. lib/detector/ does the work."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import native
from ..common import checks
from ..config import MAX_ANTENNAS, Config
from ..waveform.calibration import Calibration
from .cfar import Cfar
from .grid import WINDOWS, Grid
from .ground import StationVelocity, as_station_velocity, ground_of
from .maps import RadarMaps
from .patterns import tail_patterns, tone_energies
from .returns import Return

REACH_SYMBOLS = 4  # how late an echo may be and still be placed, as in lib/detection/echo_atoms.h
_UNDER_NOISE = 0.5  # an echo that others disturb by more than this much of the noise is fitted again
_MOST_TARGETS = 1 << 20
_as_return = partial(tuple.__new__, Return)  # with no call into Python


class CpiResult(NamedTuple):
    maps: RadarMaps | None  # None if the self-interference blinds this CPI
    detections: list[dict[str, Any]]  # the fields of each `Detection`
    returns: list[Return]  # strongest first
    level: float  # in proportion to the received power
    tuning: float  # the normalised Doppler of all that is still: the samples have it, and detections do not
    grid: Grid
    is_removing_clutter: bool
    truncated: bool  # whether more targets were heard than are reported


def describe_dead(transmit: Sequence[int], receive: Sequence[int]) -> str:
    names = [
        f"{side} antenna {index}"
        for side, dead in (("transmit", transmit), ("receive", receive))
        for index in dead
    ]
    return f"dead, and left out: {', '.join(names)} (counted from 0); check the cable and the gain"


class Detector:
    """Each fit starts from the last CPI's echoes, and the background is learnt over CPIs.

    `radar_maps` describes the settings. `build` is as for `native.engines`, and `threads` as for the `Grid`.

    Attributes:
        dead_antennas: The transmit and the receive antennas that are left out.
        takes_third_order: Whether what was sent must come with its third-order terms.
        forget: Call this when the next CPI has nothing in common with the last.
        work: Returns counts of where the time has gone.
    """

    def __init__(
        self,
        config: Config,
        receive_antennas: int,
        symbols: int,
        *,
        false_alarm_rate: float = 1e-8,
        cfar: str = "os",
        window: str = "hann",
        remove_static: bool = False,
        station_velocity_mps: ArrayLike = 0.0,
        max_targets: int = 16,
        calibration: Calibration | None = None,
        zoom: int = 2,
        build: str = "auto",
        threads: int = 0,
    ) -> None:
        checks.integer("the number of receive antennas", receive_antennas, 1, MAX_ANTENNAS)
        checks.integer("the number of symbols", symbols, 2 * config.antennas + 2 if remove_static else 1)
        most = min(checks.integer("max_targets", max_targets, 1), _MOST_TARGETS)
        self._zoom, self._removes_static = checks.integer("zoom", zoom, 1, 16), bool(remove_static)
        self.grid = grid = Grid(config, receive_antennas, symbols, window, threads)
        thresholds = Cfar((symbols, len(grid.beams), grid.ranges), WINDOWS[window], cfar, false_alarm_rate)
        transmit, receive = (np.ones((count, config.active_count)) for count in grid.element_of.shape)
        if calibration is not None:
            transmit, receive = (
                calibration.response(config),
                calibration.receive_response(config, receive_antennas),
            )
        self._engines = native.engines(build)
        tables = transmit, receive, *tail_patterns(config), tone_energies(config)
        self._engine = engine = self._engines.Detector(
            grid, thresholds, most, _UNDER_NOISE, *tables, self._removes_static
        )
        self.takes_third_order: bool = engine.takes_third_order
        self.forget, self.work = engine.forget, engine.work
        self.dead_antennas: tuple[list[int], list[int]] = [], []
        self._sample_m = config.unambiguous_range_m / config.fft_size
        self._radian_mps, self._max_range_m = config.max_velocity_mps / math.pi, config.max_range_m
        self.set_station_velocity(as_station_velocity(station_velocity_mps, config))

    def set_station_velocity(self, velocity: StationVelocity) -> None:
        """From any thread."""
        self._ground = self._engines.Ground(*ground_of(self.grid, velocity)) if any(velocity) else None

    def detect(
        self,
        sent: Sequence[np.ndarray] | np.ndarray,
        echo: Sequence[np.ndarray] | np.ndarray,
        stride: int,
        delay_samples: float = 0.0,
        time_s: float = 0.0,
        gain_db: float = 0.0,
        wary: bool = False,
    ) -> CpiResult:
        """From the bare FFTs of what was sent, a row for each plane, and a complex64 row of echo per antenna.

        Each of those begins with an FFT window, and has one every `stride`.
        `delay_samples` is the loop delay still in the echo, and `gain_db` is added to each detection's.
        If `wary`, a CPI that self-interference blinds is not searched, and slow echoes must prove over
        CPIs that they do not just sway. The maps last until the next call.
        """
        call, targets, returns, level, tuning, truncated, self.dead_antennas = self._engine.detect(
            sent, echo, stride, delay_samples, time_s, wary, self._ground
        )
        grid, found, maps = self.grid, [], None
        for spatial_frequency, doppler, delay, snr, gain, multipath in targets:
            found.append(
                {
                    "range_m": (range_m := delay * self._sample_m),
                    "velocity_mps": doppler * self._radian_mps,
                    "angle_deg": math.degrees(
                        math.asin(min(max(spatial_frequency / grid.frequency_per_sine, -1), 1))
                    ),
                    "snr_db": 10 * math.log10(snr),
                    "gain_db": 20 * math.log10(gain) + gain_db,
                    "past_prefix": range_m > self._max_range_m,
                    "time_s": time_s,
                    "multipath": multipath,
                }
            )
        if call:
            offset_m = delay_samples * self._sample_m
            maps = RadarMaps(
                self._engine, call, grid, found, self.dead_antennas, self._zoom, offset_m, gain_db
            )
        returns = list(map(_as_return, returns))
        return CpiResult(maps, found, returns, level, tuning, grid, self._removes_static, truncated)
