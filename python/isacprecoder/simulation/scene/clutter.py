"""Many scatterers that are not targets: a roadside, trees in wind, a crowd."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...common import checks
from ..rician import complex_noise
from .fields import MAX_RCS_M2, clean, from_dict, points

MAX_SCATTERERS = 1024  # of all of a scene's clutter
_SWAY_HZ = 0.3, 2.0  # the span of each scatterer's own rate


@dataclasses.dataclass(frozen=True)
class Clutter:
    """Scatterers at random places in a rectangle.

    Args:
        area: Two opposite corners (x, y), in metres.
        count: How many scatterers.
        rcs_m2: The mean of their cross-sections, which are drawn from an exponential distribution.
        sway_mps: The RMS speed at which each swings about its place, as a branch does in wind.
        speed_mps: Each goes its own way at this speed, and turns back at the edges, as in a crowd.
    """

    area: tuple[tuple[float, float], ...] = ()
    count: int = 30
    rcs_m2: float = 1.0
    sway_mps: float = 0.0
    speed_mps: float = 0.0

    def __post_init__(self) -> None:
        if len(checks.as_list(self.area)) != 2:
            raise ValueError("clutter needs an area: two opposite corners (x, y), in metres")
        object.__setattr__(self, "area", points("area", self.area))
        object.__setattr__(self, "count", checks.integer("count", self.count, 1, MAX_SCATTERERS))
        clean(self, rcs_m2=(0, MAX_RCS_M2), sway_mps=(0, 100), speed_mps=(0, 100))

    @property
    def moves(self) -> bool:
        return bool(self.sway_mps or self.speed_mps)

    @property
    def farthest_m(self) -> float:
        return math.hypot(*np.abs(self.area).max(axis=0)) + self.sway_mps / _SWAY_HZ[0]

    def draw(self, rng: np.random.Generator) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        """Their places as y + jx, for times (..., 1, times), and their complex amplitudes (count, 1)."""
        low, sides = np.min(self.area, axis=0), np.ptp(self.area, axis=0) + 1e-9
        starts, amplitudes = rng.random((2, self.count, 1)), complex_noise(rng, (self.count, 1), self.rcs_m2)
        headings, swings, phases = 2 * np.pi * rng.random((3, self.count, 1))
        rates = 2 * np.pi * rng.uniform(*_SWAY_HZ, (self.count, 1))
        velocities = self.speed_mps * np.array([np.sin(headings), np.cos(headings)])
        reaches = math.sqrt(2) * self.sway_mps / rates * np.exp(1j * swings)

        def places(times_s: np.ndarray) -> np.ndarray:
            walked_s = times_s if self.speed_mps else 0
            x, y = (
                corner + side * (1 - np.abs(1 - (start + velocity / side * walked_s) % 2))
                for corner, side, start, velocity in zip(low, sides, starts, velocities, strict=True)
            )
            return y + 1j * x + (reaches * np.sin(rates * times_s + phases) if self.sway_mps else 0)

        return places, amplitudes


def as_clutter(given: Iterable[Any]) -> tuple[Clutter, ...]:
    """Each is a `Clutter`, or a dict of its fields."""
    each_one = checks.as_list(given)
    clutter = tuple(
        each if isinstance(each, Clutter) else from_dict(Clutter, "clutter", each) for each in each_one
    )
    checks.integer("the clutter's count in all", sum(each.count for each in clutter), 0, MAX_SCATTERERS)
    return clutter
