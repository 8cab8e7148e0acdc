"""The weights that give a later channel from the recent ones: least squares, forward and backward in time."""

from collections import deque
from itertools import islice

import numpy as np

from ... import native

MOST_ORDER = 16  # as in lib/link/autoregression.cc
_LOADING = 1e-7  # keeps the fit solvable for a channel without noise


class Autoregression:
    def __init__(self, build: str = "auto") -> None:
        build = native.choose(build)
        self._job = None if build == "numpy" else native.Job("fit_autoregression", build, loading=_LOADING)

    def ahead(self, lag_sums: deque[np.ndarray], steps: int) -> np.ndarray:
        """(2, order): from the recent channels, newest first, to those `steps` + 1 and `steps` ahead.

        `lag_sums` has the running sums of each channel's products with itself and the MOST_ORDER before it:
        one from before the first channel of the fit, and one after each. An unstable fit may give NaN.
        """
        order = min(MOST_ORDER, 2 * (len(lag_sums) - 1) // 3)
        assert 2 <= order < len(lag_sums[0])
        newest, oldest = list(islice(reversed(lag_sums), order + 1)), list(islice(lag_sums, order + 1))
        if self._job:
            combination = np.empty((2, order), complex)
            self._job.run_briefly(
                order=order, steps=steps, newest=newest, oldest=oldest, combination=combination
            )
            return combination
        companion = np.eye(order, k=-1, dtype=complex)
        companion[0] = _weights(np.subtract(newest, oldest[::-1]))
        with np.errstate(over="ignore", invalid="ignore"):
            return np.linalg.matrix_power(companion, steps + 1)[:2]


def _weights(spans: np.ndarray) -> np.ndarray:
    """Row k sums each lag's products over the fit, k channels back. Weight k is for k + 1 back."""
    rows, columns = np.indices((len(spans), len(spans)))
    products = spans[np.minimum(rows, columns), np.abs(rows - columns)]
    np.conjugate(products, out=products, where=rows > columns)
    products += products[::-1, ::-1].conj()
    loading = _LOADING * products[0, 0].real * np.eye(len(spans) - 1)
    return np.linalg.solve(products[1:, 1:] + loading, products[1:, 0])
