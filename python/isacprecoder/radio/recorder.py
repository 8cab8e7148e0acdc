"""Catching one transmitted frame, and the stretch of the received streams in which it should lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..config import Config

Times = Sequence[tuple[int, Fraction]]  # stream positions, each with the radio's time there


@dataclass(frozen=True)
class LoopCapture:
    sent: np.ndarray  # (antennas, frame_samples)
    echo: np.ndarray  # (receive antennas, samples)
    lag: float  # of the echo's first sample behind the frame's, in samples
    timed: bool  # whether `lag` goes by the radio's time, and not by counting samples


class StreamClock:
    """The radio's time along a stream, in samples, from the newest time tag."""

    def __init__(self, rate_hz: float) -> None:
        self._rate = Fraction(rate_hz)
        self.offset: Fraction | None = None  # the time less the position

    def follow(self, times: Times) -> float:
        """Takes these tags, and returns by how many samples they moved the time."""
        before = self.offset
        for position, time_s in times:
            self.offset = time_s * self._rate - position
        return 0.0 if before is None or self.offset is None else float(self.offset - before)


class _Span:
    def __init__(self, streams: int, start: int, count: int) -> None:
        self.start = start
        self.samples = np.empty((streams, count), np.complex64)

    def fill(self, position: int, streams: Sequence[np.ndarray]) -> bool:
        """Copies what falls inside, and says whether the span is then whole."""
        end = self.start + self.samples.shape[1]
        first, last = max(position, self.start), min(position + len(streams[0]), end)
        if first < last:
            for row, stream in zip(self.samples, streams, strict=True):
                row[first - self.start : last - self.start] = stream[first - position : last - position]
        return last == end


class Recorder:
    """Sees both sides in pieces, and copies nothing unless it is armed."""

    def __init__(self, config: Config) -> None:
        self._frame_samples = config.frame_samples
        self._sent_clock, self._echo_clock = (StreamClock(config.sample_rate_hz) for _ in range(2))
        self._hears = False
        self._plan: tuple[float | None, int] | None = None
        self._sent: _Span | None = None
        self._echo: _Span | None = None
        self._sent_offset: Fraction | None = None
        self._sent_is_whole = self._echo_is_whole = False

    def arm(self, lag: float | None, reach: int) -> None:
        """Asks for one recording. Only untimed streams need the arguments.

        Args:
            lag: Where the echo was last found, in samples behind the frame; None to search.
            reach: How many samples to search, from the moment when the frame is made.
        """
        self._plan = lag, reach

    def take_sent(
        self, position: int, streams: Sequence[np.ndarray], frame_starts: Sequence[int], times: Times
    ) -> None:
        if self._plan and self._hears and not self._sent and frame_starts:
            start = frame_starts[0]
            self._sent_clock.follow([tag for tag in times if tag[0] <= start])
            self._sent, self._sent_offset = (
                _Span(len(streams), start, self._frame_samples),
                self._sent_clock.offset,
            )
        self._sent_clock.follow(times)
        if self._sent and not self._sent_is_whole:
            self._sent_is_whole = self._sent.fill(position, streams)

    def take_echo(self, position: int, streams: Sequence[np.ndarray], times: Times) -> LoopCapture | None:
        self._hears = True
        if abs(self._echo_clock.follow(times)) > 0.5:  # an overflow: try the next frame
            self._forget()
        if not (self._sent and self._plan):
            return None
        clocks = self._sent_offset, self._echo_clock.offset
        timed = clocks[0] is not None and clocks[1] is not None
        origin = self._sent.start + (clocks[0] - clocks[1] if timed else 0)  # type: ignore[operator]
        if not self._echo:
            lag, reach = (0.0, 0) if timed else self._plan
            start = position if lag is None else math.floor(origin + lag) - self._frame_samples // 4
            count = 2 * self._frame_samples + (reach if lag is None else 0)
            self._echo = _Span(len(streams), max(start, position), count)
        if not (self._echo_is_whole or self._echo.fill(position, streams)):
            return None
        self._echo_is_whole = True
        if not self._sent_is_whole:
            return None
        recording = LoopCapture(
            self._sent.samples, self._echo.samples, float(self._echo.start - origin), timed
        )
        self._plan = None
        self._forget()
        return recording

    def _forget(self) -> None:
        self._sent = self._echo = self._sent_offset = None
        self._sent_is_whole = self._echo_is_whole = False
