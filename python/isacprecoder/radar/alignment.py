"""Pairing each interval of the transmitted streams with its echo, as both arrive in pieces."""

import math
from collections import deque
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..config import Config

_TAPE_BYTES = 64 << 20


class Tape:
    """The newest part of some parallel streams, and the places where they jump."""

    def __init__(self, streams: int, least_samples: int) -> None:
        self.capacity = max(least_samples, _TAPE_BYTES // (8 * streams))
        self.begin = self.end = 0
        self.jumps: deque[tuple[int, Fraction | None]] = deque(maxlen=4096)  # with the radio's time there
        self._chunks: deque[np.ndarray] = deque()

    def append(self, chunk: np.ndarray) -> None:
        self._chunks.append(chunk)
        self.end += chunk.shape[1]
        self.drop_before(self.end - self.capacity)

    def drop_before(self, position: int) -> None:
        while self._chunks and self.begin + self._chunks[0].shape[1] <= position:
            self.begin += self._chunks.popleft().shape[1]
        while len(self.jumps) > 1 and self.jumps[1][0] <= self.begin:
            self.jumps.popleft()

    def pieces(self, start: int, count: int) -> list[np.ndarray]:
        pieces, at = [], self.begin
        for chunk in self._chunks:
            if at < start + count and at + chunk.shape[1] > start:
                pieces.append(chunk[:, max(start - at, 0) : start + count - at])
            at += chunk.shape[1]
        return pieces

    def jump_within(self, start: int, count: int) -> int | None:
        return next((at for at, _ in self.jumps if max(start, 0) < at < start + count), None)


@dataclass(frozen=True)
class Pair:
    start: int  # in the transmitted streams
    sent: list[np.ndarray]  # pieces of (antennas, samples)
    echo: list[np.ndarray]
    delay_samples: float  # what whole samples could not take out
    time_s: float  # of its middle


class Aligner:
    """By the radio's time where both sides carry it, and else by counting samples from the start.

    Each echo is cut `guard` samples early, and that is added to its pair's delay.
    """

    def __init__(
        self,
        config: Config,
        receive_antennas: int,
        symbols: int,
        delay_samples: float,
        every: int = 1,
        guard: int = 0,
    ) -> None:
        self.length = symbols * config.symbol_samples
        least = 4 * self.length + int(abs(delay_samples))
        self.sent, self.echo = Tape(config.antennas, least), Tape(receive_antennas, least)
        self.echo.begin = self.echo.end = -guard
        self.echo.append(np.zeros((receive_antennas, guard), np.complex64))
        self._guard = guard
        self.skipped = 0
        self._config = config
        self.delay = Fraction(delay_samples)
        self._hop = every * self.length
        self._start = 0
        self._frame_due: int | None = None

    def mark_frame(self, position: int) -> None:
        if position != self._frame_due and not (self.sent.jumps and self.sent.jumps[-1][0] == position):
            self.sent.jumps.append((position, None))
        self._frame_due = position + self._config.frame_samples

    def awaits_sent(self) -> bool:
        """Whether the next interval's echo is in before the interval itself."""
        return self.sent.end < self._start + self.length and self._echo_start() + self.length <= self.echo.end

    def take(self, backlog: int | None = None) -> Pair | None:
        """The oldest complete interval; or the newest, skipping the rest, if over `backlog` wait."""
        ready: list[tuple[int, Fraction]] = []
        while (backlog is not None or not ready) and (pair := self._next()):
            ready.append(pair)
            if len(ready) == 1:
                after_first = self._start, self.skipped
        if not ready:
            self.sent.drop_before(self._start)
            return None
        if backlog is not None and len(ready) > backlog:
            self.skipped += len(ready) - 1
            start, echo_start = ready[-1]
        else:
            (self._start, self.skipped), (start, echo_start) = after_first, ready[0]
        whole = math.floor(echo_start)
        sent, echo = self.sent.pieces(start, self.length), self.echo.pieces(whole, self.length)
        at, time = next((j for j in reversed(self.sent.jumps) if j[0] <= start and j[1] is not None), (0, 0))
        time_s = float(time or 0) + (start - at + self.length / 2) / self._config.sample_rate_hz
        self.sent.drop_before(start + self.length)
        self.echo.drop_before(whole + self.length)
        return Pair(start, sent, echo, float(echo_start - whole) + self._guard, time_s)

    def _next(self) -> tuple[int, Fraction] | None:
        while self._start + self.length <= self.sent.end:
            if (jump := self.sent.jump_within(self._start, self.length)) is not None:
                self._start = jump
                continue
            start, echo_start = self._start, self._echo_start()
            held = start >= self.sent.begin
            if held and math.floor(echo_start) + self.length > self.echo.end:
                break
            self._start += self._hop
            if (
                held
                and echo_start >= self.echo.begin
                and not self.echo.jump_within(math.floor(echo_start), self.length)
            ):
                return start, echo_start
            self.skipped += 1
        return None

    def _echo_start(self) -> Fraction:
        rate = Fraction(self._config.sample_rate_hz)
        clocks = [(at, time) for at, time in self.sent.jumps if at <= self._start and time is not None]
        heard = [(at, time) for at, time in self.echo.jumps if time is not None]
        if not (clocks and heard):
            return self._start + self.delay - self._guard
        tick = clocks[-1][1] * rate + self._start - clocks[-1][0] + self.delay
        at, time = next((jump for jump in reversed(heard) if jump[1] * rate <= tick), heard[0])
        return at + tick - time * rate - self._guard
