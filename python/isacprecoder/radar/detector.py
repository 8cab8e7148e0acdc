"""From CPI to CPI: what was sent and its echo in, targets and maps out."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..config import MAX_ANTENNAS, SPEED_OF_LIGHT_MPS, Config
from ..native import Streams
from ..waveform.calibration import Calibration
from .chains import Chains
from .clutter.clutter_filter import Background, ClutterFilter
from .clutter.interference import Interference
from .clutter.notch import Notch, StationVelocity, as_station_velocity
from .clutter.self_interference import SelfInterference
from .clutter.sway import SwayFilter
from .clutter.symbol_gains import symbol_gains_for
from .cpi import Cpi
from .detection.atoms import is_far_clutter
from .detection.cfar import Cfar
from .detection.clean import Clean, Seed
from .detection.echoes import Echo
from .grid import WINDOWS, Grid, wrapped
from .kernels import kernels_for
from .maps import Detection, RadarMaps
from .returns import Return, returns_in
from .twins import new_cube

_SLOW_CELLS = 0.5
_IN_STEP = 0.5  # radians from a whole number of turns
_SWEEP_CPIS = 64  # between searches for weak far echoes, which cost about two CPIs each
_SURELY_MOVING = 1e3  # SNR times the square of the Doppler in cells
_STRONG_SNR = 2e3
_MOST_REVIEWS = 6  # of the chains, in one CPI
_DOMINANT = 0.1  # of the received power
_DRIFT_SHARE = 1e-5
_LEVELS = 1e-4, 1e4  # within which no sum of products leaves single precision


class CpiResult(NamedTuple):
    maps: RadarMaps | None  # None if the self-interference blinds this CPI
    detections: list[dict[str, Any]]  # the fields of each `Detection`
    returns: list[Return]  # strongest first
    level: float  # in proportion to the received power
    tuning: float  # the normalised Doppler of all that is still: the samples have it, and detections do not
    grid: Grid
    is_removing_clutter: bool
    truncated: bool = False  # whether more targets were heard than are reported


class _Side:
    """The transmit or the receive antennas: their calibration, and a scale that keeps levels near one."""

    def __init__(self, name: str, gains: np.ndarray) -> None:
        self.name, self.scale = name, 1.0
        self._calibrated = gains
        self.weigh(np.ones(len(gains)))

    def weigh(self, chain_scales: np.ndarray) -> None:
        self.gains = np.ascontiguousarray(self._calibrated * self.scale * chain_scales[:, None], np.complex64)

    def rescale(self, level: float) -> None:
        self.gains = self.gains / np.float32(level)
        self.scale /= level


class Detector:
    """Each fit starts from the last CPI's echoes, and the background is learnt over CPIs.

    `radar_maps` describes the settings. `solver` is as for `native.choose`.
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
        solver: str = "auto",
    ) -> None:
        checks.integer("the number of receive antennas", receive_antennas, 1, MAX_ANTENNAS)
        checks.integer("the number of symbols", symbols, 2 * config.antennas + 2 if remove_static else 1)
        self._most = checks.integer("max_targets", max_targets, 1)
        self._zoom = checks.integer("zoom", zoom, 1, 16)
        self.grid = grid = Grid(config, receive_antennas, symbols, window)
        self._cfar = Cfar((symbols, grid.ranges), WINDOWS[window], cfar, false_alarm_rate)
        self._kernels = kernels_for(grid, solver)
        self._background = background = Background(grid, solver) if remove_static else None
        self._by_symbol = symbol_gains_for(grid, solver)
        self._sway = SwayFilter(grid) if remove_static else None
        self.station_velocity = as_station_velocity(station_velocity_mps, config)
        self._own = SelfInterference(grid, self._kernels, background, solver) if background else None
        transmit = np.ones((config.antennas, config.active_count))
        self._response = np.ones((receive_antennas, config.active_count))
        if calibration is not None:
            transmit = calibration.response(config)
            self._response = calibration.receive_response(config, receive_antennas)
        self._sent, self._echo = _Side("sent", transmit), _Side("echo", 1 / self._response)
        self.chains, self._reviews = Chains(grid), 0
        plane = config.active_count, symbols
        self._basis = new_cube(background.most_rows if background else config.antennas, *plane)
        self._spectra = new_cube(receive_antennas, *plane)
        self._all = np.ones(symbols, bool)
        self._drift_share, self._learnt_s, self._redone_s = math.inf, 0.0, math.nan
        self.forget()

    @property
    def takes_third_order(self) -> bool:
        return (
            self._background is not None
            and self._background.third_order.stop > self._background.third_order.start
        )

    def set_station_velocity(self, velocity: StationVelocity) -> None:
        """From any thread."""
        self.station_velocity = velocity

    @property
    def dead_antennas(self) -> tuple[list[int], list[int]]:
        """Transmit, and receive."""
        return self.chains.dead_transmit, self.chains.dead_receive

    def forget(self) -> None:
        """For when the next CPI has nothing in common with the last."""
        self._seeds: list[Seed] = []
        self._noise, self._searched = 0.0, 0
        if self._own:
            self._own.forget()

    def detect(
        self,
        sent: np.ndarray,
        echo: Streams,
        stride: int,
        delay_samples: float = 0.0,
        time_s: float = 0.0,
        gain_db: float = 0.0,
        wary: bool = False,
    ) -> CpiResult:
        """From `spectra_of` what was sent, a row for each plane, and a complex64 row of echo per antenna.

        Each of those begins with an FFT window, and has one every `stride`.
        `delay_samples` is the loop delay still in the echo, and `gain_db` is added to each detection's.
        If `wary`, a CPI that self-interference blinds is not searched, and slow echoes must prove over
        CPIs that they do not just sway. The outcome lasts until the next call.
        """
        cpi = self._cpi(sent, echo, stride, delay_samples)
        level = cpi.energy / cpi.time_weight / self._echo.scale**2 + 1e-300
        level *= cpi.follower.mean_power if cpi.follower else 1
        still_delay = self._background.delay if self._background else 0.0
        tuning = cpi.follower.doppler if cpi.follower else 0.0
        if wary and cpi.clutter and self._is_blinded(cpi.clutter):
            self.forget()
            returns = returns_in(cpi, [], 0.0, level, still_delay, delay_samples)
            return CpiResult(None, [], returns, level, tuning, self.grid, True)
        sweep, self._searched = self._searched % _SWEEP_CPIS == 0, self._searched + 1
        clean = Clean(cpi, Interference(cpi, self._response), self._cfar, self._most, self._noise, sweep)
        new_notch = functools.partial(self._notch, cpi, velocity := self.station_velocity)
        if any(velocity):
            cpi.open(new_notch())
        echoes = clean.run(self._seeds, new_notch)
        if self._reweighs(cpi, clean):
            return self.detect(sent, echo, stride, delay_samples, time_s, gain_db, wary)
        self._noise = clean.map.noise
        seeds = (Seed(each.position, each.strength / self._noise) for each in echoes + clean.far_clutter)
        self._seeds = sorted(seeds, key=lambda seed: -seed.snr)
        if self._own and self._notices_late_echo(self._own) and cpi.follower:
            self._own.forget()  # it was followed as if it were self-interference, which left false echoes
            self._seeds = [
                each for each in self._seeds if each.position.delay > self.grid.config.prefix_samples
            ]
            return self.detect(sent, echo, stride, delay_samples, time_s, gain_db, wary)
        if cpi.clutter and self._own and not cpi.clutter.is_coasting:
            slow = self._with_slow_echoes(cpi, clean.echoes, time_s - self._learnt_s)
            cell = self.grid.cells.delay
            beside = [each.add_to for each in clean.echoes if abs(each.position.delay - still_delay) < cell]
            if (
                self._own.learn(cpi.clutter, self._basis, slow, beside, delay_samples)
                and time_s != self._redone_s
            ):
                self._redone_s, self._seeds = time_s, []
                return self.detect(sent, echo, stride, delay_samples, time_s, gain_db, wary)
            self._learnt_s = time_s

        offset_m = 0.5 * SPEED_OF_LIGHT_MPS * delay_samples / self.grid.config.sample_rate_hz
        gain_db += 20 * (math.log10(self._sent.scale) - math.log10(self._echo.scale))
        targets = self._without_sway(echoes, time_s) if wary else echoes
        detections = [self._describe(each, clean.map.view, gain_db, offset_m, time_s) for each in targets]
        maps = RadarMaps(cpi, clean.map, targets, detections, self._zoom, offset_m, self.chains, clean.echoes)
        returns = returns_in(cpi, echoes + clean.far_clutter, self._noise, level, still_delay, delay_samples)
        found = [dict(vars(each)) for each in detections]
        return CpiResult(maps, found, returns, level, tuning, self.grid, bool(cpi.clutter), clean.truncated)

    def _notices_late_echo(self, own: SelfInterference) -> bool:
        """Tells `own` whether the seeds hold a strong echo from past the prefix. True if that is news."""
        knew, prefix = own.hears_late_echo, self.grid.config.prefix_samples
        least = _STRONG_SNR / 10 if knew else _STRONG_SNR
        own.hears_late_echo = any(each.position.delay > prefix and each.snr > least for each in self._seeds)
        return own.hears_late_echo and not knew

    def _notch(self, cpi: Cpi, velocity: StationVelocity) -> Notch:
        still = self._basis[: self._background.rows] if self._background else None
        return Notch(self.grid, self._kernels, self._by_symbol, cpi.sent, still, velocity)

    def _without_sway(self, echoes: list[Echo], time_s: float) -> list[Echo]:
        if not self._sway:
            return echoes
        seen = [(each.position, abs(each.amplitude), each.strength / self._noise) for each in echoes]
        return list(itertools.compress(echoes, self._sway.passes(seen, time_s)))

    def _reweighs(self, cpi: Cpi, clean: Clean) -> bool:
        """Whether the chains are not as they were thought to be, so that the CPI must be done again."""
        chains, reviews, self._reviews = self.chains, self._reviews, 0
        if reviews == _MOST_REVIEWS or not chains.review(cpi, clean.map.view, clean.echoes, clean.map.noise):
            return False
        self._sent.weigh(chains.transmit_scales)
        self._echo.weigh(chains.receive_scales)
        self.forget()
        self._reviews = reviews + 1
        return True

    def _is_blinded(self, clutter: ClutterFilter) -> bool:
        """By self-interference that changes, as at a retune.

        A strong slow target or a tree makes it drift too, but goes on doing so.
        """
        drift_share = self._drift_share
        self._drift_share = max(clutter.drift_share, drift_share / 2 if math.isfinite(drift_share) else 0)
        return clutter.share > _DOMINANT and clutter.drift_share > max(_DRIFT_SHARE, 100 * drift_share)

    def _cpi(self, sent: np.ndarray, echo: Streams, stride: int, offset: float) -> Cpi:
        grid, antennas = self.grid, self.grid.config.antennas
        basis, spectra = self._basis, self._spectra
        sending = self._demodulate(self._sent, sent[:antennas], None, basis[:antennas])
        hearing = self._demodulate(self._echo, echo, stride, spectra)
        if self._background and len(third_order := basis[self._background.third_order]):
            with np.errstate(over="ignore", invalid="ignore"):
                gains = self._sent.gains * np.float32(self._sent.scale) ** 2
            levels = self._kernels.demodulate(sent[antennas:], None, gains, third_order)
            third_order[..., ~(sending & np.isfinite(levels))] = 0
        heard = grid.flat_time
        if not (sending is hearing is self._all):
            # A symbol that is missing from either is left out of both, so that it raises no sidelobes.
            if not (np.count_nonzero(heard := sending & hearing) or np.count_nonzero(heard := sending)):
                raise ValueError("sent is all zero")
            heard = heard.astype(np.float32)
        follower = self._own.follow(basis, spectra, heard, offset) if self._own else None
        cpi = Cpi(grid, self._kernels, basis, spectra, heard, self._background, follower)
        if not (self._own and cpi.clutter) or follower:
            return cpi
        if dopplers := self._own.suspects(cpi.clutter, basis, cpi.residual, cpi.energy, offset):
            self._demodulate(self._echo, echo, stride, spectra := new_cube(*spectra.shape))
            if follower := self._own.lock(basis, spectra, offset, dopplers):
                return Cpi(grid, self._kernels, basis, spectra, heard, self._background, follower)
        return cpi

    def _demodulate(self, side: _Side, streams: Streams, stride: int | None, out: np.ndarray) -> np.ndarray:
        """Whether each symbol holds anything. One with NaN in it is blanked."""
        levels = self._kernels.demodulate(streams, stride, side.gains, out)
        least, most = self._kernels.extremes(levels)
        if not math.isfinite(most):
            if not (finite := np.isfinite(levels)).any():
                raise ValueError(f"{side.name} holds NaN or infinity in every symbol")
            out[..., ~finite] = levels[~finite] = 0
            least, most = self._kernels.extremes(levels)
        level = most / side.gains.size
        if level > 1e-35 and not _LEVELS[0] < level < _LEVELS[1]:
            out /= np.float32(level)
            side.rescale(level)
            self.forget()
        return self._all if least > 0 else levels > 0

    def _with_slow_echoes(self, cpi: Cpi, echoes: Sequence[Echo], since_s: float) -> np.ndarray:
        """Not one that makes whole turns from CPI to CPI: it would add up, where others average out.

        Nor, at first, one that surely moves: with nothing to average it against, it would be learnt whole.
        """
        cube, is_first = cpi.residual, not (self._background and self._background.is_known)
        for echo in echoes:
            if is_far_clutter(cpi, echo.position):
                continue
            doppler = abs(wrapped(echo.position.doppler))
            advance = doppler * since_s * self.grid.config.symbol_rate_hz
            in_step = advance > math.pi and abs(wrapped(advance)) < _IN_STEP
            cells = doppler / self.grid.cells.doppler
            is_sure = is_first and cells**2 * echo.strength > _SURELY_MOVING * self._noise
            if cells < _SLOW_CELLS and not (in_step or is_sure):
                echo.add_to(cube := cube.copy() if cube is cpi.residual else cube)
        return cube

    def _describe(
        self, echo: Echo, view: np.ndarray, gain_db: float, offset_m: float, time_s: float
    ) -> Detection:
        config, (spatial_frequency, doppler, delay) = self.grid.config, echo.refined(view, self._noise)
        sine = (
            wrapped(spatial_frequency) if self.grid.directions_wrap else spatial_frequency
        ) / self.grid.frequency_per_sine
        range_m = delay / config.fft_size * config.unambiguous_range_m - offset_m
        return Detection(
            range_m=range_m,
            velocity_mps=wrapped(doppler) / math.pi * config.max_velocity_mps,
            angle_deg=math.degrees(math.asin(min(max(sine, -1), 1))),
            snr_db=10 * math.log10(echo.strength / self._noise),
            gain_db=20 * math.log10(abs(echo.amplitude)) + gain_db,
            past_prefix=range_m > config.max_range_m,
            time_s=time_s,
        )
