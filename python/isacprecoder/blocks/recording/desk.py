"""What `recorder`'s taps, its button and the live radar share: which run is open, and what time it is."""

import logging
import math
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.reporting import FaultLog
from ...recording.store import RunHeader
from ...recording.writer import RunWriter, TruthFunction
from ...wire.messages import FRAME_NUMBERS

_log = logging.getLogger("gnuradio.isacprecoder.recorder")


class RecordingDesk:
    """Attributes:
    writer: The newest run's, which may have ended.
    time_s: Of the newest sample heard, as the radar counts.
    is_timed: Whether what is sent has the radio's time.
    """

    def __init__(self, folder: Path, header: RunHeader, truth: TruthFunction | None, wanted: bool) -> None:
        self.faults = FaultLog(_log)
        self.writer: RunWriter | None = None
        self.time_s: float | None = None
        self.is_timed = False
        self.wanted, self._is_running, self._lossless = wanted, False, False
        self._folder, self._header, self._truth = folder, header, truth
        self._writers: list[RunWriter] = []
        self._standing: dict[tuple[str, str], dict[str, Any]] = {}  # what a run must know from its start
        self._frame: tuple[int, float] | None = None
        self._lock = threading.RLock()

    @property
    def open_writer(self) -> RunWriter | None:
        return writer if (writer := self.writer) and writer.is_open else None

    def begin(self, settings: dict[str, dict[str, Any]], lossless: bool) -> None:
        """The flowgraph has started."""
        config, radar = self._header.config, settings.get("radar", {})
        step = radar.get("symbols", config.frame_symbols) * radar.get("every", 1) * config.symbol_samples
        with self._lock:
            self._header = replace(self._header, settings=settings, step=step)
            self._is_running, self._lossless, self.time_s, self._frame = True, lossless, None, None
            self._standing.pop(("lock", "radar"), None)
            self.switch(self.wanted)

    def end(self) -> None:
        with self._lock:
            self._is_running = False
            self.switch(self.wanted)
            writers, self._writers = self._writers, []
        for writer in writers:
            writer.wait()
            if writer.folder:
                _log.info("recorded a run in %s", writer.folder)

    def switch(self, wanted: bool) -> None:
        with self._lock:
            self.wanted, writer = wanted, self.open_writer
            if writer and not (wanted and self._is_running):
                writer.close()
            elif not writer and wanted and self._is_running:
                writer = RunWriter(self._folder, self._header, self.faults, self._lossless, self._truth)
                for entry in self._standing.values():
                    writer.note({**entry, "time_s": None})
                self.writer = writer
                self._writers.append(writer)

    def state(self) -> tuple[bool, str, str]:
        """For the button: whether a run is open, what it holds, and any trouble."""
        if (writer := self.writer) is None:
            return False, f"into {self._folder}", ""
        held = f"{writer.folder}: {writer.stored_s:.1f} s" if writer.folder else ""
        return writer.is_open, held, writer.trouble

    def change(self, kind: str, by: str, time_s: float | None, **fields: Any) -> None:
        """Something that holds from then on."""
        with self._lock:
            self._standing[kind, by] = entry = {"kind": kind, "by": by, **fields}
            if (writer := self.writer) and (writer.is_open or (self.wanted and not self._is_running)):
                writer.note({**entry, "time_s": time_s})

    def watch_radar(self, about: dict[str, Any], maps: object) -> None:
        """Only the radar knows which CPI was the first with a calibration."""
        if "calibration" in about:
            since_s = about["time_s"] if about["intervals"] > 1 else None
            self.change("calibration", "radar", since_s, fields=about["calibration"] or None)
        lock = {"aligned": about["alignment"] != "lost", "slip": about["slip"]}
        if not lock.items() <= self._standing.get(("lock", "radar"), {"aligned": True, "slip": 0}).items():
            self.change("lock", "radar", about["time_s"], **lock)

    def mark_frame(self, number: int, time_s: float) -> None:
        self._frame = number, time_s

    def time_of_frame(self, number: int | None) -> float:
        if number is None or self._frame is None:
            return math.nan if self.time_s is None else self.time_s
        (newest, time_s), config, half = self._frame, self._header.config, FRAME_NUMBERS // 2
        later = (number - newest + half) % FRAME_NUMBERS - half
        return time_s + later * config.frame_samples / config.sample_rate_hz
