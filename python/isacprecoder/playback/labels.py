"""Which true target each detection, track or mover is."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..config import SPEED_OF_LIGHT_MPS, Config
from ..recording.truth import Truth

NO_TARGET = -1
_BODY_M = 3.0  # a car's scatterers lie this far from its centre,
_LIMBS_MPS = 3.0  # and a walker's limbs this far from its speed
Fields = Mapping[str, Any]


@dataclass(frozen=True)
class MatchGate:
    """How far from a target its detections may lie: a resolution cell each way, or the size of a body."""

    range_m: float
    velocity_mps: float
    sine: float

    @classmethod
    def of(cls, config: Config, receive_antennas: int, symbols: int) -> "MatchGate":
        aperture = config.antennas * config.element_spacing_wavelengths
        aperture += (receive_antennas - 1) * config.receive_spacing
        velocity_mps = max(config.velocity_resolution_mps(symbols), _LIMBS_MPS)
        return cls(max(config.range_resolution_m, _BODY_M), velocity_mps, 1 / aperture)

    def distances(self, found: Sequence[Fields], targets: Sequence[Fields]) -> np.ndarray:
        """(found, targets), in gates; infinite outside."""
        apart = np.abs(_cells(found)[:, None] - _cells(targets)) / (
            self.range_m,
            self.velocity_mps,
            self.sine,
        )
        apart = np.nan_to_num(apart)  # a detector may give no angle
        return np.where((apart <= 1).all(axis=2), np.linalg.norm(apart, axis=2), np.inf)

    def nearest(self, found: Sequence[Fields], targets: Sequence[Fields]) -> list[Fields | None]:
        """A target may have many."""
        rows = self.distances(found, targets)
        return [targets[row.argmin()] if np.isfinite(row).any() else None for row in rows]

    def assigned(self, found: Sequence[Fields], targets: Sequence[Fields]) -> list[Fields | None]:
        """A target has one at most."""
        distances = self.distances(found, targets)
        pairs = dict(zip(*linear_sum_assignment(np.minimum(distances, 1e6)), strict=True))
        return [
            targets[pairs[row]] if row in pairs and np.isfinite(distances[row, pairs[row]]) else None
            for row in range(len(found))
        ]


def _cells(things: Sequence[Fields]) -> np.ndarray:
    rows = [
        (each["range_m"], each["velocity_mps"], math.sin(math.radians(each["angle_deg"]))) for each in things
    ]
    return np.array(rows, float).reshape(-1, 3)


def label(target: Fields | None) -> dict[str, Any]:
    return {"target": NO_TARGET} if target is None else {"target": target["id"], "kind": target.get("kind")}


def mover_target(
    config: Config, mover: Fields, truth: Truth, user_m: Sequence[float] | None
) -> Fields | None:
    """By excess range and angle, among those that move. `user_m` is for a user whom the truth lacks."""
    places = {each["user"]: (each["x_m"], each["y_m"]) for each in truth["users"]}
    user = complex(*places.get(mover["user"], user_m or (math.nan, math.nan)))
    best, nearest = None, 1.0
    for target in truth["targets"]:
        place = complex(target["x_m"], target["y_m"])
        excess_m = abs(place) + abs(place - user) - abs(user)
        sines = np.sin(np.radians([mover["angle_deg"], target["angle_deg"]]))
        apart = np.nan_to_num(
            [
                (mover["excess_range_m"] - excess_m)
                / max(SPEED_OF_LIGHT_MPS / config.bandwidth_hz, 2 * _BODY_M),
                (sines[0] - sines[1]) * config.antennas * config.element_spacing_wavelengths,
            ]
        )
        if target["velocity_mps"] and target.get("user") != mover["user"] and max(abs(apart)) <= nearest:
            best, nearest = target, max(abs(apart))
    return best
