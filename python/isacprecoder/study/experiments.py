"""One trial of each experiment. Each returns named arrays, which are averaged over trials."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import native
from ..config import Config
from ..waveform import baselines, metrics, watch
from ..waveform.ofdm import power
from ..waveform.paper import DEFAULT_PENALTY, STARTS, PaperProblem, paper_admm
from ..waveform.solver import admm, dispatch
from ..waveform.tuning.design import tune
from . import frontier, measures
from .runner import Result
from .setup import PAPRS_DB, RHOS, SHOWN_PAPRS_DB, SNRS_DB, Setup

CONVERGENCE_ITERATIONS = 60
_LONG_SCHEDULE = np.geomspace(0.2, 30, 64)
COMPARED_RHOS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
COMPARED_SNR_DB = 20.0
METHODS = (
    "zero forcing",
    "zero forcing, clipped and filtered",
    "total power limit",
    "the paper's method",
    "ours",
)


def convergence(setup: Setup, trial: int) -> Result:
    """(runs, iterations) of Algorithm 1 at the Nyquist rate: from each start, then under each limit."""
    config = setup.configs[0]
    channel, symbols = setup.draw(trial)
    runs = [(start, config.papr_db) for start in STARTS] + [("radar", papr_db) for papr_db in SHOWN_PAPRS_DB]
    problem = PaperProblem(config, channel / setup.gain, setup.reference(config), symbols[:1])
    starts = np.concatenate([problem.start(start) for start, _ in runs])
    limits = np.array([10 ** (papr_db / 10) for _, papr_db in runs], np.float32)[:, None, None]
    steps = itertools.islice(problem.steps(starts, limits, DEFAULT_PENALTY), CONVERGENCE_ITERATIONS)
    return _stacked([problem.terms(step, DEFAULT_PENALTY) for step in steps], axis=1)


def sweep(setup: Setup, trial: int, key: str, values: tuple[float, ...]) -> Result:
    """Our solver, run long, at each value of one setting. Names end in the index of the sampling rate."""
    channel, symbols = setup.draw(trial)
    result = {}
    for rate, base in enumerate(setup.configs):
        rows = []
        for config in (_varied(base, key, value) for value in values):
            sent = solve_long(config, channel / setup.gain, setup.reference(config), symbols)
            got, noise = (
                metrics.received(config, channel, sent),
                measures.noise_variance(config, np.array(SNRS_DB)),
            )
            pattern = metrics.beam_pattern(config, sent, [*watch.ANGLES_DEG, *config.target_angles_deg])
            cut = metrics.mean_cut(config, sent, config.target_angles_deg)
            rows.append(
                {
                    "pattern": pattern[: len(watch.ANGLES_DEG)],
                    "toward": pattern[len(watch.ANGLES_DEG) :],
                    "ambiguity": cut,
                    "islr": metrics.sidelobe_ratio(config, cut),
                    "ser": measures.symbol_error_rate(got, symbols, noise),
                    "rate": measures.sum_rate(got, symbols, setup.gain, noise),
                }
            )
        result.update({f"{name}{rate}": array for name, array in _stacked(rows).items()})
    return result


def solve_long(
    config: Config, scaled_channel: np.ndarray, reference: np.ndarray, symbols: np.ndarray
) -> np.ndarray:
    factors = admm.factorise(config, scaled_channel, reference)
    return dispatch.solve(config, factors, _LONG_SCHEDULE, symbols, native.choose(), 1)


def comparison(setup: Setup, trial: int) -> Result:
    """Oversampled. Names end in the index of the method, and arrays run over its values of rho."""
    base = setup.configs[1]
    channel, symbols = setup.draw(trial)
    noise = measures.noise_variance(base, COMPARED_SNR_DB)
    papers, ours = setup.reference(base, "paper"), setup.reference(base, "limited")
    factors = admm.factorise(base, channel / setup.gain, papers)
    plain = baselines.zero_forcing(base, channel, symbols)
    configs = [_varied(base, "rho", rho) for rho in COMPARED_RHOS]
    designs = (
        [plain],
        [baselines.clip_and_filter(base, plain)],
        [baselines.total_power_design(config, factors, symbols) for config in configs],
        [paper_admm(config, channel, papers, symbols, gains=setup.gain, iterations=40) for config in configs],
        [tune(config, channel, ours).precode(symbols, threads=1) for config in configs],
    )
    result = {}
    for method, signals in enumerate(designs):
        rows = [_at_equal_peak(base, channel, symbols, sent, noise) for sent in signals]
        result.update({f"{name}{method}": array for name, array in _stacked(rows).items()})
    return result


def _at_equal_peak(
    config: Config, channel: np.ndarray, symbols: np.ndarray, sent: np.ndarray, noise: np.ndarray
) -> dict[str, Any]:
    """The trial's highest sample is put at the PAPR limit, and each user's gain is fitted."""
    sent = sent * np.sqrt(config.papr_limit / power(sent).max())
    got = metrics.received(config, channel, sent)
    return {
        "rate": measures.sum_rate(got, symbols, (got * symbols.conj()).mean(axis=(0, 2)), noise),
        "toward": metrics.beam_pattern(config, sent, config.target_angles_deg).mean() / config.antennas,
        "islr": 10 ** (metrics.islr_db(config, sent) / 10),
        "out_of_band": max(10 ** (metrics.leakage_db(config, sent) / 10), 1e-7),
    }


@functools.lru_cache(maxsize=128)
def _varied(config: Config, key: str, value: float) -> Config:
    return config.replace(**{key: value})


def _stacked(rows: list[dict[str, Any]], axis: int = 0) -> Result:
    return {name: np.stack([row[name] for row in rows], axis) for name in rows[0]}


EXPERIMENTS: dict[str, Callable[[Setup, int], Result]] = {
    "convergence": convergence,
    "rho": functools.partial(sweep, key="rho", values=RHOS),
    "papr": functools.partial(sweep, key="papr_db", values=PAPRS_DB),
    "comparison": comparison,
    "frontier": frontier.trial,
}


def trial_count(experiment: str, asked: int) -> int:
    return min(asked, frontier.MOST_TRIALS) if experiment == "frontier" else asked
