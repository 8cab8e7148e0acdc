"""Reading a run's journal: its captures, and what changed while it ran."""

import json
import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from ..common import checks
from ..config import Config
from ..files.calibration import as_calibration, calibration_from_fields
from ..waveform.calibration import Calibration
from .folders import JOURNAL, SIDES
from .timeline import StoredStretch

RADIO_GAP = "the radio's stream does not follow on"


class Gap(NamedTuple):
    """Time of which a recording has no samples.

    Attributes:
        side: "sent" or "heard".
        time_s: When it begins.
        duration_s: How long it lasts.
        cause: The disk, or the radio: an overflow, an underflow, or the pause between bursts.
    """

    side: str
    time_s: float
    duration_s: float
    cause: str


@contextmanager
def naming(place: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{place} is not as `recorder` writes it ({error!r})") from None


def json_lines(path: Path) -> Iterator[tuple[str, Any]]:
    """Each with its place, for errors. A writer that was killed may have left half of the last."""
    with path.open("rb") as file:
        encoding = json.detect_encoding(file.read(4))
    with naming(path), path.open(encoding=encoding) as file:
        for number, line in enumerate(file, 1):
            if line.strip(" \t\n\0"):
                try:
                    entry = json.loads(line)
                except json.JSONDecodeError as error:
                    if not line.endswith("\n"):
                        return
                    raise ValueError(f"line {number} is not valid JSON: {error.msg}") from None
                yield f"{path}, line {number}", entry


class Journal:
    """Attributes:
    calibrations: Each with the time from which it holds.
    locks: Likewise, whether the live radar was aligned, and the slip that it had found, in samples.
    """

    def __init__(self, folder: Path, config: Config, stored: dict[str, int]) -> None:
        """`stored` has the samples in each side's files."""
        self._rate = Fraction(config.sample_rate_hz)
        self.events: list[dict[str, Any]] = []
        self.locks: list[tuple[float, bool, int]] = []
        self._captures: dict[str, list[tuple[StoredStretch, str]]] = {side: [] for side in SIDES}
        self.is_timed = True
        told: dict[str, list[tuple[float, Calibration | None]]] = {"radar": [], "port": []}
        for place, entry in json_lines(folder / JOURNAL):
            with naming(place):
                if (kind := entry["kind"]) == "capture":
                    self._take_capture(entry)
                elif kind == "calibration":
                    calibration = entry["fields"] and calibration_from_fields(entry["fields"])
                    told[entry["by"]].append((_since(entry), as_calibration(calibration, config)))
                elif kind == "lock":
                    slip = checks.integer("slip", entry["slip"], -math.inf)
                    self.locks.append((_since(entry), checks.boolean("aligned", entry["aligned"]), slip))
                elif kind == "event":
                    self.events.append({**entry["event"], "time_s": entry["time_s"]})
                else:
                    raise ValueError(f"no entry is of the kind {kind!r}")
        self.calibrations = told["radar"] or told["port"]
        self.stretches: dict[str, list[StoredStretch]] = {}
        self.gaps: list[Gap] = []
        for side in SIDES:
            with naming(folder / JOURNAL):
                self._measure(side, stored[side])
        self.gaps.sort(key=lambda gap: gap.time_s)

    def calibration_at(self, time_s: float) -> Calibration | None:
        index = bisect_right(self.calibrations, time_s, key=lambda each: each[0])
        return self.calibrations[index - 1][1] if index else None

    def lock_at(self, time_s: float) -> tuple[bool, int]:
        index = bisect_right(self.locks, time_s, key=lambda each: each[0])
        return self.locks[index - 1][1:] if index else (True, 0)

    def _take_capture(self, entry: dict[str, Any]) -> None:
        start, position, origin = (
            checks.integer(key, entry[key]) for key in ("sample_start", "position", "origin")
        )
        time_s = position / self._rate
        if "time" in entry:
            whole, fraction = entry["time"]
            time_s = checks.integer("time", whole, -math.inf) + Fraction(checks.real("time", fraction))
        self.is_timed = self.is_timed and "time" in entry
        stretch = StoredStretch(start, 0, position, time_s, origin)
        self._captures[entry["side"]].append((stretch, str(entry.get("gap", RADIO_GAP))))

    def _measure(self, side: str, stored: int) -> None:
        captures = self._captures[side]
        starts = [each.stored_at or 0 for each, _ in captures]
        if starts != sorted(starts) or (stored and starts[:1] != [0]):
            raise ValueError(f"its captures of what was {side} are missing or out of order")
        self.stretches[side], reached = [], None
        for (stretch, cause), start, end in zip(captures, starts, [*starts[1:], stored], strict=False):
            if start > stored:  # the files were cut short
                break
            if reached is not None and stretch.time_s > reached:
                self.gaps.append(Gap(side, float(reached), float(stretch.time_s - reached), cause))
            size = min(end, stored) - start
            self.stretches[side] += [stretch._replace(size=size)] * (size > 0)
            reached = stretch.time_s + size / self._rate


def _since(entry: dict[str, Any]) -> float:
    return -math.inf if entry["time_s"] is None else checks.real("time_s", entry["time_s"])
