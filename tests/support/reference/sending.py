"""Packets into payloads, with retransmission and without."""

import heapq
import struct
import zlib
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from gnuradio.isacprecoder.mac.sender import LIFETIME_FRAMES

from support.reference import fragments
from support.reference.block_ack import HISTORY_FRAMES, ReadAck
from support.reference.fragments import Bundle, Fragment

_GOLDEN_STEP = 0x9E3779B9


def crc(user, body):
    return zlib.crc32(bytes([user]) + body).to_bytes(4, "big")


def pack(bundle: Bundle, user: int, size: int) -> bytes:
    parts = [struct.pack(">IBI", bundle.session, bundle.run, bundle.oldest % 2**32)]
    for number, start, data, last in bundle.fragments:
        parts += struct.pack(">HHH", number - bundle.oldest | 0x8000 * last, start, len(data)), data
    body = b"".join(parts).ljust(size - 4, b"\0")
    return body + crc(user, body)


class Segmenter:
    def __init__(self, user: int, queue: deque[bytes]) -> None:
        self.sent = 0
        self._user = user
        self._queue = queue
        self._unfinished = b""

    @property
    def is_mid_packet(self) -> bool:
        return bool(self._unfinished)

    def take(self, count: int, begin_more: bool = True) -> tuple[bytes, int]:
        """The next `count` bytes, padded with zeros, and how many of them continue an earlier packet."""
        parts, ended = [self._unfinished], int(self.is_mid_packet)
        continued = size = len(self._unfinished)
        while size < count and begin_more and self._queue:
            packet = self._queue.popleft()
            body = len(packet).to_bytes(2, "big") + packet
            parts.append(body + crc(self._user, body))
            size, ended = size + len(parts[-1]), ended + 1
        stream = b"".join(parts)
        self._unfinished = stream[count:]
        self.sent += ended - self.is_mid_packet
        return stream[:count].ljust(count, b"\0"), min(continued, count)


class _Kept(NamedTuple):
    size: int
    deadline: int


class Window:
    def __init__(self, user: int, waiting: deque[bytes], session: int) -> None:
        self.sent = self.resent = self.given_up = 0
        self._user = user
        self._waiting = waiting
        self._session, self._run = session, 0
        self._epoch = 0  # added to a frame's number, it gives the clock that deadlines are on
        self._cut_off_until = -1
        self._oldest = 0  # the number of the first packet in `_kept`
        self._kept: deque[_Kept] = deque()
        self._kept_bytes = 0
        self._due: list[Fragment] = []  # a heap, so the oldest goes first
        self._flights: dict[int, list[Fragment]] = {}  # by frame
        self._segments: dict[int, list[list[Fragment]]] = {}  # of those flights, until an ACK tells of them
        self._tell_until: int | None = None  # while a user may be waiting for a packet that was given up

    def __len__(self) -> int:
        return len(self._kept)

    @property
    def wants_frame(self) -> bool:
        return bool(self._kept or self._waiting) or self._tell_until is not None

    def take(self, frame: int, sizes: Sequence[int]) -> bytes:
        """A payload in segments of these sizes."""
        frame_room = sum(sizes) - len(sizes) * fragments.BUNDLE_BYTES
        # The oldest data goes in a segment that wanders, or periodic bursts could hit it every time.
        first = (frame * _GOLDEN_STEP % 2**32) * len(sizes) >> 32
        segments = [self._fill(frame, size, frame_room) for size in (*sizes[first:], *sizes[:first])]
        flight = [fragment for segment in segments for fragment in segment]
        segments = segments[-first:] + segments[:-first]
        if flight:
            self._flights[frame] = flight
            if len(segments) > 1:
                self._segments[frame] = segments
        bundles = (fragments.Bundle(self._session, self._run, self._oldest, each) for each in segments)
        return b"".join(pack(each, self._user, size) for each, size in zip(bundles, sizes, strict=True))

    def acknowledge(self, ack: ReadAck) -> None:
        """Only delivery frees a packet, since a restart of either end can make a frame's bit untrue."""
        delivered = fragments.distance(self._oldest, ack.next_packet)
        if ack.session == self._session and 0 <= delivered <= len(self._kept):
            self._release(delivered)
            self._tell_until = None
        for frame in [each for each in self._segments if each <= ack.frame]:
            self._resend_segments(frame, ack.segments(frame))
        forgotten = min(ack.frame - HISTORY_FRAMES, self._cut_off_until)  # no block ACK will tell of these
        for frame in [each for each in self._flights if each <= forgotten or ack.missed(each)]:
            self._resend(frame)

    def expire(self, frame: int) -> None:
        now = self._epoch + frame
        while self._kept and self._kept[0].deadline <= now:
            self._release(1)
            self.given_up += 1
            self._tell_until = now + LIFETIME_FRAMES
        if self._tell_until is not None and self._tell_until <= now:
            self._tell_until = None

    def postpone(self, first: int, end: int) -> None:
        """No block ACK could come in these frames, so they are no part of any packet's lifetime."""
        self._epoch -= end - first
        self._cut_off_until = end

    def restart(self, frames_before: int) -> None:
        """Frames count from 0 again, after this many."""
        self._run = (self._run + 1) % 256
        self._epoch += frames_before
        self._cut_off_until = -1
        for frame in list(self._flights):
            self._resend(frame)

    def _fill(self, frame: int, size: int, frame_room: int) -> list[Fragment]:
        segment: list[Fragment] = []
        room = size - 13
        while (room := room - 6) > 0:
            if not self._due and not self._admit(frame, frame_room):
                break
            fragment = heapq.heappop(self._due)
            if len(fragment.data) > room:
                rest = fragment._replace(start=fragment.start + room, data=fragment.data[room:])
                fragment = fragment._replace(data=fragment.data[:room], last=False)
                heapq.heappush(self._due, rest)
            segment.append(fragment)
            room -= len(fragment.data)
        return segment

    def _admit(self, frame: int, room: int) -> bool:
        if not self._waiting or len(self._kept) >= fragments.WINDOW_PACKETS:
            return False
        if self._kept_bytes + len(self._waiting[0]) > fragments.WINDOW_BYTES:
            return False
        packet = self._waiting.popleft()
        self._due.append(Fragment(self._oldest + len(self._kept), 0, packet, True))
        self._kept.append(_Kept(len(packet), self._epoch + frame + len(packet) // room + LIFETIME_FRAMES))
        self._kept_bytes += len(packet)
        self.sent += 1
        return True

    def _release(self, count: int) -> None:
        self._oldest += count
        self._kept_bytes -= sum(self._kept.popleft().size for _ in range(count))
        while self._due and self._due[0].number < self._oldest:
            heapq.heappop(self._due)
        while self._flights and self._flights[first := next(iter(self._flights))][-1].number < self._oldest:
            del self._flights[first]
            self._segments.pop(first, None)

    def _resend(self, frame: int) -> None:
        self._segments.pop(frame, None)
        self._queue_again(self._flights.pop(frame))

    def _resend_segments(self, frame: int, arrived: int) -> None:
        """All but those whose bit is set."""
        kept: list[Fragment] = []
        for index, segment in enumerate(self._segments.pop(frame)):
            if arrived >> index & 1:
                kept += segment
            else:
                self._queue_again(segment)
        if kept:
            self._flights[frame] = sorted(kept)
        else:
            del self._flights[frame]

    def _queue_again(self, lost: list[Fragment]) -> None:
        for fragment in lost:
            if fragment.number >= self._oldest:
                heapq.heappush(self._due, fragment)
                self.resent += 1
