"""A radio's finite buffers. soapy/stream.cc is the other end of each.

Samples pass through a ring in shared memory. Notes of (code, count, time) pass through a socket:
the side that writes samples sends one for each packet, and the side that reads them answers with the
room that it has made. A code holds SoapySDR's flags, or one of its errors.
"""

import collections
import contextlib
import ctypes
import mmap
import os
import socket
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from .clock import Clock
from .profiles import Profile

LEAST_RING_SAMPLES = 1 << 21  # room for a rate that is raised once the stream is open
_LEAST_BUFFER_S = 0.003  # more than one step of the world
END_BURST, HAS_TIME = 2, 4
_OVERFLOW, _LATE, _UNDERFLOW = -4, -6, -7
_RATE = -100  # its time field is the sample rate, in microhertz
_NOTE = struct.Struct("=iIq")
FAULTS = ("underflow", "overflow", "late")


class Mishaps:
    """What has gone wrong with one radio, and what is to."""

    def __init__(self) -> None:
        self.counts = dict.fromkeys((*FAULTS, "transmit_clipping", "receive_clipping"), 0)
        self.wanted_s: dict[str, float] = {}

    def take(self, fault: str, rate_hz: float) -> int:
        """For how many samples a fault has been asked for."""
        return int(np.ceil(self.wanted_s.pop(fault, 0) * rate_hz))


def _shared_memory(size: int) -> int:
    """Its file. conda-forge's Python lacks os.memfd_create, and a container's /dev/shm is too small."""
    if (memory := ctypes.CDLL(None, use_errno=True).memfd_create(b"isac_air", 0)) < 0:
        raise OSError(ctypes.get_errno(), f"no shared memory: {os.strerror(ctypes.get_errno())}")
    os.ftruncate(memory, size)
    return memory


class Stream:
    """`depth` gives the samples that its buffers hold at a rate, which is `rate_hz` for now."""

    def __init__(
        self,
        channels: list[int],
        depth: Callable[[float], int],
        rate_hz: float,
        clock: Clock,
        mishaps: Mishaps,
        profile: Profile,
    ) -> None:
        self._time_flag = HAS_TIME * profile.has_time
        self._reports_overflow = profile.buffers.reports_overflow
        self.channels = channels
        self._depth, self._clock, self._mishaps = depth, clock, mishaps
        self.ring_samples = max(LEAST_RING_SAMPLES, depth(rate_hz))
        memory = _shared_memory(8 * len(channels) * self.ring_samples)
        self._ring = np.frombuffer(mmap.mmap(memory, 0), np.complex64).reshape(len(channels), -1)
        (self._notes, their_notes), (self._events, their_events) = socket.socketpair(), socket.socketpair()
        for end in (self._notes, their_notes):  # room for the notes of a second's buffer
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self.files = [memory, their_notes.detach(), their_events.detach()]  # for the driver to own
        self._position = 0
        self._unread = b""
        self.samples = 0  # played or delivered

    def close(self) -> None:
        self._notes.close()
        self._events.close()

    def capacity(self, rate_hz: float) -> int:
        return min(max(self._depth(rate_hz), round(_LEAST_BUFFER_S * rate_hz)), self.ring_samples)

    def _read_notes(self) -> list[tuple[int, int, int]]:
        with contextlib.suppress(OSError):
            self._unread += self._notes.recv(1 << 16, socket.MSG_DONTWAIT)
        whole = len(self._unread) - len(self._unread) % _NOTE.size
        notes, self._unread = self._unread[:whole], self._unread[whole:]
        return list(_NOTE.iter_unpack(notes))

    def _step(self, count: int) -> list[tuple[slice, slice]]:
        """Moves on, and gives the pieces passed: each in the ring, and in a block of `count`."""
        start, self._position = self._position, (self._position + count) % self.ring_samples
        first = min(count, self.ring_samples - start)
        return [(slice(start, start + first), slice(first)), (slice(count - first), slice(first, count))]


def _send(to: socket.socket, code: int, count: int = 0, time_ns: int = 0) -> bool:
    try:
        to.send(_NOTE.pack(code, count, time_ns), socket.MSG_DONTWAIT)
    except (OSError, struct.error):  # it is full or closed, or the clock was set beyond 64 bits
        return False
    return True


class TransmitStream(Stream):
    """As a USRP: a time counts only on the packet that begins a burst, or follows an underflow."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._packets: collections.deque[tuple[int, int, int]] = collections.deque()
        self._lent = 0  # room that the driver has been given, and that has not been played
        self._in_burst = False
        self._stalled_until = 0

    def play(self, rate_hz: float, first: int, count: int) -> np.ndarray:
        """(channels, count): what leaves from sample `first` on."""
        self._packets.extend(self._read_notes())
        block = np.zeros((len(self.channels), count), np.complex64)
        if self._in_burst and (stall := self._mishaps.take("underflow", rate_hz)):
            self._stalled_until = first + stall
        at = 0
        while at < count:
            if not self._packets or first + at < self._stalled_until:
                if self._in_burst:
                    self._end_burst(_UNDERFLOW, rate_hz, first + at)
                if not self._packets:
                    break
                at = self._stalled_until - first
            elif self._in_burst:
                at += self._play_packet(block[:, at:], rate_hz, first + at)
            else:
                at = self._begin_burst(rate_hz, first + at) - first
        room = self.capacity(rate_hz) - self._lent
        if room > 0 and _send(self._notes, 0, room):
            self._lent += room
        return block

    def _begin_burst(self, rate_hz: float, now: int) -> int:
        """Gives the sample to go on from."""
        flags, size, time_ns = self._packets[0]
        start = self._clock.sample(rate_hz, time_ns) if flags & self._time_flag else now
        if size and flags & self._time_flag and (stall := self._mishaps.take("late", rate_hz)):
            self._stalled_until = max(start, now) + stall
            return now
        if start < now or not size:
            self._packets.popleft()
            self._step(size)
            self._lent -= size
            if size:
                self._end_burst(_LATE, rate_hz, now)
            return now
        self._in_burst = start == now
        return start

    def _play_packet(self, block: np.ndarray, rate_hz: float, now: int) -> int:
        flags, size, time_ns = self._packets.popleft()
        count = min(size, block.shape[1])
        for ring, piece in self._step(count):
            block[:, piece] = self._ring[:, ring]
        self._lent -= count
        self.samples += count
        if count < size:
            self._packets.appendleft((flags, size - count, time_ns + round(count * 1e9 / rate_hz)))
        elif flags & END_BURST:
            self._end_burst(END_BURST, rate_hz, now + count)
        return count

    def _end_burst(self, code: int, rate_hz: float, now: int) -> None:
        self._in_burst = False
        if code != END_BURST:
            self._mishaps.counts["late" if code == _LATE else "underflow"] += 1
        _send(self._events, code, 0, self._clock.time_ns(rate_hz, now))


class ReceiveStream(Stream):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.running = False
        self._start_ns = 0
        self._waiting = False
        self._left: float = np.inf
        self._unacknowledged = 0
        self._told_rate_hz = 0.0
        self._overflowed = False
        self._stalled_until = -np.inf

    def start(self, flags: int, time_ns: int, count: int) -> None:
        """For `count` samples, or without end if that is 0."""
        timed = bool(flags & self._time_flag)
        if timed and time_ns < self._clock.now_ns:
            self._mishaps.counts["late"] += 1
            _send(self._notes, _LATE)
            return
        self._start_ns = time_ns if timed else self._clock.now_ns
        self.running, self._waiting, self._left = True, True, count or np.inf

    def deliver(self, rate_hz: float, first: int, block: np.ndarray) -> None:
        """`block` is (channels, samples), from sample `first` on."""
        self._unacknowledged -= sum(count for _, count, _ in self._read_notes())
        skipped = max(self._clock.sample(rate_hz, self._start_ns) - first, 0) if self._waiting else 0
        count = int(min(block.shape[1] - skipped, self._left))
        if count <= 0:
            return
        first, block, self._waiting = first + skipped, block[:, skipped : skipped + count], False
        self._left -= count
        self.running = self._left > 0
        if stall := self._mishaps.take("overflow", rate_hz):
            self._stalled_until = first + stall
        fits = first >= self._stalled_until and self._unacknowledged + count <= self.capacity(rate_hz)
        if not (fits and self._write(rate_hz, first, block)) and not self._overflowed:
            self._overflowed = True
            self._mishaps.counts["overflow"] += 1

    def _write(self, rate_hz: float, first: int, block: np.ndarray) -> bool:
        if self._overflowed and self._reports_overflow and not _send(self._notes, _OVERFLOW):
            return False
        self._overflowed = False
        if rate_hz != self._told_rate_hz and not _send(self._notes, _RATE, 0, round(rate_hz * 1e6)):
            return False
        self._told_rate_hz = rate_hz
        count = block.shape[1]
        for ring, piece in self._step(count):
            self._ring[:, ring] = block[:, piece]
        flags = self._time_flag | END_BURST * (not self.running)
        if not _send(self._notes, flags, count, self._clock.time_ns(rate_hz, first)):
            self._step(self.ring_samples - count)  # back to where it was
            return False
        self._unacknowledged += count
        self.samples += count
        return True
