"""The two halves of `radar_receiver`. As one block, a pause on either side would hold up the other."""

import copy
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pmt

from ..files.calibration import calibration_from_fields
from ..flowgraph import pdus
from ..flowgraph.block import Buffers
from ..flowgraph.clocks import can_be_held_up
from ..flowgraph.sink import Sink
from ..radar.maps import RadarMaps
from ..radar.sync.ring_buffer import Jump
from ..radar.worker import RadarSettings, Worker
from ..radio.tags import SentTags, times_in
from ..waveform.calibration import Calibration

PORTS = ("detections", "range_doppler", "range_angle")
_NAME = "radar_receiver"
_CALIBRATION = pmt.intern("calibration")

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
                self.worker.restart(can_be_held_up(self) if self._lossless is None else self._lossless)
            self._starts += 1

    def _started(self) -> None:
        self.join()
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

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        synchroniser, read = self.worker.synchroniser, self.gateway.nitems_read(0)
        if synchroniser.aligner.echo.end == read:
            count = self._obey_tags(read, min(synchroniser.piece, *map(len, inputs)))
            synchroniser.put_echo(inputs, count, times_in(self.gateway, 0, count, "rx_time"))
        if self.worker.lossless and not self.worker.catch_up(self._publish_cpi):
            return 0  # the piece stays unconsumed, so that the stream cannot end first
        self.gateway.consume_each(synchroniser.aligner.echo.end - read)
        self._call_again_with(synchroniser.missing_echo())
        return 0

    def _obey_tags(self, read: int, count: int) -> int:
        """Takes a calibration that is due, and returns how many of the samples come before the next."""
        for tag in self.gateway.get_tags_in_window(0, 0, count, _CALIBRATION):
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
        self._publish("detections", lambda: pdus.make_value(about))
        if maps is None:
            return False
        drawings: dict[str, tuple[str, Callable[[], np.ndarray]]] = {
            "range_doppler": ("velocity_mps", maps.range_doppler),
            "range_angle": ("angle_deg", maps.range_angle),
        }
        for port in (wanted := list(filter(self._has_listener, drawings))):
            axis, draw = drawings[port]
            axes = {**about, axis: getattr(maps, axis), "range_m": maps.range_m}
            self._publish(port, partial(pdus.make_pdu, axes, draw().astype(np.float32)))
        return bool(wanted)


class SentTap(Sink):
    def __init__(self, settings: RadarSettings, echo: EchoTap) -> None:
        # A radio may share these buffers, and what waits in them delays the feedback.
        piece = min(1 << 15, int(0.002 * settings.config.sample_rate_hz)) if settings.lossless else 1
        super().__init__(_NAME, settings.config.antennas, piece)
        self.set_max_noutput_items(1)  # else, while one input is empty, each halving of it calls `forecast`
        self._echo = echo

    def _started(self) -> None:
        self._tags = SentTags()
        self._echo.join()

    def _stopped(self) -> None:
        self._echo.worker.synchroniser.end_sent()

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        synchroniser = self._echo.worker.synchroniser
        count = min(synchroniser.piece, *map(len, inputs))
        tags = copy.copy(self._tags)  # these samples come again if there is no room for them
        frames, times = tags.read(self.gateway, count)
        marks: list[Jump] = sorted([*times, *((place, None) for place in frames)], key=lambda mark: mark[0])
        if synchroniser.put_sent(inputs, count, marks):
            self._tags = tags
            self.gateway.consume_each(count)
        return 0
