"""The thread between the streams and the disk, so that a radio never waits for a write."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..common.reporting import FaultLog
from .folders import HEARD, SENT
from .pieces import Piece, StreamOrigin
from .store import RunHeader, RunStore

TruthFunction = Callable[[float], dict[str, Any]]

_BACKLOG_S = 0.75  # of signal, which is what a killed run may lose
_BACKLOG_BYTES = 16 << 20, 512 << 20
_MESSAGE_BYTES = 1024  # what a message counts as, beyond its own
_DESCRIBING_SHARE = 0.05  # of the time: with timed bursts the metadata grows long
_TRUTH_PERIOD_S = 0.002


class RunWriter:
    """One run. Any thread may call it.

    When the backlog is full, a `lossless` writer makes its callers wait. Any other drops both sides until
    the backlog has nearly gone, so that the stretches between gaps are long enough to use.

    Attributes:
        folder: The run's own, once it has been made.
        trouble: The newest fault, in words.
        stored_s: How much of what was heard is on the disk.
    """

    def __init__(
        self,
        folder: Path,
        header: RunHeader,
        faults: FaultLog,
        lossless: bool,
        truth: TruthFunction | None,
    ) -> None:
        self.folder: Path | None = None
        self.trouble, self.stored_s = "", 0.0
        self._header, self._faults, self._lossless, self._truth = header, faults, lossless, truth
        streams = header.config.antennas + header.receive_antennas
        wanted = _BACKLOG_S * 8 * streams * header.config.sample_rate_hz
        self._most_bytes = min(max(wanted, _BACKLOG_BYTES[0]), _BACKLOG_BYTES[1]) / (8 if lossless else 1)
        self._jobs: deque[tuple[int, Callable[[RunStore], None]]] = deque()
        self._changed = threading.Condition()
        self._held_bytes, self._is_behind, self._is_closing, self._is_closed = 0, False, False, False
        self._ends: dict[str, tuple[int, StreamOrigin]] = {}
        self._truth_s = -math.inf
        self._store: RunStore | None = None
        self._thread = threading.Thread(target=self._run, args=(folder,), daemon=True)
        self._thread.start()

    @property
    def is_open(self) -> bool:
        return not (self._is_closing or self._is_closed)

    def put(self, piece: Piece) -> None:
        self._ends[piece.side] = piece.end, piece.origin
        if self._has_room():
            kept = piece._replace(streams=[each.copy() for each in piece.streams])
            self._add(sum(each.nbytes for each in kept.streams), partial(self._write, kept))
        elif self.is_open:
            self._complain("slow-disk", "the disk is too slow, so the recording has a gap")

    def add_report(self, time_s: float, frame: bytes) -> None:
        self._add_message(len(frame), lambda store: store.add_report(time_s, frame))

    def add_truth(self, truth: dict[str, Any]) -> None:
        self._add_message(0, lambda store: store.add_truth(truth))

    def note(self, entry: dict[str, Any]) -> None:
        """Even after the end, since the radar may be behind the recorder."""
        with self._changed:
            if not self._is_closed:
                self._add(0, lambda store: store.note(entry))
            elif self._store:
                self._attempt(lambda store: store.note(entry))

    def close(self) -> None:
        """What is held is still written: see `wait`."""
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()

    def wait(self) -> None:
        self._thread.join()

    def _has_room(self) -> bool:
        with self._changed:
            if self._lossless:
                self._changed.wait_for(lambda: self._held_bytes < self._most_bytes or not self.is_open)
            else:
                self._is_behind = self._held_bytes > self._most_bytes / (8 if self._is_behind else 1)
            return self.is_open and not self._is_behind

    def _add_message(self, size: int, job: Callable[[RunStore], None]) -> None:
        """They are small, so they go on through a gap in the samples."""
        if self._held_bytes > 1.25 * self._most_bytes and not self._lossless:
            self._complain("slow-disk", "the disk is too slow, so the recording has a gap")
        elif self.is_open:
            self._add(size + _MESSAGE_BYTES, job)

    def _add(self, size: int, job: Callable[[RunStore], None]) -> None:
        with self._changed:
            self._jobs.append((size, job))
            self._held_bytes += size
            self._changed.notify_all()

    def _run(self, folder: Path) -> None:
        try:
            self._store = store = RunStore(folder, self._header)
            self.folder = store.folder
            self._serve(store)
        except OSError as error:
            self._complain("disk", f"cannot record in {folder}: {error.strerror}")
        finally:
            with self._changed:
                if self._store:
                    while self._jobs:
                        self._attempt(self._jobs.popleft()[1])
                    self._attempt(lambda store: store.close(self._ends))
                self._is_closed = True
                self._changed.notify_all()

    def _serve(self, store: RunStore) -> None:
        describe_at = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or self._is_closing, 0.25)
                if self._is_closing and not self._jobs:
                    return
                size, job = self._jobs.popleft() if self._jobs else (0, lambda _: None)
            self._attempt(job)
            with self._changed:
                self._held_bytes -= size
                self._changed.notify_all()
            if not store.is_described and (began := time.monotonic()) >= describe_at:
                self._attempt(RunStore.describe)
                describe_at = began + (time.monotonic() - began) / _DESCRIBING_SHARE

    def _attempt(self, job: Callable[[RunStore], None]) -> None:
        assert self._store
        try:
            job(self._store)
        except OSError as error:
            self._complain("disk", f"{error.strerror or error}, so the recording has a gap")

    def _write(self, piece: Piece, store: RunStore) -> None:
        clipped = store.clipped
        store.write(piece)
        if piece.side == HEARD:
            self.stored_s += (piece.end - piece.position) / self._header.config.sample_rate_hz
        if store.clipped > clipped:
            self._complain("clipped", f"{piece.side} samples pass full scale and are clipped: record cf32")
        if self._truth and piece.side == SENT:  # whose clock the radar goes by
            self._sample_truth(piece, self._truth, store)

    def _sample_truth(self, piece: Piece, truth: TruthFunction, store: RunStore) -> None:
        rate_hz = self._header.config.sample_rate_hz
        for position in (*range(piece.position, piece.end, math.ceil(_TRUTH_PERIOD_S * rate_hz)), piece.end):
            radio_s = piece.origin.time_at(position, rate_hz)
            time_s = position / rate_hz if radio_s is None else float(radio_s)
            if time_s - self._truth_s >= _TRUTH_PERIOD_S / 2:
                try:
                    told = {**truth(time_s), "time_s": time_s}
                except Exception as error:  # the samples matter more than a user's function
                    return self._complain("truth", f"the truth function raised {error!r}")
                store.add_truth(told)
                self._truth_s = time_s
        return None

    def _complain(self, kind: str, text: str) -> None:
        self.trouble = text
        self._faults.note(kind, text, every_s=5)
