"""The newest part of some parallel streams, in a ring that is kept small enough to stay in the cache."""

import contextlib
import mmap
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from .. import native

_MOST_BYTES = 64 << 20
_LEAST_SAMPLES = 1 << 17
_HEADROOM = 1.15

Jump = tuple[int, Fraction | None]  # a position, and the radio's time there


class Tape:
    """One thread writes and one reads. All but `write` need the lock that they share.

    `window` is the most that is read at once, and the ring may always grow by `spare`.
    It grows at once, and shrinks when `patience` samples have needed less.

    Attributes:
        begin, end: The positions held.
        needed: The ring grows, up to `capacity`, rather than lose what follows this position.
        least_size: The ring is no smaller after the next write.
        jumps: Where the streams do not follow on.
    """

    def __init__(self, streams: int, window: int, patience: int, spare: int = 0, first: int = 0) -> None:
        self.size = self.least_size = window * max(4, -(-_LEAST_SAMPLES // window))
        self.capacity = max(self.size + spare, _MOST_BYTES // (8 * streams))
        self.begin = self.end = self.needed = first
        self.jumps: deque[Jump] = deque(maxlen=4096)
        self._window, self._patience = window, patience
        self._most_wanted, self._reviewed_at = 0, first
        self._ring = _new_ring(streams, self.size + window)
        self._rows, self._copier = list(self._ring), native.Copier()
        self._lent = False

    def append(self, streams: Sequence[np.ndarray] | np.ndarray) -> None:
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

    def write(self, streams: Sequence[np.ndarray] | np.ndarray, count: int, start: int | None = None) -> None:
        """After `make_room`. The samples count once `end` is moved past them."""
        for place, part in self._spans(self.end if start is None else start, count):
            self._copier.copy(streams, part.start, self._rows, place.start, part.stop - part.start)

    def lend(self, start: int) -> np.ndarray:
        """(streams, window), which stays valid until `needed` moves on."""
        at = start % self.size
        if (over := at + self._window - self.size) > 0:
            self._copier.copy(self._rows, 0, self._rows, self.size, over)
        self.needed, self._lent = start, True
        return self._ring[:, at : at + self._window]

    def pieces(self) -> list[np.ndarray]:
        """All that is held, in order. The writer may soon reuse the oldest part."""
        return [self._ring[:, place] for place, _ in self._spans(self.begin, self.end - self.begin)]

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

    def _spans(self, start: int, count: int) -> Iterator[tuple[slice, slice]]:
        """In the ring, and in the `count` samples."""
        at = start % self.size
        first = min(count, self.size - at)
        yield slice(at, at + first), slice(0, first)
        if first < count:
            yield slice(0, count - first), slice(first, count)

    def _move(self, size: int) -> None:
        pieces, start = self.pieces(), self.begin
        self._ring = _new_ring(len(self._ring), size + self._window)
        self._rows, self.size, self._lent = list(self._ring), size, False
        for piece in pieces:
            self.write(piece, piece.shape[1], start)
            start += piece.shape[1]


def _new_ring(streams: int, samples: int) -> np.ndarray:
    """In a mapping of its own, since the allocator would keep an outgrown ring's memory."""
    memory = mmap.mmap(-1, 8 * streams * samples, mmap.MAP_PRIVATE)
    with contextlib.suppress(AttributeError, OSError):  # not every system has huge pages
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, np.complex64).reshape(streams, samples)
