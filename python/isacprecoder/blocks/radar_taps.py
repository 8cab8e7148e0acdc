"""The two halves of `radar_receiver`. As one block, a pause on either side would hold up the other."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pmt

from ..files.calibration import calibration_from_fields
from ..flowgraph import pdus
from ..flowgraph.block import WORK_DONE, Buffers
from ..flowgraph.clocks import can_be_held_up, feed_of
from ..flowgraph.sink import Sink
from ..radar.maps import RadarMaps
from ..radar.worker import RadarSettings, Worker
from ..radio.tags import SentTags, time_tag
from ..transmit.holding import Holding
from ..waveform.calibration import Calibration

PORTS = ("detections", "range_doppler", "range_angle")
_NAME = "radar_receiver"
_CALIBRATION, _RX_TIME = pmt.intern("calibration"), pmt.intern("rx_time")
_MAP_AXES = {"range_doppler": "velocity_mps", "range_angle": "angle_deg"}

Watcher = Callable[[dict[str, Any], RadarMaps | None], object]


class EchoTap(Sink):
    def __init__(self, settings: RadarSettings, calibration: Calibration | None) -> None:
        super().__init__(_NAME, settings.receive_antennas, 1 << 17)
        self.worker = Worker(settings, calibration, self._faults)
        self.watchers: list[Watcher] = []
        self._lossless = settings.lossless
        self._starts, self._starting = 0, threading.Lock()
        self._thread: threading.Thread | None = None
        self._offer(*PORTS)
        self._listen_for("a calibration", "calibration", self._take_calibration)

    def join(self) -> None:
        """Stream positions begin again with each start, whichever tap starts first."""
        with self._starting:
            if self._starts % 2 == 0:
                lossless = can_be_held_up(self) if self._lossless is None else self._lossless
                self.worker.restart(lossless, feed_of(self))
            self._starts += 1

    def _started(self) -> None:
        self.join()
        self._unconsumed = 0
        if not self.worker.lossless:
            self._thread = threading.Thread(
                target=self._guarded, args=(self.worker.serve, self._publish_cpi), daemon=True
            )
            self._thread.start()

    def _stopped(self) -> None:
        self.worker.synchroniser.end_echo()
        if self._thread:
            self._thread.join(1)
        self.worker.finish()

    def handle_forecast(self, room: int, inputs: int) -> list[int]:
        return [self._awaited] * inputs

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, synchroniser = self.gateway, self.worker.synchroniser
        if not self._unconsumed:
            count = min(synchroniser.piece, *map(len, inputs))
            if calibrations := gateway.get_tags_in_window(0, 0, count, _CALIBRATION):
                count = self._obey(calibrations, count)
            times = sorted(map(time_tag, gateway.get_tags_in_window(0, 0, count, _RX_TIME)))
            synchroniser.put_echo(inputs, count, times)
            self._unconsumed = count
        if self.worker.lossless and not self.worker.catch_up(self._publish_cpi):
            return 0  # the piece stays unconsumed, so that the stream cannot end first
        gateway.consume_each(self._unconsumed)
        self._unconsumed = 0
        self._call_again_with(synchroniser.missing_echo())
        return 0

    def _obey(self, calibrations: list[Any], count: int) -> int:
        """Takes a calibration that is due, and returns how many of the samples come before the next."""
        read = self.gateway.nitems_read(0)
        for tag in calibrations:
            if tag.offset > read:
                count = min(count, tag.offset - read)
            elif pmt.is_null(tag.value):
                self.worker.calibrate(None)
            else:
                self._take_calibration(tag.value)
        return count

    def _take_calibration(self, message: Any) -> None:
        self.worker.calibrate(calibration_from_fields(pdus.read_value(message)))

    def _publish_cpi(self, about: dict[str, Any], maps: RadarMaps | None) -> bool:
        for watcher in self.watchers:
            watcher(about, maps)
        if self._has_listener("detections"):
            self.gateway.message_port_pub(self._output_ports["detections"], pdus.make_value(about))
        if maps is None:
            return False
        for port in (wanted := list(filter(self._is_heard.get, _MAP_AXES))):
            axes = {**about, _MAP_AXES[port]: getattr(maps, _MAP_AXES[port]), "range_m": maps.range_m}
            self._publish(port, partial(pdus.make_pdu, axes, getattr(maps, port)().astype(np.float32)))
        return bool(wanted)


class SentTap(Sink):
    """It takes samples as soon as they come, in many short calls, which go straight to the engine."""

    def __init__(self, settings: RadarSettings, echo: EchoTap) -> None:
        # A radio may share these buffers, and what waits in them delays the feedback. So they are made no
        # larger than the transmitter makes its own, for the sake of a stock block that may stand between.
        config = settings.config
        piece = min(int(0.001 * config.sample_rate_hz), Holding(config, None).step_samples) - 1
        if settings.lossless:
            piece = min(1 << 15, int(0.002 * config.sample_rate_hz))
        super().__init__(_NAME, config.antennas, piece)
        self.set_max_noutput_items(1)  # else, while one input is empty, each halving of it calls `forecast`
        self._echo = echo

    def _started(self) -> None:
        self._tags = SentTags()
        self._echo.join()
        self._synchroniser = self._echo.worker.synchroniser

    def _stopped(self) -> None:
        self._echo.worker.synchroniser.end_sent()

    def handle_forecast(self, room: int, inputs: int) -> list[int]:
        return [1] * inputs

    def handle_general_work(
        self, room: int, lengths: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        if self.error:
            return WORK_DONE
        try:
            count = self._synchroniser.room_for_sent(min(lengths))
            tags = self.gateway.get_tags_in_window(0, 0, count)
            self._synchroniser.put_sent(inputs, count, *self._tags.read(tags) if tags else ())
        except Exception as error:
            self._fail(error)
            return WORK_DONE
        self.gateway.consume_each(count)
        return 0
