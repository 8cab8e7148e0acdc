"""The two halves of `recorder`. As one block, a pause on either side would hold up the other."""

from collections.abc import Callable
from typing import Any

import pmt

from ...config import Config
from ...files.calibration import as_calibration, calibration_fields, calibration_from_fields
from ...flowgraph import pdus
from ...flowgraph.block import Buffers
from ...flowgraph.sink import Sink
from ...radio.tags import times_in
from ...recording.folders import HEARD, SENT
from ...recording.pieces import Cutter
from ...recording.truth import checked_truth
from ...wire.messages import decode_estimate
from .desk import RecordingDesk

PORTS = ("estimates", "calibration", "truth", "events", "record")
_CALL_SAMPLES = 8192  # more would enlarge the transmitter's buffer, and delay its feedback


class RecordingTap(Sink):
    """`turn` is told of each start and stop, and returns whether the streams can wait."""

    def __init__(
        self, config: Config, side: str, inputs: int, desk: RecordingDesk, turn: Callable[[bool], bool]
    ) -> None:
        super().__init__("recorder", inputs, _CALL_SAMPLES * (1 if side == SENT else 8))
        self._config, self._side, self._desk, self._turn = config, side, desk, turn
        if side == HEARD:
            self._listen_for("an estimate", "estimates", self._take_estimate)
            self._listen_for("a calibration", "calibration", self._take_calibration)
            self._listen_for("the truth", "truth", self._take_truth)
            self._listen_for("an event", "events", self._take_event)
            self._listen_for("a press", "record", self._take_press)

    def _started(self) -> None:
        self._cutter = Cutter(self._config, self._side)
        self._lossless = self._turn(True)

    def _stopped(self) -> None:
        try:
            self._handle_queued(*self._inboxes)
        finally:
            self._turn(False)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, desk, count = self.gateway, self._desk, min(map(len, inputs))
        position, is_sent = gateway.nitems_read(0), self._side == SENT
        tags = gateway.get_tags_in_window(0, 0, count, pmt.intern("frame_start")) if is_sent else ()
        frames = {tag.offset: tag.value for tag in tags}
        times = times_in(gateway, 0, count, "tx_time" if is_sent else "rx_time")
        for piece in self._cutter.cut(position, [each[:count] for each in inputs], list(frames), times):
            if writer := desk.open_writer:
                writer.put(piece)
        if is_sent:
            desk.is_timed = self._cutter.is_timed
        else:  # a radio may stamp only what it hears, and the radar then counts samples
            end = position + count
            desk.time_s = self._cutter.seconds_at(end) if desk.is_timed else end / self._config.sample_rate_hz
        if frames and pmt.is_integer(number := frames[max(frames)]):
            desk.mark_frame(pmt.to_long(number), self._cutter.seconds_at(max(frames)))
        gateway.consume_each(count)
        if not self._lossless:  # a radio gives one packet at a time, and a call for each would cost too much
            self._call_again_with(self._piece)
        return 0

    def _take_estimate(self, message: Any) -> None:
        if writer := self._desk.open_writer:
            report = decode_estimate(self._config, frame := pdus.serialise(message))
            if report.has_channel:
                writer.add_report(self._desk.time_of_frame(report.frame), frame)

    def _take_calibration(self, message: Any) -> None:
        calibration = calibration_from_fields(pdus.read_value(message))
        as_calibration(calibration, self._config)
        self._desk.change("calibration", "port", self._desk.time_s, fields=calibration_fields(calibration))

    def _take_truth(self, message: Any) -> None:
        if writer := self._desk.open_writer:
            writer.add_truth(checked_truth(pdus.read_value(message)))

    def _take_event(self, message: Any) -> None:
        if not (isinstance(event := pdus.read_value(message), dict) and "kind" in event):
            raise ValueError("it must be a dict with a kind")
        if (writer := self._desk.open_writer) and event["kind"] != "level":
            writer.note({"kind": "event", "time_s": self._desk.time_s, "event": event})

    def _take_press(self, message: Any) -> None:
        value = pmt.cdr(message) if pmt.is_pair(message) else message  # as a Qt toggle button sends it
        if not (pmt.is_bool(value) or pmt.is_integer(value)):
            raise ValueError("it must be true or false")
        self._desk.switch(bool(pmt.to_python(value)))
