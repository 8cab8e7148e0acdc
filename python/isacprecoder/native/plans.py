"""The tables of the kernels' FFT."""

import functools
from typing import Any

import numpy as np

from .builds import engines


def fft_plan(size: int, bins: np.ndarray | None = None) -> Any:
    """For an FFT of any `size`. `bins` are those in use, in the kernel's order; all by default.

    Any build and any thread may use it.
    """
    return _plan(int(size), np.asarray(np.arange(size) if bins is None else bins, np.int32).tobytes())


@functools.lru_cache(maxsize=32)
def _plan(size: int, bins: bytes) -> Any:
    return engines().FftPlan(size, np.frombuffer(bins, np.int32).tolist())
