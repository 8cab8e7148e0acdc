"""The sums that every channel report needs, which take less time than NumPy's fixed costs."""

from array import array
from typing import NamedTuple

import numpy as np

from .. import native


class Extrapolation(NamedTuple):
    nearer: np.ndarray
    between: np.ndarray
    growth: float  # the farther one's energy over the newest row's; it may be NaN


class ChannelSums:
    """Of packed complex128 arrays, for one thread. The kernels are in lib/link/channel_sums.cc."""

    def __init__(self, build: str = "auto") -> None:
        self._result = result = array("d", [0])
        self._is_native = (build := native.choose(build)) != "numpy"
        if self._is_native:
            self._distance = native.Job("channel_distance", build, result=result).run_briefly
            self._likeness = native.Job("channel_likeness", build, result=result).run_briefly
            self._extrapolate = native.Job("extrapolate_channel", build, result=result).run_briefly
            self._add_lags = native.Job("add_lag_products", build).run_briefly

    def distance(self, one: np.ndarray, other: np.ndarray) -> float:
        """The energy of their difference."""
        assert one.shape == other.shape
        if not self._is_native:
            return _energy(one - other)
        self._distance(size=one.size, one=one, other=other)
        return self._result[0]

    def likeness(self, one: np.ndarray, other: np.ndarray) -> float:
        """The share of either's energy that some multiple of the other explains."""
        assert one.shape == other.shape
        if not self._is_native:
            return abs(complex(np.vdot(one, other))) ** 2 / (_energy(one) * _energy(other) or 1)
        self._likeness(size=one.size, one=one, other=other)
        return self._result[0]

    def add_lag_products(self, rows: np.ndarray, sums: np.ndarray) -> None:
        """To the first of `sums`: each row's inner product with row 0."""
        count, size = rows.shape
        assert count <= len(sums)
        if self._is_native:
            self._add_lags(count=count, size=size, rows=rows, sums=sums)
        else:
            sums[:count] += rows.dot(rows[0].conj())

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


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)
