"""What a replay writes. Nothing in its folder is replaced until all is done."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..common import storage
from ..common.tables import CsvTable
from ..config import Config
from .dataset import DatasetFile

DATASET = "dataset.h5"
_PLACE = "range_m", "velocity_mps", "angle_deg", "x_m", "y_m"
_LABEL = "target", "kind"
COLUMNS = {
    "detections": ("time_s", *_PLACE, "snr_db", "gain_db", "past_prefix", "cpi", *_LABEL, "multipath"),
    "tracks": (
        "time_s",
        "id",
        *_PLACE,
        "cross_velocity_mps",
        "snr_db",
        "gain_db",
        "age_s",
        "misses",
        "cpi",
        *_LABEL,
    ),
    "bistatic": (
        *("time_s", "user", "excess_range_m", "doppler_hz", "angle_deg"),
        *("x_m", "y_m", "snr_db", "level_db", *_LABEL),
    ),
    "labels": ("time_s", "cpi", *_LABEL, *_PLACE, "in_sight"),
}
FILES = (*(f"{name}.csv" for name in COLUMNS), DATASET)


class Exports(ExitStack):
    """Attributes:
    counts: The rows of each table.
    """

    def __init__(self, folder: Path, config: Config, settings: Mapping[str, Any]) -> None:
        super().__init__()
        with ExitStack() as stack:
            paths = {name: stack.enter_context(storage.atomic_path(folder / name)) for name in FILES}
            self._tables = {
                name: CsvTable(stack.enter_context(paths[f"{name}.csv"].open("w", encoding="utf-8")), columns)
                for name, columns in COLUMNS.items()
            }
            self.dataset = DatasetFile(paths[DATASET], config, settings)
            stack.callback(self.dataset.close)
            self.push(stack.pop_all())
        self.counts = dict.fromkeys(COLUMNS, 0)

    def add(self, table: str, row: Mapping[str, Any]) -> None:
        if "x_m" not in row:
            angle = math.radians(row["angle_deg"])
            row = {**row, "x_m": row["range_m"] * math.sin(angle), "y_m": row["range_m"] * math.cos(angle)}
        self._tables[table].add(row)
        self.counts[table] += 1

    def add_labels(self, time_s: float, cpi: int, targets: Sequence[Mapping[str, Any]]) -> None:
        for target in targets:
            row = {
                "time_s": time_s,
                "cpi": cpi,
                "target": target["id"],
                "kind": str(target.get("kind") or ""),
            }
            row |= {key: float(target[key]) for key in _PLACE} | {
                "in_sight": bool(target.get("in_sight", True))
            }
            self.add("labels", row)
            self.dataset.add("labels", row)


def on_ranges(values: np.ndarray, range_m: np.ndarray, wanted_m: np.ndarray) -> np.ndarray:
    """A map's own ranges shift with the loop delay, and a data set needs the same in every row."""
    places = np.interp(wanted_m, range_m, np.arange(len(range_m)))
    below = np.minimum(places.astype(int), len(range_m) - 2)
    share = places - below
    return ((1 - share) * values[:, below] + share * values[:, below + 1]).astype(np.float32)
