"""Small positive definite systems. OpenBLAS wakes its threads for any, however small, and they then spin."""

import numpy as np

from ... import native


def solve_positive(matrices: np.ndarray, rights: np.ndarray) -> np.ndarray:
    """X, where `matrices` @ X = `rights`. They are (n, k, k), each Hermitian, and (n, k, m)."""
    return native.engines().solve_positive(matrices, rights)
