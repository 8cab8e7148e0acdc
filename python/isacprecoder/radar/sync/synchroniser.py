"""Where three threads meet: one brings what was sent, one its echo, and one takes the pairs."""

import threading
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .alignment import Aligner, Pair
from .ring_buffer import Jump, RingBuffer

_WAIT_S = 0.2  # then back to the scheduler, which may want to stop


class StreamSynchroniser:
    """When over `backlog` CPIs wait, all but the newest are skipped.

    With no `backlog` none is: writers wait instead, and the echo's thread takes the pairs.

    Attributes:
        piece: The most samples to bring at once.
        drained: Whether the last `take` found nothing, nor an echo that waits for what was sent.
    """

    def __init__(self, aligner: Aligner, backlog: int | None) -> None:
        self.aligner = aligner
        self.piece = aligner.sent.size // 2
        self._backlog, self._lossless = backlog, backlog is None
        self._lead = aligner.sent.size  # how far what was sent may run ahead
        self._least_size = aligner.sent.least_size
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._awaited: list[Callable[[], bool]] = []
        self._sent_ended = self.echo_ended = self._handling = self.drained = False

    def put_sent(self, streams: Sequence[np.ndarray], count: int, marks: Iterable[Jump]) -> bool:
        """A mark with no time begins a frame. False if there was no room in time."""
        ring = self.aligner.sent
        with self._lock:
            if self._lossless and not self._wait_for_room(count):
                return False
            for position, time in marks:
                if time is None:
                    self.aligner.mark_frame(position)
                else:
                    ring.jumps.append((position, time))
            self.aligner.find_symbols(streams[0][:count])
            ring.make_room(count, self._useful_from(ring, count)[0])
        self._write(ring, streams, count)
        return True

    def put_echo(self, streams: Sequence[np.ndarray], count: int, marks: Iterable[Jump]) -> None:
        with self._lock:
            for mark in marks:
                self.aligner.mark_echo(*mark)
            self.aligner.echo.make_room(count, self._useful_from(self.aligner.echo, count)[1])
        self._write(self.aligner.echo, streams, count)

    def end_sent(self) -> None:
        with self._lock:
            self._sent_ended = True
            self._wake()

    def end_echo(self) -> None:
        with self._lock:
            self.echo_ended = True
            self._wake()

    def take(self, delay: float) -> Pair | None:
        with self._lock:
            self.aligner.delay = delay
            pair = self.aligner.take(self._backlog)
            self._handling = pair is not None
            self.drained = pair is None and self._has_sent()
            if self._lossless:
                self._wake()
            elif pair is None:
                self._wait_for_news()
            return pair

    def wait_for_sent(self) -> bool:
        """False if an echo is still waiting for what was sent."""
        with self._lock:
            return self._wait_for(self._has_sent)

    def missing_echo(self) -> int:
        with self._lock:
            return self.aligner.missing_echo()

    def sent_history(self, keep_more: bool) -> tuple[np.ndarray, int]:
        """Samples made from all that is held of what was sent, and their first position.

        With `keep_more`, four times as much is held from now on; without, no more than is needed.
        """
        ring = self.aligner.sent
        with self._lock:
            history = ring.history()
            ring.least_size = 4 * ring.size if keep_more else self._least_size
        return history.samples(), history.begin

    def _useful_from(self, ring: RingBuffer, count: int) -> tuple[int | None, int | None]:
        """A ring must not grow, while the reader is held up, for CPIs that will be skipped."""
        if self._backlog is None or ring.end + count - ring.needed <= ring.size:
            return None, None
        return self.aligner.recent(self._backlog + 1)

    def _has_sent(self) -> bool:
        return self._sent_ended or not self.aligner.awaits_sent()

    def _write(self, ring: RingBuffer, streams: Sequence[np.ndarray], count: int) -> None:
        ring.write(streams, count)
        with self._lock:
            ring.end += count
            self._wake()

    def _wait_for_room(self, count: int) -> bool:
        ring, heard = self.aligner.sent, self.aligner.echo.end
        if self._wait_for(lambda: self.echo_ended or ring.end + count - ring.needed <= self._lead):
            ring.needed = ring.end if self.echo_ended else ring.needed
            return True
        if not self._handling and self.aligner.echo.end == heard:  # the echo may need more to be sent first
            self._lead = min(2 * self._lead, ring.capacity)
        return False

    def _wait_for_news(self) -> None:
        """Until the next CPI has been sent, and then until more echo comes."""
        aligner = self.aligner
        heard = aligner.echo.end if aligner.has_next_sent() else None
        self._wait_for(lambda: self.echo_ended or (aligner.has_next_sent() and aligner.echo.end != heard))

    def _wait_for(self, is_ready: Callable[[], bool]) -> bool:
        self._awaited.append(is_ready)
        try:
            return self._changed.wait_for(is_ready, _WAIT_S)
        finally:
            self._awaited.remove(is_ready)

    def _wake(self) -> None:
        """Only if some thread can go on, since waking one costs far more than asking for it."""
        if any(is_ready() for is_ready in self._awaited):
            self._changed.notify_all()
