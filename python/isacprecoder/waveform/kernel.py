"""The C++ solver, through ctypes, which releases the GIL while it runs."""

import ctypes
import functools
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..config import Config
from . import admm

BUILDS = ("portable", "avx2", "avx512")
_INTERFACE_VERSION = 1
_POINTERS = ("penalties", "rotation", "rows", "strengths", "reference", "levels", "inputs", "outputs")
_Callback = ctypes.CFUNCTYPE(None)


class _Job(ctypes.Structure):
    """Mirrors lib/job.h."""

    _fields_ = [
        *((name, ctypes.c_int32) for name in ("antennas", "users", "iterations", "symbol_count", "prefix")),
        *((name, ctypes.c_float) for name in ("rho", "papr_limit", "relaxation", "start", "max_magnitude")),
        *((name, ctypes.c_void_p) for name in (*_POINTERS, "output_rows")),
        *((name, ctypes.c_int64) for name in ("input_stride", "output_stride")),
    ]


@functools.cache
def library() -> ctypes.CDLL:
    """Raises OSError if the kernel is not built, or was built from other sources."""
    loaded = ctypes.CDLL(str(Path(__file__).with_name("libisac_kernel.so")))
    if loaded.isac_interface_version() != _INTERFACE_VERSION:
        raise OSError("libisac_kernel.so is out of date")
    loaded.isac_plan_create.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_int]
    loaded.isac_plan_create.restype = ctypes.c_void_p
    loaded.isac_plan_destroy.argtypes = [ctypes.c_void_p]
    loaded.isac_solve.argtypes = [
        ctypes.c_void_p,
        ctypes.POINTER(_Job),
        ctypes.c_int,
        ctypes.c_int,
        _Callback,
    ]
    return loaded


@functools.cache
def available_builds() -> tuple[str, ...]:
    """Those this CPU can run, slowest first; none if the kernel does not load."""
    try:
        return BUILDS[: library().isac_best_build() + 1]
    except OSError:
        return ()


class _Plan:
    def __init__(self, fft_size: int, bins: bytes) -> None:
        self.handle = library().isac_plan_create(fft_size, bins, len(bins) // 4)
        if not self.handle:
            raise MemoryError("no memory for the FFT plan")
        # Not at exit: a flowgraph's thread may still be inside the kernel then.
        weakref.finalize(self, library().isac_plan_destroy, self.handle).atexit = False


_plan = functools.lru_cache(maxsize=16)(_Plan)


def solve_into(
    config: Config,
    factors: admm.Factors,
    penalties: np.ndarray,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    levels: np.ndarray,
    output_rows: np.ndarray | None,
    build: str,
    threads: int,
    meanwhile: Callable[[], None] | None,
) -> None:
    """See `solvers.solve_into`, which checks the arrays."""
    plan = _plan(config.fft_size, config.active_bins.astype(np.int32).tobytes())
    arrays = (
        np.ascontiguousarray(penalties, np.float32),
        factors.rotation,
        factors.rows,
        factors.strengths,
        factors.reference,
        np.ascontiguousarray(levels, np.float32),
        np.array([_address(rows) for rows in inputs], np.uintp),
        np.array([_address(rows) for rows in outputs], np.uintp),
    )
    job = _Job(
        antennas=config.antennas,
        users=config.users,
        iterations=len(penalties),
        symbol_count=len(inputs[0]),
        prefix=outputs[0].shape[1] - config.fft_size,
        rho=config.rho,
        papr_limit=config.papr_limit,
        relaxation=admm.RELAXATION,
        start=admm.START,
        max_magnitude=admm.MAX_SYMBOL_MAGNITUDE,
        output_rows=None if output_rows is None else _address(output_rows),
        input_stride=inputs[0].strides[0] // 8,
        output_stride=outputs[0].strides[0] // 8,
        **{name: _address(array) for name, array in zip(_POINTERS, arrays, strict=True)},
    )
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            meanwhile()  # type: ignore[misc]
        except BaseException as error:  # ctypes would print it and go on
            errors.append(error)

    callback = _Callback(guarded) if meanwhile else _Callback()
    if library().isac_solve(plan.handle, job, BUILDS.index(build), threads, callback):
        raise MemoryError("no memory for the solver's work space")
    if errors:
        raise errors[0]


def _address(array: np.ndarray) -> int:
    return array.ctypes.data
