"""Where the targets really were at any time: from a run's own record, or from a user's table."""

import csv
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks, storage
from .journal import json_lines, naming

Truth = dict[str, Any]  # as `scene_channel.truth` gives it

_HOLDS_S = 0.05  # before the first record and after the last
_PLACE = "range_m", "velocity_mps", "angle_deg", "x_m", "y_m"
_MOST_TABLE_BYTES = 64 << 20
_COLUMNS = "time_s", "x_m", "y_m"


def checked_truth(truth: Any) -> Truth:
    """With every key that labels need. A target needs only a range, a velocity and an angle."""
    try:
        lists = {
            name: [{key: index, **each, **_place(each)} for index, each in enumerate(truth.get(name) or ())]
            for name, key in (("targets", "id"), ("users", "user"))
        }
        for target in lists["targets"]:
            target["id"] = checks.integer("id", target["id"])
        return {"time_s": checks.real("time_s", truth["time_s"]), **lists}
    except (KeyError, TypeError, AttributeError):
        raise ValueError(
            "it must be a dict of time_s and targets, each with range_m, velocity_mps and angle_deg"
        ) from None


def _place(thing: dict[str, Any]) -> dict[str, float]:
    range_m, velocity_mps, angle_deg = (checks.real(key, thing[key]) for key in _PLACE[:3])
    across, along = (range_m * each(math.radians(angle_deg)) for each in (math.sin, math.cos))
    return dict(zip(_PLACE, (range_m, velocity_mps, angle_deg, across, along), strict=True))


class TruthLog:
    """It reads on through the file, so asking in order of time takes flat memory and one pass."""

    _before: Truth | None
    _after: Truth | None

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rewind()

    def at(self, time_s: float) -> Truth | None:
        if self._before and time_s < self._before["time_s"]:
            self._rewind()
        while self._after and self._after["time_s"] <= time_s:
            self._before, self._after = self._after, next(self._records, None)
        before, after = self._before, self._after
        if not (before and after):
            only = before or after
            return {**only, "time_s": time_s} if only and abs(only["time_s"] - time_s) <= _HOLDS_S else None
        share = (time_s - before["time_s"]) / (after["time_s"] - before["time_s"])
        near, far, share = (before, after, share) if share < 0.5 else (after, before, 1 - share)
        return {
            "time_s": time_s,
            "targets": _moved(near["targets"], far["targets"], "id", share),
            "users": _moved(near["users"], far["users"], "user", share),
        }

    def _rewind(self) -> None:
        self._records = self._read()
        self._before = None
        self._after = next(self._records, None)

    def _read(self) -> Iterator[Truth]:
        for place, record in json_lines(self._path):
            with naming(place):
                checked = checked_truth(record)
            yield checked


def _moved(near: list[Any], far: list[Any], key: str, share: float) -> list[dict[str, Any]]:
    others = {each[key]: each for each in far}
    return [
        each
        | {name: each[name] + share * (others.get(each[key], each)[name] - each[name]) for name in _PLACE}
        for each in near
    ]


class TruthTable:
    """A CSV of `time_s`, `x_m` and `y_m`, and if wanted `id` and `kind`. Targets go straight between rows.

    Its times count from `start_s`.
    """

    def __init__(self, path: Path, start_s: float) -> None:
        text = storage.read_text(path, _MOST_TABLE_BYTES).replace("\0", "")
        points: dict[str, list[tuple[float, complex, str]]] = {}
        with naming(path):
            for row in _rows(text):
                time_s, x_m, y_m = (row[key] for key in _COLUMNS)
                points.setdefault(row["id"], []).append((time_s, complex(y_m, x_m), row.get("kind", "")))
            if not points:
                raise ValueError("it has no rows under its header")
            self._targets = []
            are_numbers = all(name.isdecimal() for name in points)
            for index, (name, rows) in enumerate(points.items()):
                times, places, kinds = zip(*sorted(set(rows), key=lambda row: row[0]), strict=True)
                if len(set(times)) < max(len(times), 2):
                    raise ValueError(f"target {name or 0} needs two rows or more, and only one for each time")
                number = int(name) if are_numbers else index
                self._targets.append((number, start_s + np.array(times), np.array(places), kinds))

    def at(self, time_s: float) -> Truth:
        targets = []
        for number, times, places, kinds in self._targets:
            if times[0] <= time_s <= times[-1]:
                leg = min(int(np.searchsorted(times, time_s, "right")), len(times) - 1) - 1
                velocity = (places[leg + 1] - places[leg]) / (times[leg + 1] - times[leg])
                place = places[leg] + velocity * (time_s - times[leg])
                radial = (velocity * np.exp(-1j * np.angle(place))).real
                polar = dict(zip(_PLACE, (abs(place), radial, np.angle(place, deg=True)), strict=False))
                targets.append({"id": number, "kind": kinds[leg], **_place(polar)})
        return {"time_s": time_s, "targets": targets, "users": []}


def _rows(text: str) -> Iterator[dict[str, Any]]:
    """From the first line that names the columns, which also shows the delimiter."""
    lines = text.split("\n")
    for first, line in enumerate(lines):  # noqa: B007
        delimiter = max(",;\t|", key=line.count)
        names = [name.strip().lower() for name in next(csv.reader([line], delimiter=delimiter), [])]
        if set(_COLUMNS) <= set(names):
            break
    else:
        raise ValueError(f"no line names the columns {', '.join(_COLUMNS)}")
    reader = csv.reader(
        io.StringIO("\n".join(lines[first + 1 :])), delimiter=delimiter, skipinitialspace=True
    )
    for cells in reader:
        cells, place = [cell.strip() for cell in cells], f"line {first + 1 + reader.line_num}"
        if not any(cells) or cells[0].startswith("#") or [cell.lower() for cell in cells] == names:
            continue
        if any(cells[len(names) :]):
            raise ValueError(f"{place} has more cells than the header")
        row: dict[str, Any] = dict(zip(names, cells, strict=False))
        for key in _COLUMNS:
            cell = row.get(key, "").replace("\N{MINUS SIGN}", "-")
            try:
                row[key] = checks.real(key, float(cell if delimiter == "," else cell.replace(",", ".")))
            except ValueError:
                raise ValueError(f"{place}: {key} must be a number, not {cell!r}") from None
        yield row | {"id": re.sub(r"^(\d+)[.,]0*$", r"\1", row.get("id", ""))}
