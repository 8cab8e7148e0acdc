"""Loading the C++: engines, and kernels whose NumPy twins run when `choose()` says "numpy"."""

from collections.abc import Sequence

import numpy as np

from .builds import available_builds, choose, engines, thread_count
from .jobs import Job
from .plans import fft_plan

Streams = Sequence[np.ndarray] | np.ndarray

__all__ = ["Job", "Streams", "available_builds", "choose", "engines", "fft_plan", "thread_count"]
