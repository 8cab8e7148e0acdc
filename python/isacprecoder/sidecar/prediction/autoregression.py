"""The weights that give a later channel from the recent ones: least squares, forward and backward in time."""

from collections import deque
from itertools import islice

import numpy as np

from ...waveform.solver.positive import solve_positive

MOST_ORDER = 16
_LOADING = 1e-7  # keeps the fit solvable for a channel without noise


def weights_ahead(lag_sums: deque[np.ndarray], steps: int) -> np.ndarray:
    """(2, order): from the recent channels, newest first, to those `steps` + 1 and `steps` ahead.

    `lag_sums` has the running sums of each channel's products with itself and the MOST_ORDER before it:
    one from before the first channel of the fit, and one after each. An unstable fit may give NaN.
    """
    order = min(MOST_ORDER, 2 * (len(lag_sums) - 1) // 3)
    newest, oldest = list(islice(reversed(lag_sums), order + 1)), list(islice(lag_sums, order + 1))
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
    return solve_positive(products[None, 1:, 1:] + loading, products[None, 1:, :1]).ravel()
