"""The sums that every channel report needs, which take less time than NumPy's fixed costs."""

from array import array
from typing import NamedTuple

import numpy as np

from ... import native


class Comparison(NamedTuple):
    lag_sums: np.ndarray  # those given, plus each row's inner product with the new one
    step: float  # the energy of its difference from the row after it, if there is one
    first_likeness: float  # the share of its energy that some multiple of each guess explains
    second_likeness: float


class Extrapolation(NamedTuple):
    nearer: np.ndarray
    between: np.ndarray
    growth: float  # the farther one's energy over the newest row's; it may be NaN


class ChannelSums:
    """Of packed complex128 arrays, for one thread. The kernels are in lib/link/channel_sums.cc."""

    def __init__(self, build: str = "auto") -> None:
        self._result = result = array("d", [0, 0, 0])
        self._is_native = (build := native.choose(build)) != "numpy"
        if self._is_native:
            self._distance = native.Job("channel_distance", build, result=result).run_briefly
            self._extrapolate = native.Job("extrapolate_channel", build, result=result).run_briefly
            self._compare = native.Job("compare_channel", build, result=result).run_briefly

    def distance(self, one: np.ndarray, other: np.ndarray) -> float:
        """The energy of their difference."""
        assert one.shape == other.shape
        if not self._is_native:
            return _energy(one - other)
        self._distance(size=one.size, one=one, other=other)
        return self._result[0]

    def compare(
        self, rows: np.ndarray, sums: np.ndarray, guesses: tuple[np.ndarray, np.ndarray] | None
    ) -> Comparison:
        """Of a new channel, in row 0, with the earlier ones in the other rows."""
        count, size = rows.shape
        first, second = guesses or (None, None)
        assert count <= len(sums) and (first is None or second is None or len(first) == len(second) == size)
        if self._is_native:
            later = np.empty(len(sums), complex)
            self._compare(
                count=count,
                size=size,
                lags=len(sums),
                rows=rows,
                sums=sums,
                first=first,
                second=second,
                later=later,
            )
            return Comparison(later, *self._result)
        later = sums + np.pad(rows.dot(rows[0].conj()), (0, len(sums) - count))
        likenesses = (_likeness(each, rows[0]) for each in guesses) if guesses else (0.0, 0.0)
        return Comparison(later, _energy(rows[0] - rows[min(1, count - 1)]), *likenesses)

    def extrapolate(self, combination: np.ndarray, rows: np.ndarray, fraction: float) -> Extrapolation:
        """(2, order) weighs the rows into a farther channel and a nearer, from which `fraction` counts."""
        (_, order), (count, size) = combination.shape, rows.shape
        assert len(combination) == 2 and 0 < order <= count
        if not self._is_native:
            with np.errstate(all="ignore"):
                farther, nearer = combination.dot(rows[:order])
                growth = np.divide(_energy(farther), _energy(rows[0]))
                return Extrapolation(nearer, nearer + fraction * (farther - nearer), growth)
        nearer, between = np.empty(size, complex), np.empty(size, complex)
        self._extrapolate(
            order=order,
            size=size,
            fraction=fraction,
            combination=combination,
            rows=rows,
            nearer=nearer,
            between=between,
        )
        return Extrapolation(nearer, between, self._result[0])


def _likeness(one: np.ndarray, other: np.ndarray) -> float:
    return abs(complex(np.vdot(one, other))) ** 2 / (_energy(one) * _energy(other) or 1)


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)
