"""Loading the C++: engines, and kernels whose NumPy twins run when `choose()` says "numpy"."""

from .builds import available_builds, choose, engines, thread_count
from .copies import Copier, Streams
from .jobs import Job
from .plans import fft_plan

__all__ = ["Copier", "Job", "Streams", "available_builds", "choose", "engines", "fft_plan", "thread_count"]
