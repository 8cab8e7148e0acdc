"""Every solver on the same symbols, with its distance from the optimum."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .. import native
from ..waveform import metrics, ofdm
from ..waveform.certificate import Certificate, certify
from ..waveform.precoder import Precoder
from .case import Case, repeating
from .convex import convex_solver
from .dense import DenseUpdate

_LARGEST_DENSE = 2048  # antennas × samples
_DENSE_ITERATIONS = 40


def kernel_name(build: str, threads: int) -> str:
    return f"kernel, {build}, {threads} thread{'s' * (threads > 1)}"


def solver_cases(precoder: Precoder) -> Iterator[Case]:
    config = precoder.config
    size = config.antennas * config.fft_size
    count = max(32, (1 << 20) // size // 32 * 32)
    symbols = ofdm.random_qpsk(np.random.default_rng(1), (count, config.users, config.active_count))
    bounds = certify(precoder, symbols[: max(4, count // 16)]).lower_bound

    def case(name: str, solve: Callable[[np.ndarray], np.ndarray], batch: int) -> Case:
        judged = symbols[: min(batch, len(bounds))]
        sent = solve(judged)
        objective = metrics.objective(
            config, precoder.channel / precoder.gains[:, None], precoder.reference, judged, sent
        )
        gap = Certificate(objective, bounds[: len(judged)]).gap
        return Case(
            name, repeating(partial(solve, symbols[:batch]), batch), gap, metrics.leakage_db(config, sent)
        )

    builds = native.available_builds()[::-1]
    if builds and (most := native.thread_count()) > 1:
        for threads in sorted({2, most}, reverse=True):
            yield case(
                kernel_name(builds[0], threads),
                partial(precoder.precode, solver=builds[0], threads=threads),
                count,
            )
    for build in builds:
        yield case(kernel_name(build, 1), partial(precoder.precode, solver=build, threads=1), count)
    yield case("NumPy solver", partial(precoder.precode, solver="numpy"), count // 4)
    if size <= _LARGEST_DENSE:
        dense = partial(DenseUpdate(precoder).solve, iterations=_DENSE_ITERATIONS)
        yield case(f"paper's dense update, {_DENSE_ITERATIONS} iterations", partial(_one_by_one, dense), 8)
        with contextlib.suppress(ImportError):
            yield case("CVXPY with Clarabel", partial(_one_by_one, convex_solver(precoder)), 1)


def _one_by_one(solve: Callable[[np.ndarray], np.ndarray], symbols: np.ndarray) -> np.ndarray:
    return np.stack([solve(symbol) for symbol in symbols])
