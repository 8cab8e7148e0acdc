"""The weight of each term in each of the solver's iterations."""

import functools
from typing import Any, NamedTuple

import numpy as np

_MOST_ROWS, _MOST_WEIGHT, _MOST_LIMIT = 16, 16, 2
_RELAXATION, _EARLY_RELAXATION = 1.6, 1.8
_START = 1.4  # the first fit removes part of the reference, so it starts from a larger one
_CHECKED_IF_OVER_RELAXED = 6  # more would cost time, and lower the peak by only 0.01 dB


class Step(NamedTuple):
    """One iteration. All ones is textbook ADMM. The first has only data and the reference to weigh."""

    relaxation: float = 1.0  # toward the fit: past it is quicker, but leaves power out of band
    data: float = 1.0
    reference: float = 1.0
    sent: float = 1.0  # the last samples, in what the fit stays near
    dual: float = 1.0  # in the same
    kept: float = 1.0  # the dual, in what is projected next
    between: float = 1.0  # the limit between samples; at 0 it is not looked at
    limit: float = 1.0  # times the PAPR limit in dB, in the projection that it starts with


def checked_steps(steps: Any, iterations: int) -> np.ndarray:
    values, width = np.asarray(steps), len(Step._fields)
    if values.ndim != 2 or values.shape[1] != width or not 1 <= len(values) <= _MOST_ROWS:
        raise ValueError(f"steps has shape {values.shape}, but must be 1 to {_MOST_ROWS} rows of {width}")
    if len(values) != iterations:
        raise ValueError(
            f"steps has {len(values)} rows for {iterations} penalties: give one row for each, or steps=None"
        )
    if values.dtype.kind not in "iuf" or not np.abs(values).max() <= _MOST_WEIGHT:
        raise ValueError(f"steps must be real numbers between {-_MOST_WEIGHT} and {_MOST_WEIGHT}")
    rows = [Step(*row) for row in values.tolist()]
    if rows[0].relaxation != 1 or not all(0 <= row.limit <= _MOST_LIMIT for row in rows):
        raise ValueError(f"steps must begin with a relaxation of 1, and have limits from 0 to {_MOST_LIMIT}")
    return values.astype(np.float32, order="C")


def chosen_steps(iterations: int, is_over_relaxed: bool) -> np.ndarray:
    """A `Step` in each row, in single precision."""
    return over_relaxed(iterations) if is_over_relaxed else usual(iterations)


@functools.lru_cache(maxsize=32)
def usual(iterations: int) -> np.ndarray:
    return np.array([Step(reference=_START), *[Step(_RELAXATION)] * (iterations - 1)], np.float32)


@functools.lru_cache(maxsize=32)
def over_relaxed(iterations: int) -> np.ndarray:
    """Further at first, when samples move too far to look between them; and it ends on the fit itself."""
    if iterations < 3:
        return usual(iterations)
    relaxations = [*[_EARLY_RELAXATION] * (iterations - 3), _RELAXATION, 1]
    unchecked = iterations - _CHECKED_IF_OVER_RELAXED
    later = [Step(each, between=float(done > unchecked)) for done, each in enumerate(relaxations, 1)]
    return np.array([Step(reference=_START), *later], np.float32)
