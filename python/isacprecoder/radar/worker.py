"""All that `radar_receiver` does between its streams and its messages."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.reporting import FaultLog
from ..config import Config
from ..files.calibration import calibration_fields
from ..waveform.calibration import Calibration
from .detector import Detector, describe_dead
from .ground import as_station_velocity
from .maps import RadarMaps
from .sync.feed import Feed
from .sync.slips import Alignment, SlipWatch
from .sync.synchroniser import Pair, new_synchroniser, sent_history

_BACKLOG_S = 0.02  # a radio may bring this much at once
_LONGEST_START_S = 1.0
_DRAWING_SHARE = 0.25  # of the time, unless no CPI may be skipped

# The message, and the maps if they are to be drawn. It returns whether anyone had them drawn.
Publish = Callable[[dict[str, Any], RadarMaps | None], bool]


@dataclass(frozen=True, kw_only=True)
class RadarSettings:
    """The arguments of `radar_receiver`."""

    config: Config
    receive_antennas: int
    symbols: int
    loop_delay_ns: float | None
    lossless: bool | None
    every: int
    micro_doppler: bool
    detection: dict[str, Any]


class _Calibrated:
    """All that a new calibration makes stale, so that one assignment replaces it."""

    def __init__(self, settings: RadarSettings, calibration: Calibration | None, feed: Feed) -> None:
        config, delay_ns = settings.config, settings.loop_delay_ns
        self.calibration, self.is_new = calibration, True
        self.detector = Detector(
            config, settings.receive_antennas, settings.symbols, calibration=calibration, **settings.detection
        )
        self.watch = SlipWatch(
            config, settings.symbols, delay_ns is not None or calibration is not None, feed
        )
        if delay_ns is None:
            delay_ns = calibration.loop_delay_ns if calibration else 0.0
        samples_per_ns = config.sample_rate_hz / 1e9
        delay = checks.real("loop_delay_ns", delay_ns, -1e10, 1e10) * samples_per_ns

        # The echo is cut early by this much, so that no path runs into the symbol before it: through the
        # earliest chains, or as filters ring ahead of strong self-interference.
        chains = (calibration.delay_ns, calibration.receive_delay_ns) if calibration else ()
        self.guard = math.ceil(-sum(min((0, *delays)) for delays in chains) * samples_per_ns)
        if settings.detection.get("remove_static"):
            self.guard += min(8, config.prefix_samples // 8)
        self.guard = min(self.guard, config.prefix_samples // 2)
        self.delay = delay - self.guard  # before any slip


class Worker:
    """One thread at a time may run `catch_up` or `serve`.

    Attributes:
        synchroniser: Where the streams go. Each `restart` makes a new one.
        lossless: Whether no CPI may be skipped in this run.
    """

    def __init__(self, settings: RadarSettings, calibration: Calibration | None, faults: FaultLog) -> None:
        self._settings, self._faults, self._feed = settings, faults, Feed.RADIO
        self.calibrate(calibration)
        config, grid = settings.config, self._calibrated.detector.grid
        self._prefix, self._stride = config.prefix_samples, config.symbol_samples
        self._cpi_samples = settings.symbols * config.symbol_samples
        self._constants: dict[str, Any] = {
            "duration_s": settings.symbols / config.symbol_rate_hz,
            "resolution": {
                "range_m": config.range_resolution_m,
                "velocity_mps": config.velocity_resolution_mps(settings.symbols),
                "sine": grid.cells.spatial_frequency / grid.frequency_per_sine,
            },
        }
        self.restart(bool(settings.lossless), self._feed)

    def calibrate(self, calibration: Calibration | None) -> None:
        """From any thread."""
        self._calibrated = _Calibrated(self._settings, calibration, self._feed)

    def set_station_velocity(self, velocity_mps: ArrayLike) -> None:
        """From any thread."""
        velocity = as_station_velocity(velocity_mps, self._settings.config)
        self._settings.detection["station_velocity_mps"] = velocity
        self._calibrated.detector.set_station_velocity(velocity)

    def restart(self, lossless: bool, feed: Feed) -> None:
        settings, self.lossless, self._feed = self._settings, lossless, feed
        self.calibrate(self._calibrated.calibration)
        config, calibrated = settings.config, self._calibrated
        backlog = 2 + int(_BACKLOG_S * config.sample_rate_hz) // self._cpi_samples
        self.synchroniser = new_synchroniser(
            config,
            settings.receive_antennas,
            settings.symbols,
            calibrated.delay,
            backlog=None if lossless else backlog,
            every=settings.every,
            third_order=calibrated.detector.takes_third_order,
        )
        self._history = partial(sent_history, config, self.synchroniser)
        self._handled = self._realigned = self._reported_skips = 0
        self._next_drawing, self._has_paired = 0.0, False
        self._found_with_data: list[dict[str, Any]] = []  # in the last CPI that had data
        self._found_idle: list[dict[str, Any]] = []  # in the last CPI, if that had none

    def statistics(self) -> dict[str, int]:
        skipped = self.synchroniser.status().skipped
        return {"intervals": self._handled, "skipped": skipped, "realigned": self._realigned}

    def catch_up(self, publish: Publish) -> bool:
        """Handles every CPI that is in. False if an echo is still waiting for what was sent."""
        while True:
            calibrated = self._calibrated
            if pair := self.synchroniser.take(calibrated.delay + calibrated.watch.slip):
                self._handle(pair, calibrated, publish)
            elif self.synchroniser.status().drained:
                return True
            elif not self.synchroniser.wait_for_sent():  # only now, since `take` frees the last pair's room
                return False

    def serve(self, publish: Publish) -> None:
        """Handles CPIs until the echo ends, and skips those that it cannot keep up with."""
        synchroniser = self.synchroniser
        while not synchroniser.status().echo_ended:
            calibrated = self._calibrated
            if pair := synchroniser.take(calibrated.delay + calibrated.watch.slip):
                self._handle(pair, calibrated, publish)
            if (count := synchroniser.status().skipped - self._reported_skips) > 0:
                text = "skipping CPIs: the radar is slower than the radio, or their echo is missing"
                self._faults.note("skipped", text, count=count, every_s=30)
                self._reported_skips += count

    def finish(self) -> None:
        """Says why, if both streams came and none of their CPIs could be paired."""
        status = self.synchroniser.status()
        if self._has_paired or status.echo_end < 3 * self._cpi_samples:
            return
        if not (status.skipped or status.echo_ahead_s > _LONGEST_START_S):  # it was only stopped early
            return
        text = (
            f"no CPI was paired with its echo, which is due {status.echo_ahead_s:+.6g} s from the end of "
            "the received streams: check the loop delay, and that tx_time and rx_time are by one clock"
        )
        self._faults.note("unpaired", text)

    def _handle(self, pair: Pair, calibrated: _Calibrated, publish: Publish) -> None:
        self._has_paired = True
        offset, echo = pair.delay_samples + calibrated.guard, pair.echo[:, self._prefix :]
        if pair.has_data and self._found_idle and self._has_strangers():
            calibrated.detector.forget()  # an echo is tested for our data only when it is first found
        try:
            result = calibrated.detector.detect(pair.sent, echo, self._stride, offset, pair.time_s, wary=True)
        except ValueError as error:
            self._faults.refuse("a CPI", error)
            return
        watch, slip, maps = calibrated.watch, calibrated.watch.slip, result.maps
        alignment = watch.review(pair, result, offset, self._history)
        is_lost, aligned = alignment == "lost", alignment not in ("lost", "assumed")
        if is_lost or watch.slip != slip:
            calibrated.detector.forget()
        found = [] if is_lost else result.detections
        if watch.realigned or is_lost or (found and not aligned):
            self._note(watch, alignment)

        if pair.has_data:
            self._found_with_data, self._found_idle = found, []
        else:
            self._found_idle = found
        if maps and self._settings.micro_doppler:
            for index, detection in enumerate(found):
                detection["slow_time"] = maps.slow_time(index).astype(np.complex64).view(np.float32)
        self._handled += 1
        about = {"start": pair.start, "time_s": pair.time_s, **self._constants}
        about |= {"aligned": aligned, "alignment": alignment, "slip": watch.slip, "has_data": pair.has_data}
        if calibrated.is_new and (calibrated.calibration or self._handled > 1):
            about["calibration"] = (
                calibration_fields(calibrated.calibration) if calibrated.calibration else {}
            )
        calibrated.is_new = False
        transmit, receive = calibrated.detector.dead_antennas
        if transmit or receive:
            self._faults.note("antenna", describe_dead(transmit, receive), every_s=30)
        about["dead_transmit_antennas"], about["dead_receive_antennas"] = transmit, receive
        about["truncated"] = result.truncated and not is_lost
        began = time.monotonic()
        draw = not is_lost and (self.lossless or began >= self._next_drawing)
        if publish({**about, **self.statistics(), "detections": found}, maps if draw else None):
            self._next_drawing = began + (time.monotonic() - began) / _DRAWING_SHARE

    def _has_strangers(self) -> bool:
        """Whether something was first found while no data flowed, so that it may be another station."""
        cell = self._constants["resolution"]
        return not all(
            any(
                all(abs(each[key] - known[key]) < cell[key] for key in ("range_m", "velocity_mps"))
                for known in self._found_with_data
            )
            for each in self._found_idle
        )

    def _note(self, watch: SlipWatch, alignment: str) -> None:
        if watch.realigned:
            self._realigned += 1
            self._faults.note(
                "realigned", f"the echo slipped, and is now taken {watch.slip:+d} samples from its place"
            )
        elif alignment == "assumed":
            text = (
                "ranges may all be off by one amount: the loop delay is unknown, or the echo may have "
                "slipped; calibrate, or give loop_delay_ns"
            )
            self._faults.note("assumed", text, every_s=30)
        elif watch.state in (Alignment.LOST, Alignment.LOCKED):
            text = (
                "alignment is lost: the echo has slipped, or the radio was retuned; if this lasts, calibrate"
            )
            self._faults.note("alignment", text, every_s=10)
