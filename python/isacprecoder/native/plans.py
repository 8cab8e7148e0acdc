"""The tables of the kernels' FFT."""

import ctypes
import functools
import weakref

import numpy as np

from .builds import library


class Plan:
    """What a kernel takes as `const Transform*`. Any build and any thread may use it."""

    def __init__(self, size: int, bins: bytes) -> None:
        indices = np.frombuffer(bins, np.int32)
        if size < 1 or len(np.intersect1d(indices, np.arange(size))) != len(indices):
            raise ValueError(f"bins must differ, and lie within the FFT's {size}")
        create = library().isac_plan_create
        create.restype = ctypes.c_void_p
        self.address: int = create(size, bins, len(indices))
        if not self.address:
            raise MemoryError("no memory for the FFT plan")
        # Not at exit: a flowgraph's thread may still be inside a kernel then.
        weakref.finalize(self, library().isac_plan_destroy, ctypes.c_void_p(self.address)).atexit = False


_cached_plan = functools.lru_cache(maxsize=32)(Plan)


def fft_plan(size: int, bins: np.ndarray | None = None) -> Plan:
    """For an FFT of any `size`. `bins` are those in use, in the kernel's order; all by default."""
    return _cached_plan(int(size), np.asarray(np.arange(size) if bins is None else bins, np.int32).tobytes())
