"""Every solver on the same symbols, with its distance from the optimum."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .. import native
from ..config import Config
from ..waveform import metrics, ofdm
from ..waveform.precoder import Precoder
from ..waveform.solver.certificate import Certificate, certify
from . import signals
from .case import Case, repeating
from .convex import convex_solver
from .dense import DenseUpdate

_LARGEST_DENSE = 2048  # antennas × samples
_DENSE_ITERATIONS = 40


def kernel_name(build: str, threads: int) -> str:
    return f"kernel, {build}, {threads} thread{'s' * (threads > 1)}"


def peak_names(config: Config, build: str) -> tuple[str, str]:
    """Of the one-thread cases with `true_peak` and without it."""
    name = kernel_name(build, 1)
    return (name, f"{name}, no true peak") if config.true_peak else (f"{name}, true peak", name)


def solver_cases(precoder: Precoder) -> Iterator[Case]:
    config = precoder.config
    size = config.antennas * config.fft_size
    count = max(32, (1 << 20) // size // 32 * 32)
    symbols = ofdm.random_qpsk(np.random.default_rng(1), (count, config.users, config.active_count))
    case = partial(_case, precoder, symbols, certify(precoder, symbols[: max(4, count // 32)]).lower_bound)

    builds = native.available_builds()[::-1]
    if builds and (most := native.thread_count()) > 1:
        for threads in sorted({2, most}, reverse=True):
            solve = partial(precoder.precode, solver=builds[0], threads=threads)
            yield case(kernel_name(builds[0], threads), solve, count)
    for build in builds:
        yield case(kernel_name(build, 1), partial(precoder.precode, solver=build, threads=1), count)
        if build == native.choose():  # with a design of its own, which may take other iterations
            other = signals.table_precoder(config.replace(true_peak=not config.true_peak))
            bounds = certify(other, symbols[: max(4, count // 64)]).lower_bound
            name = peak_names(config, build)[config.true_peak]
            yield _case(other, symbols, bounds, name, partial(other.precode, threads=1), count)
    yield case("NumPy solver", partial(precoder.precode, solver="numpy"), count // 4)
    if size <= _LARGEST_DENSE:
        dense = partial(DenseUpdate(precoder).solve, iterations=_DENSE_ITERATIONS)
        yield case(f"paper's dense update, {_DENSE_ITERATIONS} iterations", partial(_one_by_one, dense), 8)
        with contextlib.suppress(ImportError):
            yield case("CVXPY with Clarabel", partial(_one_by_one, convex_solver(precoder)), 1)


def _case(
    precoder: Precoder,
    symbols: np.ndarray,
    bounds: np.ndarray,
    name: str,
    solve: Callable[[np.ndarray], np.ndarray],
    batch: int,
) -> Case:
    """`bounds` are those of the first symbols, by which it is judged."""
    judged = symbols[: min(batch, len(bounds))]
    sent = solve(judged)
    gap = Certificate(certify(precoder, judged, sent, iterations=1).objective, bounds[: len(judged)]).gap
    leakage_db = metrics.leakage_db(precoder.config, sent)
    return Case(name, repeating(partial(solve, symbols[:batch]), batch), gap, leakage_db)


def _one_by_one(solve: Callable[[np.ndarray], np.ndarray], symbols: np.ndarray) -> np.ndarray:
    return np.stack([solve(symbol) for symbol in symbols])
