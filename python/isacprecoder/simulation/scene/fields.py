"""Checks that the things in a scene share."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common import checks

MAX_RANGE_M = 1e5
MAX_RCS_M2 = 1e12


def clean(instance: Any, **limits: tuple[float, float]) -> None:
    """Each named field of a frozen dataclass becomes a float within its limits."""
    for name, (low, high) in limits.items():
        object.__setattr__(instance, name, checks.real(name, getattr(instance, name), low, high))


def from_dict(kind: Any, name: str, given: Any) -> Any:
    known = [field.name for field in dataclasses.fields(kind)]
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a dict with any of {', '.join(known)}")
    if unknown := [key for key in given if key not in known]:
        raise ValueError(f"{name} has no {unknown[0]!r}: its keys are {', '.join(known)}")
    return kind(**given)


def pairs(given: Any, rule: str) -> list[list[Any]]:
    """`rule` is the error for anything but a list of pairs."""
    found = [checks.as_list(each) for each in given] if np.iterable(given) else [[]]
    if any(len(pair) != 2 for pair in found):
        raise ValueError(rule)
    return found


def points(name: str, given: Any) -> tuple[tuple[float, float], ...]:
    rule, reach_m = f"{name} must be a list of one or more points (x, y), in metres", MAX_RANGE_M / 2
    if not (found := pairs(given, rule)):
        raise ValueError(rule)
    whose = f"{'an' if name[0] in 'aeiou' else 'a'} {name}'s"
    return tuple(
        (checks.real(f"{whose} x", x, -reach_m, reach_m), checks.real(f"{whose} y", y, 0, reach_m))
        for x, y in found
    )
