"""What a simulated target is: where it goes, and how its echo changes on the way."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..common import checks
from ..config import MAX_TARGETS
from ..waveform.ofdm import phasors

MIN_RANGE_M = 0.1
_MAX_RANGE_M = 1e5
_MAX_SPEED_MPS = 1e5
_MAX_RCS_M2 = 1e12
_FLUCTUATION_TONES = 16
_LIMB_SWINGS = np.array([1, -1, 0.6, -0.6])  # two legs and two arms


def _clean(instance: Any, **limits: tuple[float, float]) -> None:
    for name, (low, high) in limits.items():
        object.__setattr__(instance, name, checks.real(name, getattr(instance, name), low, high))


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
        _clean(
            self,
            range_m=(MIN_RANGE_M, _MAX_RANGE_M),
            velocity_mps=(-_MAX_SPEED_MPS, _MAX_SPEED_MPS),
            angle_deg=(-90, 90),
            rcs_m2=(0, _MAX_RCS_M2),
        )

    def at(self, time_s: float) -> "Target":
        """Itself, at any `time_s`: what `MovingTarget.at` gives for one that moves."""
        return self


@dataclasses.dataclass(frozen=True)
class Rotor:
    """Straight blades that turn in the plane, and flash as each lies across the line of sight.

    Args:
        rate_hz: Turns per second.
        radius_m: Of a blade's tip.
        blades: How many there are.
        level_db: One blade's flash over the body's echo.
    """

    rate_hz: float = 50.0
    radius_m: float = 0.12
    blades: int = 2
    level_db: float = -10.0

    def __post_init__(self) -> None:
        _clean(self, rate_hz=(0, 1e4), radius_m=(0, 100), level_db=(-200, 60))
        object.__setattr__(self, "blades", checks.integer("blades", self.blades, 1, 16))

    def echo(self, time_s: np.ndarray, wavelength_m: float) -> np.ndarray:
        """(times,), where the body's echo is 1."""
        turns = self.rate_hz * time_s + np.arange(self.blades)[:, None] / self.blades
        tip = 2 * self.radius_m / wavelength_m * np.sin(2 * np.pi * turns)  # its extra path, in wavelengths
        return 10 ** (self.level_db / 20) * (np.sinc(tip) * phasors(-np.pi * tip)).sum(axis=0)


@dataclasses.dataclass(frozen=True)
class Limbs:
    """Two legs and two arms, as points that swing along the line of sight.

    Args:
        rate_hz: Strides per second, each of two steps.
        swing_m: How far a foot goes to either side of the body.
        level_db: One limb's echo over the body's.
    """

    rate_hz: float = 1.0
    swing_m: float = 0.3
    level_db: float = -12.0

    def __post_init__(self) -> None:
        _clean(self, rate_hz=(0, 1e3), swing_m=(0, 100), level_db=(-200, 60))

    def echo(self, time_s: np.ndarray, wavelength_m: float) -> np.ndarray:
        """(times,), where the body's echo is 1."""
        offsets_m = np.outer(self.swing_m * _LIMB_SWINGS, np.sin(2 * np.pi * self.rate_hz * time_s))
        # Each limb has a phase of its own, or a pair would cancel in step.
        phases = np.arange(1, len(_LIMB_SWINGS) + 1)[:, None] ** 2 - 4 * np.pi / wavelength_m * offsets_m
        return 10 ** (self.level_db / 20) * phasors(phases).sum(axis=0)


@dataclasses.dataclass(frozen=True)
class MovingTarget:
    """A target that goes along straight legs in the plane. Time counts from the start of the stream.

    Args:
        path: Points (x, y) in metres. The array is at the origin, y is its broadside, and x is toward
            positive angles. With one point, the target stays there.
        speed_mps: Along the path.
        rcs_m2: The body's mean radar cross-section.
        start_s: When it appears, at the first point.
        end_s: When it vanishes; None for never.
        repeat: Whether it goes on from the last point to the first, for ever. If not, it stops there.
        fluctuation_hz: Above 0, the echo fades as Swerling's case 1, with this RMS Doppler spread.
        rotor: A `Rotor`, or a dict of its fields.
        limbs: A `Limbs`, or a dict of its fields.
    """

    path: tuple[tuple[float, float], ...]
    speed_mps: float = 0.0
    rcs_m2: float = 10.0
    start_s: float = 0.0
    end_s: float | None = None
    repeat: bool = False
    fluctuation_hz: float = 0.0
    rotor: Rotor | None = None
    limbs: Limbs | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", _points(self.path))
        object.__setattr__(self, "repeat", checks.boolean("repeat", self.repeat))
        _clean(
            self,
            speed_mps=(0, _MAX_SPEED_MPS),
            rcs_m2=(0, _MAX_RCS_M2),
            start_s=(-math.inf, math.inf),
            fluctuation_hz=(0, 1e4),
        )
        if self.end_s is not None:
            _clean(self, end_s=(self.start_s, math.inf))
        if len(set(self.path)) > 1 and not self.speed_mps:
            raise ValueError("a path of several points needs a speed_mps above 0")
        for name, kind in (("rotor", Rotor), ("limbs", Limbs)):
            if not isinstance(part := getattr(self, name), kind | None):
                object.__setattr__(self, name, _from_dict(kind, name, part))

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's distance along the path, and its place."""
        places = np.array([complex(y, x) for x, y in (*self.path, *self.path[: self.repeat])])
        return np.append(0, np.cumsum(np.abs(np.diff(places)))), places

    @cached_property
    def farthest_m(self) -> float:
        """The greatest range on the path."""
        return float(np.abs(self._corners[1]).max())

    def places(self, time_s: np.ndarray) -> np.ndarray:
        """(times,) of y + jx, whose size is the range in metres and whose phase is the angle."""
        distances, places = self._corners
        gone_m = self.speed_mps * np.maximum(time_s - self.start_s, 0)
        if self.repeat and distances[-1]:
            gone_m %= distances[-1]
        return np.interp(gone_m, distances, places)

    def is_there(self, time_s: Any) -> Any:
        """Whether it has appeared and not yet vanished, for each of `time_s`."""
        return (time_s >= self.start_s) & (time_s < (math.inf if self.end_s is None else self.end_s))

    def at(self, time_s: float) -> Target | None:
        """Its true range, radial velocity and angle at `time_s`; None while it is not there."""
        if not self.is_there(time_s):
            return None
        step_s = 1e-6
        now, soon = self.places(np.array([time_s, time_s + step_s]))
        velocity_mps = np.clip((abs(soon) - abs(now)) / step_s, -self.speed_mps, self.speed_mps)
        return Target(max(abs(now), MIN_RANGE_M), velocity_mps, np.degrees(np.angle(now)), self.rcs_m2)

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
            turns = np.outer(self.fluctuation_hz * time_s, tones[0]) + tones[1]
            gain *= phasors(2 * np.pi * (turns - np.rint(turns))).sum(axis=1) / math.sqrt(tones.shape[1])
        return gain * self.is_there(time_s)


def fluctuation_tones(rng: np.random.Generator) -> np.ndarray:
    """(2, tones): frequencies of zero mean and unit RMS, and starting phases in turns."""
    frequencies = rng.standard_normal(_FLUCTUATION_TONES)
    return np.stack([(frequencies - frequencies.mean()) / frequencies.std(), rng.random(_FLUCTUATION_TONES)])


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
        return _from_dict(MovingTarget, "a target with a path", given)
    if "range_m" not in given:
        raise ValueError("a target needs either range_m or path")
    return _from_dict(Target, "a target without a path", given)


def _from_dict(kind: Any, name: str, given: Any) -> Any:
    known = [field.name for field in dataclasses.fields(kind)]
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a dict with any of {', '.join(known)}")
    if unknown := [key for key in given if key not in known]:
        raise ValueError(f"{name} has no {unknown[0]!r}: its keys are {', '.join(known)}")
    return kind(**given)


def _points(path: Any) -> tuple[tuple[float, float], ...]:
    pairs = [checks.as_list(each) for each in (list(path) if np.iterable(path) else ())]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise ValueError("path must be a list of one or more points (x, y), in metres")
    reach_m = _MAX_RANGE_M / 2
    return tuple(
        (checks.real("a path's x", x, -reach_m, reach_m), checks.real("a path's y", y, 0, reach_m))
        for x, y in pairs
    )
