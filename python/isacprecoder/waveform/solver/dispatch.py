"""One way to call either solver: the C++ kernel where it is built, else NumPy."""

from collections.abc import Sequence

import numpy as np

from ...config import Config
from ..output import EdgeWindow
from . import admm, kernel

_NUMPY_BATCH_SAMPLES = 1 << 16  # keeps the NumPy solver's arrays in cache


def symbols_per_call(config: Config, iterations: int, solver: str) -> int:
    """Few enough to take a fraction of a second, so that a flowgraph stops promptly."""
    budget = 2e6 if solver == "numpy" else 5e7
    return max(16, int(budget / (config.antennas * config.fft_size * iterations)))


def is_light(config: Config, iterations: int, symbols: int) -> bool:
    """Whether one core takes about a millisecond, and under a third of the time that the symbols last.

    The stream then has no need of helpers, and they would keep other threads waiting.
    """
    work = config.antennas * config.fft_size * iterations
    return work * symbols < 800_000 and work * config.symbol_rate_hz < 2e8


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
    solve_into(config, factors, penalties, inputs, outputs, np.ones(config.antennas), solver, threads)
    return sent


def solve_into(
    config: Config,
    factors: admm.Factors,
    penalties: np.ndarray,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    levels: np.ndarray,
    solver: str,
    threads: int,
    window: EdgeWindow | None = None,
) -> None:
    """Read (n, active) for each user; write n rows for each antenna, scaled by its level.

    Rows longer than fft_size get a cyclic prefix, and then the `window`.
    """
    count = len(inputs[0])
    if count == 0:
        return
    _check_rows(inputs, config.users, count, (config.active_count,))
    widths = (config.symbol_samples,) if window else (config.fft_size, config.symbol_samples)
    _check_rows(outputs, config.antennas, count, widths)
    if solver != "numpy":
        edges = (window.rise, window.carries) if window else ((), None)
        kernel.solver(config, factors, penalties, solver).solve(inputs, outputs, levels, threads, *edges)
        return
    batch = max(1, _NUMPY_BATCH_SAMPLES // (config.antennas * config.fft_size))
    for first in range(0, count, batch):
        sent = admm.solve(
            config, factors, penalties, np.stack([user[first:][:batch] for user in inputs], axis=1)
        )
        place(sent, [output[first:] for output in outputs], levels)
    if window:
        window.apply([output[:count] for output in outputs])


def place(sent: np.ndarray, outputs: Sequence[np.ndarray], levels: np.ndarray) -> None:
    """(n, antennas, fft_size) into each antenna's first rows, at its level. A longer row gets a prefix."""
    count, _, size = sent.shape
    prefix = outputs[0].shape[1] - size
    for antenna, output in enumerate(outputs):
        output[:count, prefix:] = sent[:, antenna] * np.float32(levels[antenna])
        output[:count, :prefix] = output[:count, size:]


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
