"""Reading one field of a message, with a refusal that names it."""

import math
from typing import Any

import numpy as np

from ..common import checks
from ..common.reporting import Refusal
from ..config import Config
from .pmt_format import codec

MAX_COUNTER = 2**63 - 1024  # the largest double that fits an int64


def interleaved(values: np.ndarray) -> np.ndarray:
    """Floats, because GNU Radio before 3.10.5 swaps I and Q in complex vectors."""
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def complex_values(name: str, vector: Any, shape: tuple[int, ...]) -> np.ndarray:
    if not isinstance(vector, np.ndarray) or vector.dtype.kind not in "fc":
        raise Refusal("wrong-shape", f"the {name} must be a complex or interleaved float vector")
    is_complex = vector.dtype.kind == "c"
    expected = math.prod(shape) * (1 if is_complex else 2)
    if vector.size != expected:
        raise Refusal(
            "wrong-shape", f"the {name} has {vector.size} values, but shape {shape} takes {expected}"
        )
    if vector.dtype.char not in "fF":
        with np.errstate(over="ignore", invalid="ignore"):
            vector = vector.astype(np.complex64 if is_complex else np.float32)
    if not codec().is_finite(vector.view(np.float32)):
        raise Refusal("non-finite", f"the {name} holds NaN or infinity")
    return vector.view(np.complex64).reshape(shape)


def floats(metadata: dict[str, Any], key: str) -> np.ndarray:
    if not isinstance(metadata[key], np.ndarray) or metadata[key].dtype.kind != "f":
        raise Refusal("malformed", f"{key} must be a vector of floats")
    return metadata[key]


def optional_floats(metadata: dict[str, Any], key: str, count: int, low: float, high: float) -> Any:
    if key not in metadata:
        return None
    values = floats(metadata, key).tolist()
    if len(values) != count or not checks.are_within(values, low, high):
        raise ValueError(f"{key} must be {count} numbers between {low:g} and {high:g}")
    return np.array(values)


def optional_counters(metadata: dict[str, Any], limits: dict[str, int]) -> dict[str, Any]:
    """For each key of `limits`, its whole number from 0 to that, or None."""
    found = dict.fromkeys(limits)
    for key, most in limits.items():
        if key in metadata:
            value = metadata[key]
            found[key] = (
                value if type(value) is int and 0 <= value <= most else checks.integer(key, value, 0, most)
            )
    return found


def counters(metadata: dict[str, Any], key: str, most_values: int) -> tuple[int, ...]:
    """-1 stands for none."""
    if key not in metadata:
        return ()
    return tuple([checks.integer(key, each, -1) for each in checks.as_list(metadata[key])[:most_values]])


def short_bytes(name: str, vector: Any, most: int) -> bytes:
    if not isinstance(vector, np.ndarray) or vector.dtype != np.uint8 or vector.size > most:
        raise Refusal("wrong-shape", f"{name} must be a vector of at most {most} bytes")
    return vector.tobytes()


def check_fingerprint(config: Config, found: Any) -> None:
    if not isinstance(found, str) or found != config.fingerprint:
        name = repr(found[:32]) if isinstance(found, str) else "unreadable"
        raise Refusal(
            "other-config", f"it is for another config (fingerprint {name}, ours {config.fingerprint!r})"
        )
