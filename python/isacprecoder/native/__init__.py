"""Loading the C++."""

from collections.abc import Sequence

import numpy as np

from .builds import available_builds, choose, engines, thread_count
from .plans import fft_plan

Streams = Sequence[np.ndarray] | np.ndarray

__all__ = ["Streams", "available_builds", "choose", "engines", "fft_plan", "thread_count"]
