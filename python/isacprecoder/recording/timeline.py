"""A run's samples as two streams to play, in which each echo lies where the radar will look for it."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..files.samples import Datatype


class StoredStretch(NamedTuple):
    """Samples that follow on."""

    stored_at: int | None  # in the files; None for zeros
    size: int
    position: int  # in the live streams
    time_s: Fraction  # as the live radar counted
    origin: int = 0  # the live position from which frames count

    @property
    def end(self) -> int:
        return self.position + self.size

    def part(self, begin: int, end: int, rate: Fraction) -> "StoredStretch":
        skip = begin - self.position
        stored_at = None if self.stored_at is None else self.stored_at + skip
        return StoredStretch(stored_at, end - begin, begin, self.time_s + skip / rate, self.origin)


class Playlist:
    """One side's stretches, end to end.

    Attributes:
        starts: Where each stretch begins in what is played, and then its length.
    """

    def __init__(
        self, paths: Sequence[Path], datatype: Datatype, rate: Fraction, stretches: Sequence[StoredStretch]
    ) -> None:
        self.channels, self.stretches = len(paths), stretches
        self.starts = [0, *accumulate(each.size for each in stretches)]
        self._paths, self._datatype, self._rate = paths, datatype, rate

    def __len__(self) -> int:
        return self.starts[-1]

    def stretch_at(self, place: int) -> int:
        return bisect_right(self.starts, place) - 1

    def time_at(self, place: int) -> float:
        index = min(self.stretch_at(place), len(self.stretches) - 1)
        return float(self.stretches[index].time_s + (place - self.starts[index]) / self._rate)

    def place_of(self, time_s: Fraction) -> tuple[Fraction, bool]:
        """Where that time is played, and True; or, if it is not, where playing goes on after it."""
        index = bisect_right(self.stretches, time_s, key=lambda each: each.time_s) - 1
        if index < 0:
            return Fraction(0), False
        inside, size = (time_s - self.stretches[index].time_s) * self._rate, self.stretches[index].size
        return self.starts[index] + min(inside, Fraction(size)), inside < size

    def read(self, place: int, count: int) -> np.ndarray:
        self.read_into(place, list(samples := np.empty((self.channels, count), np.complex64)))
        return samples

    def read_into(self, place: int, rows: Sequence[np.ndarray]) -> None:
        done, size = 0, self._datatype.sample_bytes
        while done < len(rows[0]):
            index = self.stretch_at(place + done)
            stretch, skip = self.stretches[index], place + done - self.starts[index]
            count = min(len(rows[0]) - done, stretch.size - skip)
            for path, row in zip(self._paths, rows, strict=True):
                if stretch.stored_at is None:
                    row[done : done + count] = 0
                    continue
                with path.open("rb") as file:
                    file.seek((stretch.stored_at + skip) * size)
                    row[done : done + count] = self._datatype.decode(file.read(count * size))
            done += count


def without_overlaps(sent: Sequence[StoredStretch], rate: Fraction) -> list[StoredStretch]:
    """A restart may overtake what was still queued. The radar skips that, if it learns of it in time."""
    kept = list(sent)
    for index, (stretch, later) in enumerate(pairwise(sent)):
        if 0 <= (size := math.floor((later.time_s - stretch.time_s) * rate) + 1) < stretch.size - 1:
            kept[index] = stretch._replace(size=size)
    return [each for each in kept if each.size]


def pair_by_count(
    sent: Sequence[StoredStretch],
    heard: Sequence[StoredStretch],
    rate: Fraction,
    step: int,
    delay_at: Callable[[Fraction], float],
) -> tuple[list[StoredStretch], list[StoredStretch]]:
    """For streams without the radio's time: both lose as many samples at each gap, so counting still holds.

    `delay_at` gives the loop delay in samples. What was sent resumes at a multiple of `step`.
    """
    heard = _joined(heard)
    kept: list[StoredStretch] = []
    cuts, kept_to, first = [], 0, 0
    for stretch in sent:
        delay = max(0, math.floor(delay_at(stretch.time_s)))
        while first < len(heard) and heard[first].end - delay <= stretch.position:
            first += 1
        for echo in (heard[index] for index in range(first, len(heard))):
            begin = max(stretch.position, echo.position - delay)
            if begin >= stretch.end:
                break
            begin += (stretch.origin - begin) % step
            if (end := min(stretch.end, echo.end - delay)) > begin:
                kept.append(stretch.part(begin, end, rate))
                cuts += [(kept_to + delay, begin + delay)] * (begin > kept_to)
                kept_to = end
    played, position = [], 0
    for begin, end in [*cuts, (heard[-1].end if kept else 0, 0)]:
        played += _between(heard, position, max(begin, position), rate)
        position = max(begin, position) + end - begin
    return kept, played


def _joined(stretches: Sequence[StoredStretch]) -> list[StoredStretch]:
    """Where only the radio's time broke them, which counting does not see."""
    joined: list[StoredStretch] = []
    for each in stretches:
        if joined and joined[-1].end == each.position:
            joined[-1] = joined[-1]._replace(size=joined[-1].size + each.size)
        else:
            joined.append(each)
    return joined


def _between(stretches: Sequence[StoredStretch], begin: int, end: int, rate: Fraction) -> list[StoredStretch]:
    """With zeros for what was not stored."""
    parts = []
    for index in range(bisect_right(stretches, begin, key=lambda each: each.end), len(stretches)):
        if (stretch := stretches[index]).position >= end:
            break
        if stretch.position > begin:
            parts.append(StoredStretch(None, stretch.position - begin, begin, begin / rate))
        parts.append(stretch.part(max(begin, stretch.position), min(end, stretch.end), rate))
        begin = parts[-1].end
    return [each for each in (*parts, StoredStretch(None, end - begin, begin, begin / rate)) if each.size > 0]
