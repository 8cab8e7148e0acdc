"""What a simulated target is: where it goes, and how its echo changes on the way."""

import cmath
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..config import MAX_TARGETS
from .scene.fields import MAX_RANGE_M, MAX_RCS_M2, clean, from_dict, pairs, points
from .scene.micro_motion import Limbs, Rotor, fluctuation

MIN_RANGE_M = 0.1
_MAX_SPEED_MPS = 1e5
_SHADOW_EDGE_S = 0.01  # a metre's worth at road speeds, rather than a click


class Kind(NamedTuple):
    rcs_dbsm: float
    length_m: float
    width_m: float


# The mean monostatic cross-sections of 3GPP TR 38.901, clause 7.9.2.1, and the sizes that go with them.
KINDS = {
    "vehicle": Kind(11.25, 5.0, 2.0),
    "person": Kind(-1.37, 0.5, 0.5),
    "drone": Kind(-12.81, 0.3, 0.4),
    "large_drone": Kind(-5.85, 1.6, 1.5),
}
_NO_KIND = Kind(10.0, 5.0, 2.0)


@dataclasses.dataclass(frozen=True)
class Target:
    """A point that stays at its range: its velocity gives only the Doppler shift.

    Args:
        range_m: From the array.
        velocity_mps: Radial; positive recedes.
        angle_deg: From broadside.
        rcs_m2: Radar cross-section.
    """

    range_m: float
    velocity_mps: float = 0.0
    angle_deg: float = 0.0
    rcs_m2: float = 10.0

    def __post_init__(self) -> None:
        clean(
            self,
            range_m=(MIN_RANGE_M, MAX_RANGE_M),
            velocity_mps=(-_MAX_SPEED_MPS, _MAX_SPEED_MPS),
            angle_deg=(-90, 90),
            rcs_m2=(0, MAX_RCS_M2),
        )

    @property
    def place(self) -> complex:
        """As y + jx, whose size is the range in metres and whose phase is the angle."""
        return cmath.rect(self.range_m, math.radians(self.angle_deg))

    @property
    def farthest_m(self) -> float:
        """Its range."""
        return self.range_m

    def at(self, time_s: float, station_mps: complex = 0) -> "Target":
        """Itself: what `MovingTarget.at` gives for one that moves.

        Args:
            time_s: Any.
            station_mps: Any, since its range and velocity are counted from the station.
        """
        return self


@dataclasses.dataclass(frozen=True)
class MovingTarget:
    """A target that goes along straight legs in the plane. Time counts from the start of the stream.

    Args:
        path: Points (x, y) in metres. The array is at the origin, y is its broadside, and x is toward
            positive angles. With one point, the target stays there.
        speed_mps: Along the path.
        rcs_m2: The body's mean radar cross-section; None for its kind's, or else 10.
        start_s: When it appears, at the first point.
        end_s: When it vanishes; None for never.
        repeat: Whether it goes on from the last point to the first, for ever. If not, it stops there.
        fluctuation_hz: Above 0, the echo fades as Swerling's case 1, with this RMS Doppler spread.
        rotor: A `Rotor`, or a dict of its fields.
        limbs: A `Limbs`, or a dict of its fields.
        kind: "vehicle", "person", "drone" or "large_drone", for 3GPP TR 38.901's cross-section and size.
        scatterers: With more than one, they lie around its outline and share its cross-section.
        length_m: Of that outline, along the path; None for its kind's, or else 5.
        width_m: Across the path; None for its kind's, or else 2.
        blocked_s: Spans (from, until) in which something hides it from the station.
    """

    path: tuple[tuple[float, float], ...]
    speed_mps: float = 0.0
    rcs_m2: float = None  # type: ignore[assignment]
    start_s: float = 0.0
    end_s: float | None = None
    repeat: bool = False
    fluctuation_hz: float = 0.0
    rotor: Rotor | None = None
    limbs: Limbs | None = None
    kind: str | None = None
    scatterers: int = 1
    length_m: float = None  # type: ignore[assignment]
    width_m: float = None  # type: ignore[assignment]
    blocked_s: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", points("path", self.path))
        object.__setattr__(self, "repeat", checks.boolean("repeat", self.repeat))
        object.__setattr__(self, "scatterers", checks.integer("scatterers", self.scatterers, 1, 64))
        object.__setattr__(self, "blocked_s", _spans(self.blocked_s))
        usual = _NO_KIND if self.kind is None else KINDS[checks.choice("kind", self.kind, KINDS)]
        sizes = {"rcs_m2": 10 ** (usual.rcs_dbsm / 10), "length_m": usual.length_m, "width_m": usual.width_m}
        for name, size in sizes.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, size)
        clean(
            self,
            length_m=(0, 1e3),
            width_m=(0, 1e3),
            speed_mps=(0, _MAX_SPEED_MPS),
            rcs_m2=(0, MAX_RCS_M2),
            start_s=(-math.inf, math.inf),
            fluctuation_hz=(0, 1e4),
        )
        if self.end_s is not None:
            clean(self, end_s=(self.start_s, math.inf))
        if len(set(self.path)) > 1 and not self.speed_mps:
            raise ValueError("a path of several points needs a speed_mps above 0")
        for name, kind in (("rotor", Rotor), ("limbs", Limbs)):
            if not isinstance(part := getattr(self, name), kind | None):
                object.__setattr__(self, name, from_dict(kind, name, part))

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's distance along the path, and its place."""
        places = np.array([complex(y, x) for x, y in (*self.path, *self.path[: self.repeat])])
        return np.append(0, np.cumsum(np.abs(np.diff(places)))), places

    @cached_property
    def farthest_m(self) -> float:
        """The greatest range of any part of it."""
        return float(np.abs(self._corners[1]).max()) + (self.length_m + self.width_m) * (self.scatterers > 1)

    @property
    def flutters(self) -> bool:
        """Whether its echo changes faster than its place does."""
        return bool(self.rotor or self.limbs or self.fluctuation_hz)

    @property
    def moves(self) -> bool:
        """Whether its echo ever changes."""
        comes_or_goes = self.start_s > 0 or self.end_s is not None or self.blocked_s
        return bool(self._corners[0][-1] or self.flutters or comes_or_goes)

    def gone_m(self, time_s: np.ndarray) -> np.ndarray:
        """How far it has come along the path, at each of `time_s`."""
        length_m = self._corners[0][-1]
        most_m = math.inf if self.repeat and length_m else length_m
        return np.clip(self.speed_mps * (time_s - self.start_s), 0, most_m)

    def along(self, gone_m: np.ndarray) -> np.ndarray:
        """The place at each distance `gone_m` along the path."""
        distances, places = self._corners
        return np.interp(
            gone_m % distances[-1] if self.repeat and distances[-1] else gone_m, distances, places
        )

    def places(self, time_s: np.ndarray) -> np.ndarray:
        """(times,) of y + jx, whose size is the range in metres and whose phase is the angle."""
        return self.along(self.gone_m(time_s))

    def is_there(self, time_s: Any) -> Any:
        """Whether it has appeared and not yet vanished, for each of `time_s`."""
        return (time_s >= self.start_s) & (time_s < (math.inf if self.end_s is None else self.end_s))

    def in_sight(self, time_s: np.ndarray) -> np.ndarray:
        """For each of `time_s`: 1, or 0 while it is blocked, with a short fade outside each span."""
        sight = np.ones(np.shape(time_s))
        for first_s, last_s in self.blocked_s:
            sight = np.minimum(sight, np.maximum(first_s - time_s, time_s - last_s) / _SHADOW_EDGE_S)
        return np.maximum(sight, 0)

    def at(self, time_s: float, station_mps: complex = 0) -> Target | None:
        """Its true range, radial velocity and angle; None while it is not there, or is behind the array.

        Args:
            time_s: From the start of the stream.
            station_mps: The station's own velocity, as y + jx.
        """
        times_s = time_s + np.array([0, step_s := 1e-6])
        now, soon = self.places(times_s) - station_mps * times_s
        if not self.is_there(time_s) or now.real < 0:
            return None
        fastest_mps = min(self.speed_mps + abs(station_mps), _MAX_SPEED_MPS)
        velocity_mps = np.clip((abs(soon) - abs(now)) / step_s, -fastest_mps, fastest_mps)
        range_m = np.clip(abs(now), MIN_RANGE_M, MAX_RANGE_M)
        return Target(range_m, velocity_mps, np.degrees(np.angle(now)), self.rcs_m2)

    def draw(self, rng: np.random.Generator) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        """Its scatterers' places, for times (..., 1, times), and their complex amplitudes (scatterers, 1)."""
        count = self.scatterers
        if count == 1:
            return self.places, np.sqrt(np.full((1, 1), self.rcs_m2))
        corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j]) / 2
        corners = self.length_m * corners.real + 1j * self.width_m * corners.imag
        around_m = np.append(0, np.cumsum(np.abs(np.diff(corners))))
        outline = np.interp(around_m[-1] * (np.arange(count)[:, None] + 0.5) / count, around_m, corners)

        def places(time_s: np.ndarray) -> np.ndarray:
            gone_m, half_m = self.gone_m(time_s), self.length_m / 2 + MIN_RANGE_M
            chord = self.along(gone_m + half_m) - self.along(gone_m - half_m)  # so that it turns smoothly
            return self.along(gone_m) + outline * np.exp(1j * np.angle(chord))

        return places, math.sqrt(self.rcs_m2 / count) * np.exp(2j * np.pi * rng.random((count, 1)))

    def modulation(self, time_s: np.ndarray, wavelength_m: float, tones: np.ndarray) -> np.ndarray:
        """(times,): its complex echo over a steady point's, and 0 while it is not there.

        Args:
            time_s: (times,).
            wavelength_m: The carrier's.
            tones: (2, tones), from `fluctuation_tones`, drawn once for each target.
        """
        gain = np.ones(len(time_s), complex)
        for part in (self.rotor, self.limbs):
            if part:
                gain += part.echo(time_s, wavelength_m)
        if self.fluctuation_hz:
            gain *= fluctuation(self.fluctuation_hz, tones, time_s)
        return gain * self.is_there(time_s) * self.in_sight(time_s)


def _spans(given: Any) -> tuple[tuple[float, float], ...]:
    spans = pairs(given, "blocked_s must be a list of spans (from, until), in seconds")
    return tuple(
        (checks.real("blocked_s", first), checks.real("the end of a span in blocked_s", last, first))
        for first, last in spans
    )


def as_targets(given: Iterable[Any]) -> tuple[Target | MovingTarget, ...]:
    """Each is a target, a dict of either kind's fields, or (range_m, velocity_mps, angle_deg, rcs_m2)."""
    try:
        targets = tuple(map(_as_target, given))
    except TypeError:
        raise ValueError(
            "targets must be a list of (range_m, velocity_mps, angle_deg, rcs_m2), or of dicts"
        ) from None
    checks.integer("the number of targets", len(targets), 0, MAX_TARGETS)
    return targets


def _as_target(given: Any) -> Target | MovingTarget:
    if isinstance(given, Target | MovingTarget):
        return given
    if not isinstance(given, Mapping):
        return Target(*given)
    if "path" in given:
        return from_dict(MovingTarget, "a target with a path", given)
    if "range_m" not in given:
        raise ValueError("a target needs either range_m or path")
    return from_dict(Target, "a target without a path", given)
