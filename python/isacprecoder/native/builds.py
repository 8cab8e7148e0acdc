"""The kernels' library, built once for each instruction set, and the choice of one."""

import ctypes
import functools
import importlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ..common import checks

_BUILDS = ("portable", "avx2", "avx512")
_log = logging.getLogger(__name__)


def library_name(build: str) -> str:
    return "isac_kernel" if build == "portable" else f"isac_kernel_{build}"


def library_path(build: str) -> Path:
    return Path(__file__).with_name(f"lib{library_name(build)}.so")


@functools.cache
def library(build: str = "portable") -> ctypes.CDLL:
    """Raises OSError if the kernels are not built."""
    return ctypes.CDLL(str(library_path(build)))


@functools.cache
def caller() -> ModuleType:
    """What passes a kernel its arguments. Raises OSError if it is not built for this Python."""
    try:
        return importlib.import_module("._caller", __package__)
    except ImportError as error:
        raise OSError(str(error)) from None


def glue(name: str) -> Callable[..., Any] | None:
    """A function of lib/caller/glue.h, if that is built."""
    try:
        return getattr(caller(), name, None)
    except OSError:
        return None


@functools.cache
def available_builds() -> tuple[str, ...]:
    """Those this CPU can run, slowest first; none if the library does not load."""
    try:
        return _loaded_builds()
    except OSError:
        return ()


def choose(solver: str = "auto") -> str:
    """The build that will run, or "numpy". ISACPRECODER_SOLVER overrides "auto"."""
    if solver == "auto":
        solver = os.environ.get("ISACPRECODER_SOLVER") or "auto"
    if solver == "auto":
        return _fastest()
    return checks.choice("solver", solver, ("auto", "numpy", *available_builds()))


def thread_count(threads: int = 0) -> int:
    """0 means one for each core that this process may use, up to 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return checks.integer("threads", threads, 0, 256) or min(cores, 8)


def _loaded_builds() -> tuple[str, ...]:
    builds = _BUILDS[: library().isac_best_build() + 1]
    library(builds[-1])
    caller()
    return builds


@functools.cache
def _fastest() -> str:
    try:
        return _loaded_builds()[-1]
    except OSError as error:
        _log.warning("falling back to the much slower NumPy code: the C++ kernels did not load (%s)", error)
        return "numpy"
