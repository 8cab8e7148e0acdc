"""The two halves of `radar_receiver`. As one block, a pause on either side would hold up the other."""

import dataclasses
import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from .. import pdus
from ..config import Config
from ..radar.alignment import Aligner, Pair
from ..radar.detection import radar_maps
from ..waveform import ofdm
from .base import Block, Buffers, buffer_samples

_WAIT_S = 0.2  # then back to the scheduler, which may want to stop


class EchoTap(Block):
    def __init__(
        self,
        config: Config,
        streams: int,
        new_aligner: Callable[[], Aligner],
        lossless: bool,
        settings: dict[str, Any],
    ) -> None:
        super().__init__("radar_receiver", streams)
        self.lossless = lossless
        self.changed = threading.Condition()
        self.aligner = new_aligner()
        self.sent_ended = False
        self._config = config
        self._new_aligner = new_aligner
        self._settings = settings
        self._handled = self._reported_skips = 0
        self._running = 0  # taps
        self._stopping = threading.Event()
        self._worker: threading.Thread | None = None
        self._offer("detections", "range_doppler", "range_angle")

    def statistics(self) -> dict[str, int]:
        return {"intervals": self._handled, "skipped": self.aligner.skipped}

    def join(self) -> None:
        """Stream positions begin again with each start, whichever tap starts first."""
        with self.changed:
            if self._running % 2 == 0:
                self.aligner, self.sent_ended = self._new_aligner(), False
                self._handled = self._reported_skips = 0
            self._running += 1

    def _started(self) -> None:
        self.join()
        if not self.lossless:
            self._stopping = threading.Event()
            self._worker = threading.Thread(
                target=self._guarded, args=(self._serve, self._stopping), daemon=True
            )
            self._worker.start()

    def _stopped(self) -> None:
        self._stopping.set()
        with self.changed:
            self.changed.notify_all()
        if self._worker:
            self._worker.join(1)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        count, tape = min(map(len, inputs)), self.aligner.echo
        if self.lossless:
            count = min(count, self.aligner.length)
        # The piece stays unconsumed until it is handled, so that the stream cannot end first.
        if tape.end == self.nitems_read(0):
            chunk = np.stack([stream[:count] for stream in inputs])
            with self.changed:
                tape.jumps.extend(_times(self, "rx_time", count))
                tape.append(chunk)
                self.changed.notify_all()
        if not self.lossless or self._catch_up():
            self.consume_each(tape.end - self.nitems_read(0))
        return 0

    def _catch_up(self) -> bool:
        with self.changed:
            if not self.changed.wait_for(lambda: self.sent_ended or not self.aligner.awaits_sent(), _WAIT_S):
                return False
            pair = self.aligner.take()
            self.changed.notify_all()
        if pair:
            self._handle(pair)
        return pair is None

    def _serve(self, stopping: threading.Event) -> None:
        backlog = 2 + buffer_samples(self._config) // self.aligner.length  # what one call may bring at once
        while not stopping.is_set():
            with self.changed:
                if not (pair := self.aligner.take(backlog)):
                    self.changed.wait(_WAIT_S)
            if pair:
                self._handle(pair)
            if self.aligner.skipped > self._reported_skips:
                text = "skipping intervals: the radar is slower than the radio, or their echo is missing"
                self._faults.note(
                    "skipped", text, count=self.aligner.skipped - self._reported_skips, every_s=30
                )
                self._reported_skips = self.aligner.skipped

    def _handle(self, pair: Pair) -> None:
        config = self._config
        sent, echo = (
            ofdm.from_streams(config, np.concatenate(pieces, axis=1)) for pieces in (pair.sent, pair.echo)
        )
        try:
            maps = radar_maps(
                config,
                sent,
                echo,
                delay_ns=1e9 * pair.delay_samples / config.sample_rate_hz,
                time_s=pair.time_s,
                **self._settings,
            )
        except ValueError as error:
            self._faults.refuse("an interval", error)
            return
        self._handled += 1
        found = [dataclasses.asdict(detection) for detection in maps.detections]
        about = {"start": pair.start, "time_s": pair.time_s, **self.statistics(), "detections": found}
        self._publish("detections", lambda: pdus.make_value(about))
        for port, axis, draw in (
            ("range_doppler", "velocity_mps", maps.range_doppler),
            ("range_angle", "angle_deg", maps.range_angle),
        ):
            axes = {**about, axis: getattr(maps, axis), "range_m": maps.range_m}
            self._publish(port, lambda axes=axes, draw=draw: pdus.make_pdu(axes, draw().astype(np.float32)))  # type: ignore[misc]


class SentTap(Block):
    def __init__(self, streams: int, echo: EchoTap) -> None:
        super().__init__("radar_receiver", streams)
        self._echo = echo

    def _started(self) -> None:
        self._echo.join()

    def _stopped(self) -> None:
        with self._echo.changed:
            self._echo.sent_ended = True
            self._echo.changed.notify_all()

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        echo, aligner = self._echo, self._echo.aligner
        tape, count = aligner.sent, min(map(len, inputs))
        if echo.lossless:
            count = min(count, aligner.length)
            with echo.changed:
                if not echo.changed.wait_for(
                    lambda: tape.end - tape.begin + count <= tape.capacity or echo._ended, _WAIT_S
                ):
                    return 0
        chunk = np.stack([stream[:count] for stream in inputs])
        frames = self.get_tags_in_window(0, 0, count, pmt.intern("frame_start"))
        marks = [*_times(self, "tx_time", count), *((tag.offset, None) for tag in frames)]
        with echo.changed:
            for position, time in sorted(marks, key=lambda mark: mark[0]):
                if time is None:
                    aligner.mark_frame(position)
                else:
                    tape.jumps.append((position, time))
            tape.append(chunk)
            echo.changed.notify_all()
        self.consume_each(count)
        return 0


def _times(block: Block, key: str, count: int) -> list[tuple[int, Fraction | None]]:
    """UHD's time tags on the first input: whole seconds, and their fraction."""
    tags = block.get_tags_in_window(0, 0, count, pmt.intern(key))
    return [(tag.offset, sum(map(Fraction, pmt.to_python(tag.value)), Fraction())) for tag in tags]
