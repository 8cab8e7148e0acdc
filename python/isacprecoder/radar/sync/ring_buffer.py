"""The newest part of some parallel streams, in a ring that is kept small enough to stay in the cache."""

import contextlib
import mmap
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ... import native

_MOST_BYTES = 64 << 20
_LEAST_SAMPLES = 1 << 17
_HEADROOM = 1.15

Jump = tuple[int, Fraction | None]  # a position, and the radio's time there


class RingBuffer:
    """One thread writes and one reads. All but `write` need the lock that they share.

    `window` is the most that is read at once, and the ring may always grow by `spare`.
    It grows at once, and shrinks when `patience` samples have needed less.
    For each `step` samples of a stream, it has a slot of `width` values in each of `planes` rows.

    Attributes:
        begin, end: The positions held.
        needed: The ring grows, up to `capacity`, rather than lose what follows this position.
        least_size: The ring is no smaller after the next write.
        jumps: Where the streams do not follow on.
    """

    _ring: np.ndarray
    _rows: list[np.ndarray]

    def __init__(
        self,
        streams: int,
        window: int,
        patience: int,
        spare: int = 0,
        first: int = 0,
        step: int = 1,
        width: int = 1,
        planes: int = 1,
    ) -> None:
        self.size = self.least_size = window * max(4, -(-_LEAST_SAMPLES // window))
        self.capacity = max(self.size + spare, _MOST_BYTES // (8 * streams))
        self.begin = self.end = self.needed = first
        self.jumps: deque[Jump] = deque(maxlen=4096)
        self._window, self._patience, self._step, self._width = window, patience, step, width
        self._most_wanted, self._reviewed_at = 0, first
        self._copier = native.Copier()
        self._make_ring(streams * planes, self.size)

    def append(self, streams: native.Streams) -> None:
        self.make_room(count := len(streams[0]))
        self.write([np.ascontiguousarray(stream, np.complex64) for stream in streams], count)
        self.end += count

    def make_room(self, count: int, useful_from: int | None = None) -> None:
        """What lies before `useful_from` may be lost even if it is needed."""
        end, needed = self.end + count, max(self.needed, self.begin)
        size = self._size_for(end - (needed if useful_from is None else max(needed, useful_from)), end)
        if size != self.size or (end - needed > size and self._lent):
            self.begin = max(self.begin, self.end - size)
            self._move(size)  # a reader keeps the old ring
        self.begin = max(self.begin, end - self.size)
        while len(self.jumps) > 1 and self.jumps[1][0] <= self.begin:
            self.jumps.popleft()

    def write(self, streams: native.Streams, count: int) -> None:
        """After `make_room`. The samples count once `end` is moved past them."""
        self._put(streams, self.end, count)

    def lend(self, start: int) -> np.ndarray:
        """The slots of one window for each stream, which stay valid until `needed` moves on."""
        width = self._width
        at, count = start // self._step % self._slots, self._window // self._step
        if (over := at + count - self._slots) > 0:
            self._copier.copy(self._rows, 0, self._rows, self._slots * width, over * width)
        self.needed, self._lent = start, True
        return self._ring[:, at * width : (at + count) * width]

    def pieces(self) -> list[np.ndarray]:
        """All slots that are held, in order. The writer may soon reuse the oldest part."""
        first = self.begin // self._step
        return [self._ring[:, place] for place, _ in self._spans(first, self.end // self._step - first)]

    def next_jump(self, position: int) -> int | None:
        return next((at for at, _ in self.jumps if at > max(position, 0)), None)

    def _size_for(self, wanted: int, end: int) -> int:
        self._most_wanted = max(self._most_wanted, wanted)
        fitting, size = int(_HEADROOM * self._most_wanted) + self._window, self.size
        if wanted > size:
            size = fitting
        elif end - self._reviewed_at > max(self._patience, size):
            self._most_wanted, self._reviewed_at = wanted, end
            size = fitting if _HEADROOM * fitting < size else size
        return min(max(size, self.least_size), self.capacity)

    def _put(self, streams: native.Streams, slot: int, count: int) -> None:
        for place, part in self._spans(slot, count):
            self._copier.copy(streams, part.start, self._rows, place.start, part.stop - part.start)

    def _spans(self, slot: int, count: int) -> Iterator[tuple[slice, slice]]:
        """In the ring, and in the values of the `count` slots."""
        at, width = slot % self._slots, self._width
        first = min(count, self._slots - at)
        yield slice(at * width, (at + first) * width), slice(0, first * width)
        if first < count:
            yield slice(0, (count - first) * width), slice(first * width, count * width)

    def _make_ring(self, streams: int, size: int) -> None:
        self.size, self._slots, self._lent = size, -(-size // self._step), False
        self._ring = _new_ring(streams, (self._slots + self._window // self._step) * self._width)
        self._rows = list(self._ring)

    def _move(self, size: int) -> None:
        pieces, slot = self.pieces(), self.begin // self._step
        self._make_ring(len(self._ring), size)
        for piece in pieces:
            self._put(piece, slot, count := piece.shape[1] // self._width)
            slot += count


def _new_ring(streams: int, samples: int) -> np.ndarray:
    """In a mapping of its own, since the allocator would keep an outgrown ring's memory."""
    memory = mmap.mmap(-1, 8 * streams * samples, mmap.MAP_PRIVATE)
    with contextlib.suppress(AttributeError, OSError):  # not every system has huge pages
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, np.complex64).reshape(streams, samples)
