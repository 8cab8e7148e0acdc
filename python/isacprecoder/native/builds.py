"""The kernels' library, built once for each instruction set, and the choice of one."""

import functools
import importlib.util
import os
from pathlib import Path
from types import ModuleType

from ..common import checks

_BUILDS = ("portable", "avx2", "avx512")


def library_name(build: str) -> str:
    return "isac_kernel" if build == "portable" else f"isac_kernel_{build}"


def library_path(build: str) -> Path:
    return Path(__file__).with_name(f"lib{library_name(build)}.so")


def engines(build: str = "auto") -> ModuleType:
    """What lib/bindings/ shows. None of it has a NumPy form, so "numpy" takes the fastest build."""
    return _engines(available_builds()[-1] if (build := choose(build)) == "numpy" else build)


@functools.cache
def _engines(build: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"{__package__}.{build}._engines", library_path(build))
    assert spec and spec.loader
    try:
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    except ImportError as error:
        raise OSError(f"the C++ library did not load, so install this module again: {error}") from None
    return module


@functools.cache
def available_builds() -> tuple[str, ...]:
    """Those this CPU can run, slowest first."""
    return _BUILDS[: _engines("portable").best_build() + 1]


def choose(solver: str = "auto") -> str:
    """The build that will run, or "numpy". ISACPRECODER_SOLVER overrides "auto"."""
    if solver == "auto":
        solver = os.environ.get("ISACPRECODER_SOLVER") or "auto"
    if solver == "auto":
        return available_builds()[-1]
    return checks.choice("solver", solver, ("auto", "numpy", *available_builds()))


def thread_count(threads: int = 0) -> int:
    """0 means one for each core that this process may use, up to 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return checks.integer("threads", threads, 0, 256) or min(cores, 8)
