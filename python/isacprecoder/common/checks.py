"""Argument checks whose errors state the broken rule."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high]. NumPy scalars pass; booleans and text do not."""
    if type(value) in (float, int) and low <= value <= high and -1e300 < value < 1e300:  # the usual, quickly
        return value + 0.0
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {value!r:.60}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    if not low <= number <= high:
        rule = f"at least {low:.12g}" if high == math.inf else f"between {low:.12g} and {high:.12g}"
        raise ValueError(f"{name} ({value}) must be {rule}")
    return number + 0.0  # no negative zero, which would change a fingerprint


def are_within(values: Sequence[float], low: float, high: float) -> bool:
    """Of one value or more. NaN is not."""
    return low <= min(values) and max(values) <= high and not any(map(math.isnan, values))


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} ({value}) must be above 0")
    return number


def integer(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """A whole number in [low, high]; 8.0 counts as 8."""
    if type(value) is int and low <= value <= high and value.bit_length() < 64:  # the usual, quickly
        return value
    if type(value) is float and low <= value <= high and value.is_integer():  # as from a vector on the wire
        return int(value)
    if not real(name, value, low, high).is_integer():
        raise ValueError(f"{name} ({value}) must be a whole number")
    return int(value)


def boolean(name: str, value: Any) -> bool:
    """True or false. Text does not pass, since "false" would count as true."""
    if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be true or false, not {value!r:.60}")
    return bool(value)


def as_list(value: Any) -> list[Any]:
    """The items of a sequence, or a lone value as one item."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if type(value) in (list, tuple):  # quicker to see than that it is iterable
        return list(value)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | dict):
        return list(value)
    return [value]


def per_user(name: str, value: Any, users: int, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
    """One number for all users, or one for each."""
    values = [real(name, each, low, high) for each in as_list(value)]
    if len(values) not in (1, users):
        raise ValueError(f"{name} has {len(values)} values for {users} users")
    return np.array(values * (users // len(values)))


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    if value not in options:
        raise ValueError(f"{name} ({value!r}) must be one of {', '.join(options)}")
    return value


def complex_array(name: str, value: Any, **axes: int | None) -> np.ndarray:
    """A finite complex128 copy with the named axes; an axis given as None may have any length."""
    array = shaped(name, value, **axes).astype(np.complex128)
    if not math.isfinite(np.vdot(array, array).real) and not np.isfinite(array).all():  # the first is quick
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def shaped(name: str, value: Any, **axes: int | None) -> np.ndarray:
    """A numeric array with the named axes, not copied."""
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    if array.shape == tuple(axes.values()):  # the usual, quickly
        return array
    if array.ndim != len(axes) or any(
        size not in (None, found) for size, found in zip(axes.values(), array.shape, strict=True)
    ):
        wanted = ", ".join(axis if size is None else f"{axis}={size}" for axis, size in axes.items())
        raise ValueError(f"{name} has shape {array.shape}, but must be ({wanted})")
    return array
