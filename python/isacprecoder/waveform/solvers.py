"""One way to call either solver: the C++ kernel where it is built, else NumPy."""

import functools
import logging
import os
from collections.abc import Callable, Sequence

import numpy as np

from .. import checks
from ..config import Config
from . import admm, kernel

_NUMPY_BATCH_SAMPLES = 1 << 16  # keeps the NumPy solver's arrays in cache
_log = logging.getLogger(__name__)


def choose(solver: str = "auto") -> str:
    """The name of the solver that will run. ISACPRECODER_SOLVER overrides "auto"."""
    if solver == "auto":
        solver = os.environ.get("ISACPRECODER_SOLVER") or "auto"
    if solver == "auto":
        return _fastest()
    return checks.choice("solver", solver, ("auto", "numpy", *kernel.available_builds()))


@functools.cache
def _fastest() -> str:
    try:
        kernel.library()
    except OSError as error:
        _log.warning("falling back to the much slower NumPy solver: the C++ kernel did not load (%s)", error)
        return "numpy"
    return kernel.available_builds()[-1]


def thread_count(threads: int = 0) -> int:
    """0 means one for each core that this process may use, up to 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return checks.integer("threads", threads, 0, 256) or min(cores, 8)


def symbols_per_call(config: Config, iterations: int) -> int:
    """Few enough to take a fraction of a second, so that a flowgraph stops promptly."""
    budget = 2e6 if choose() == "numpy" else 5e7
    return max(16, int(budget / (config.antennas * config.fft_size * iterations)))


def solve(
    config: Config,
    factors: admm.Factors,
    penalties: np.ndarray,
    symbols: np.ndarray,
    solver: str,
    threads: int,
) -> np.ndarray:
    """(n, users, active) -> (n, antennas, fft_size)."""
    with np.errstate(over="ignore"):
        symbols = np.ascontiguousarray(symbols, np.complex64)
    sent = np.empty((len(symbols), config.antennas, config.fft_size), np.complex64)
    inputs, outputs = list(symbols.transpose(1, 0, 2)), list(sent.transpose(1, 0, 2))
    solve_into(config, factors, penalties, inputs, outputs, np.ones(config.antennas), None, solver, threads)
    return sent


def solve_into(
    config: Config,
    factors: admm.Factors,
    penalties: np.ndarray,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    levels: np.ndarray,
    output_rows: np.ndarray | None,
    solver: str,
    threads: int,
    meanwhile: Callable[[], None] | None = None,
) -> None:
    """Read (n, active) for each user; write rows for each antenna, scaled by its level.

    Rows longer than fft_size get a cyclic prefix. Symbol i goes to row `output_rows[i]`, or row i.
    `meanwhile` is other work for this thread, done while the kernel's other threads begin.
    """
    count = len(inputs[0])
    if meanwhile and (count == 0 or solver == "numpy"):
        meanwhile()
    if count == 0:
        return
    rows = np.arange(count) if output_rows is None else output_rows
    _check_rows(inputs, config.users, count, (config.active_count,))
    _check_rows(outputs, config.antennas, rows.max() + 1, (config.fft_size, config.symbol_samples))
    if solver != "numpy":
        rows = np.ascontiguousarray(rows, np.int32)
        kernel.solve_into(
            config, factors, penalties, inputs, outputs, levels, rows, solver, threads, meanwhile
        )
        return
    prefix = outputs[0].shape[1] - config.fft_size
    batch = max(1, _NUMPY_BATCH_SAMPLES // (config.antennas * config.fft_size))
    for first in range(0, count, batch):
        part = slice(first, first + batch)
        sent = admm.solve(config, factors, penalties, np.stack([user[part] for user in inputs], axis=1))
        for antenna, output in enumerate(outputs):
            samples = sent[:, antenna] * np.float32(levels[antenna])
            output[rows[part], prefix:] = samples
            output[rows[part], :prefix] = samples[:, config.fft_size - prefix :]


def _check_rows(arrays: Sequence[np.ndarray], count: int, rows: int, widths: tuple[int, ...]) -> None:
    """The kernel trusts raw pointers, so the layout is checked here."""
    shape, strides = arrays[0].shape, arrays[0].strides
    alike = all(
        each.dtype == np.complex64 and (each.shape, each.strides) == (shape, strides) for each in arrays
    )
    packed = shape[1] == 1 or strides[1] == 8
    if not (alike and packed and len(arrays) == count and shape[0] >= rows and shape[1] in widths):
        raise ValueError(
            f"the solver needs {count} complex64 arrays of {rows} packed rows of {widths} values"
        )
