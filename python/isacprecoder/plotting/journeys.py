"""Each simulated user's goodput and position error along its way, for any plotting library."""

import math
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from .plan import COLOURS

_STRETCH_S = 0.05
_X_M, _Y_M, _FOUND_X_M, _FOUND_Y_M, _BITS = range(5)


def colour_of(user: int) -> str:
    return COLOURS[user % len(COLOURS)]


class Journey(NamedTuple):
    """Each has a value for each stretch of 50 ms."""

    x_m: np.ndarray  # where it truly was
    y_m: np.ndarray
    goodput_mbps: np.ndarray
    error_m: np.ndarray  # RMS, of the position that the transmitter gave; NaN where it gave none


class Journeys:
    """It keeps the newest `frames`. One thread may add while another reads."""

    def __init__(self, config: Config, frames: int) -> None:
        self._users, self._frames = config.users, frames
        self._frame_s = config.frame_samples / config.sample_rate_hz
        self._stretch = max(1, min(frames // 4, round(_STRETCH_S / self._frame_s)))
        self._rows: OrderedDict[int, np.ndarray] = OrderedDict()  # (users, columns), by frame

    def add_truth(self, truth: Mapping[str, Any]) -> None:
        row = self._row(int(truth["time_s"] / self._frame_s))
        for each in truth["users"] or ():
            if each["user"] < self._users:
                row[each["user"], [_X_M, _Y_M]] = each["x_m"], each["y_m"]

    def add_statistics(self, statistics: Mapping[str, Any]) -> None:
        row = self._row(int(statistics["frames"]))
        row[:, _FOUND_X_M], row[:, _FOUND_Y_M] = statistics["x_m"], statistics["y_m"]

    def add_quality(self, quality: Mapping[str, Any]) -> None:
        self._row(int(quality["frame"]))[quality["user"], _BITS] = 8 * quality.get("bytes", 0)

    def journey(self, user: int) -> Journey:
        rows = {frame: row[user] for frame, row in self._rows.copy().items()}
        heard = [frame for frame, row in rows.items() if not math.isnan(row[_BITS])]
        first = -(-min(heard, default=0) // self._stretch) * self._stretch
        count = max(0, (max(heard, default=0) + 1 - first) // self._stretch)
        missing = np.full(_BITS + 1, np.nan)
        values = [rows.get(first + step, missing) for step in range(count * self._stretch)]
        x_m, y_m, found_x_m, found_y_m, bits = np.reshape(values, (count, self._stretch, _BITS + 1)).T
        squares = (found_x_m - x_m) ** 2 + (found_y_m - y_m) ** 2
        error_m = np.sqrt(np.ma.masked_invalid(squares).mean(axis=0).filled(np.nan))
        goodput_mbps = np.nan_to_num(bits).mean(axis=0) / self._frame_s / 1e6
        return Journey(x_m.mean(axis=0), y_m.mean(axis=0), goodput_mbps, error_m)

    def _row(self, frame: int) -> np.ndarray:
        if frame not in self._rows:
            self._rows[frame] = np.full((self._users, _BITS + 1), np.nan)
            if len(self._rows) > self._frames:
                self._rows.popitem(last=False)
        return self._rows[frame]
