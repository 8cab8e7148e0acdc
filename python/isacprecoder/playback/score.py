"""Misses, false tracks and errors, against the truth."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from .labels import Fields

_ERRORS = "range_m", "velocity_mps", "angle_deg", "position_m"


class Tally:
    """For detections or for tracks."""

    def __init__(self) -> None:
        self.missed = self.false = 0
        self._squares: dict[str, float] = dict.fromkeys(_ERRORS, 0.0)
        self._counts: Counter[str] = Counter()

    def add(
        self, found: Sequence[Fields], matches: Sequence[Fields | None], expected: Sequence[Fields]
    ) -> None:
        """Of a target's many detections, the first, which is the strongest, gives its errors."""
        firsts = {
            target["id"]: (each, target)
            for each, target in zip(found[::-1], matches[::-1], strict=True)
            if target
        }
        self.missed += sum(target["id"] not in firsts for target in expected)
        self.false += sum(target is None for target in matches)
        for each, target in firsts.values():
            errors = [each[key] - target[key] for key in _ERRORS[:3]] + [abs(place(each) - place(target))]
            for key, error in zip(_ERRORS, errors, strict=True):
                if math.isfinite(error):
                    self._squares[key] += error**2
                    self._counts[key] += 1

    def rms(self) -> dict[str, float | None]:
        return {
            key: math.sqrt(total / self._counts[key]) if self._counts[key] else None
            for key, total in self._squares.items()
        }


def place(thing: Fields) -> complex:
    """Along the broadside, plus j times across it."""
    return cmath.rect(thing["range_m"], math.radians(thing["angle_deg"]))


class RunScore:
    """`still_mps`: a slower target is not missed, since the radar removes what stands still."""

    def __init__(self, still_mps: float) -> None:
        self._still_mps = still_mps
        self._cpis = self._chances = self._switches = 0
        self._detections, self._tracks = Tally(), Tally()
        self._balance: Counter[int] = Counter()  # for each track, its CPIs on a target less those on none
        self._track_of: dict[int, int] = {}
        self._expected: set[int] = set()

    def add(
        self,
        targets: Sequence[Fields],
        detections: tuple[Sequence[Fields], Sequence[Fields | None]],
        tracks: tuple[Sequence[Fields], Sequence[Fields | None]],
    ) -> None:
        expected = [
            each
            for each in targets
            if each.get("in_sight", True) and abs(each["velocity_mps"]) >= self._still_mps
        ]
        self._cpis, self._chances = self._cpis + 1, self._chances + len(expected)
        self._expected |= {each["id"] for each in expected}
        self._detections.add(*detections, expected)
        self._tracks.add(*tracks, expected)
        for track, target in zip(*tracks, strict=True):
            self._balance[track["id"]] += 1 if target else -1
            if target:
                self._switches += self._track_of.get(target["id"], track["id"]) != track["id"]
                self._track_of[target["id"]] = track["id"]

    def figures(self) -> dict[str, Any]:
        return {
            "cpis": self._cpis,
            "targets": len(self._expected),
            "chances": self._chances,
            "missed_detections": self._detections.missed,
            "false_detections": self._detections.false,
            "detection_rms": self._detections.rms(),
            "untracked": self._tracks.missed,
            "missed_targets": len(self._expected - set(self._track_of)),
            "false_tracks": sum(balance < 0 for balance in self._balance.values()),
            "track_switches": self._switches,
            "track_rms": self._tracks.rms(),
        }
