"""One way to call either solver: the C++ kernel where it is built, else NumPy."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import checks
from ..config import Config
from ..native import choose, thread_count
from . import admm, kernel

__all__ = ["choose", "solve", "solve_into", "symbols_per_call", "thread_count"]

_NUMPY_BATCH_SAMPLES = 1 << 16  # keeps the NumPy solver's arrays in cache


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
    phasors: np.ndarray | None = None,
) -> None:
    """Read (n, active) for each user; write rows for each antenna, scaled by its level.

    Rows longer than fft_size get a cyclic prefix. Symbol i goes to row `output_rows[i]`, or row i.
    It is multiplied by `phasors[i]`, if those are given.
    `meanwhile` is other work for this thread, done while the kernel's other threads begin.
    """
    count = len(inputs[0])
    if meanwhile and (count == 0 or solver == "numpy"):
        meanwhile()
    if count == 0:
        return
    rows, reach = (None, count) if output_rows is None else _checked_rows(output_rows, count)
    _check_rows(inputs, config.users, count, (config.active_count,))
    _check_rows(outputs, config.antennas, reach, (config.fft_size, config.symbol_samples))
    if phasors is not None:
        phasors = np.ascontiguousarray(checks.shaped("phasors", phasors, symbols=count), np.complex64)
    if solver != "numpy":
        kernel.solve_into(
            config, factors, penalties, inputs, outputs, levels, rows, solver, threads, meanwhile, phasors
        )
        return
    rows = np.arange(count) if rows is None else rows
    prefix = outputs[0].shape[1] - config.fft_size
    batch = max(1, _NUMPY_BATCH_SAMPLES // (config.antennas * config.fft_size))
    for first in range(0, count, batch):
        part = slice(first, first + batch)
        sent = admm.solve(config, factors, penalties, np.stack([user[part] for user in inputs], axis=1))
        if phasors is not None:
            sent *= phasors[part, None, None]
        for antenna, output in enumerate(outputs):
            samples = sent[:, antenna] * np.float32(levels[antenna])
            output[rows[part], prefix:] = samples
            output[rows[part], :prefix] = samples[:, config.fft_size - prefix :]


def _checked_rows(output_rows: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """With how many rows an output must have."""
    if output_rows.shape != (count,) or output_rows[output_rows.argmin()] < 0:
        raise ValueError(f"the solver needs {count} output rows, none negative")
    return np.ascontiguousarray(output_rows, np.int32), int(output_rows[output_rows.argmax()]) + 1


def _check_rows(arrays: Sequence[np.ndarray], count: int, rows: int, widths: tuple[int, ...]) -> None:
    """The kernel trusts raw pointers, so the layout is checked here."""
    shape, strides = arrays[0].shape, arrays[0].strides
    alike = len({(each.dtype, each.shape, each.strides) for each in arrays}) == 1
    alike = alike and arrays[0].dtype == np.complex64
    packed = shape[1] == 1 or strides[1] == 8
    if not (alike and packed and len(arrays) == count and shape[0] >= rows and shape[1] in widths):
        raise ValueError(
            f"the solver needs {count} complex64 arrays of {rows} packed rows of {widths} values"
        )
