"""Cutting one side's streams wherever they do not follow on."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..config import Config

_SAME_TICK = 0.25  # samples


class StreamOrigin(NamedTuple):
    """The last place where the streams did not follow on. Frames and CPIs count from it."""

    position: int = 0
    time_s: Fraction | None = None  # the radio's

    def time_at(self, position: int, rate_hz: float) -> Fraction | None:
        return None if self.time_s is None else self.time_s + (position - self.position) / Fraction(rate_hz)


class Piece(NamedTuple):
    side: str
    position: int  # in the live streams
    origin: StreamOrigin
    streams: Sequence[np.ndarray]

    @property
    def end(self) -> int:
        return self.position + len(self.streams[0])


class Cutter:
    def __init__(self, config: Config, side: str) -> None:
        self._side, self._rate_hz, self._frame_samples = side, config.sample_rate_hz, config.frame_samples
        self._origin = StreamOrigin()

    @property
    def is_timed(self) -> bool:
        return self._origin.time_s is not None

    def seconds_at(self, position: int) -> float:
        """As the radar counts: by the radio's clock, or else from the stream's start."""
        time_s = self._origin.time_at(position, self._rate_hz)
        return position / self._rate_hz if time_s is None else float(time_s)

    def cut(
        self,
        position: int,
        streams: Sequence[np.ndarray],
        frame_starts: Sequence[int],
        times: Sequence[tuple[int, Fraction]],
    ) -> Iterator[Piece]:
        marks: dict[int, Fraction | None] = dict.fromkeys(frame_starts) | dict(times)
        begun = position
        for place, time_s in sorted(marks.items()):
            expected = self._origin.time_at(place, self._rate_hz)
            on_time = time_s is None or (
                expected is not None and abs(time_s - expected) * self._rate_hz < _SAME_TICK
            )
            in_step = place not in frame_starts or (place - self._origin.position) % self._frame_samples == 0
            if on_time and in_step:
                continue
            if place > begun:
                parts = [each[begun - position : place - position] for each in streams]
                yield Piece(self._side, begun, self._origin, parts)
            begun, self._origin = place, StreamOrigin(place, expected if time_s is None else time_s)
        yield Piece(self._side, begun, self._origin, [each[begun - position :] for each in streams])
