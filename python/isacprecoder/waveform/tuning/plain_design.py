"""The design for receivers that only divide by their gain: gains first, then the shortest good schedule.

Channels here have unit variance for each user, and gains and noise are in those units.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ...config import Config
from ..metrics import decibels
from ..solver.positive import solve_positive
from .trials import Trial, Trials

LEAKAGE_GOAL_DB = -40.0
_NOMINAL_SHARE = 0.7  # of the zero-forcing gain: half the power for data, half for radar
_NOISY_SHARE = 0.6  # where the search for a real receiver usually ends
_LEAST_SHARE = 0.2
_EVM_GOAL = 10 ** (-21 / 10)
_AFFINE_EVM_GOAL = 10 ** (-32 / 10)
_GAP_GOAL = 0.007  # with room for the long run's own distance from the optimum, under 1%
_NEGLIGIBLE_OBJECTIVE = 1e-4
_ITERATION_COUNTS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96)
_USUAL_ITERATIONS = 5  # tried first, to save trials


def design(
    config: Config,
    unit: np.ndarray,
    reference: np.ndarray,
    noise: np.ndarray,
    gains: np.ndarray | None,
    iterations: int | None,
    leakage_goal_db: float,
) -> tuple[Trials, Trial]:
    """The trials at the chosen gains, and the one with the chosen schedule."""
    if gains is None:
        trials = _tune_gains(config, unit, reference, noise, leakage_goal_db, _converged)
    else:
        trials = Trials(config, unit, gains, reference)
    if iterations is None:
        return trials, _shortest_schedule(trials, leakage_goal_db)
    return trials, _best([trials.run(scale, iterations) for scale in range(3)], leakage_goal_db)


def rough_design(
    config: Config, unit: np.ndarray, reference: np.ndarray, noise: np.ndarray
) -> tuple[Trials, Trial]:
    """`design` with far fewer trials on a hard channel. Its SINR is about the same, but it may leak more."""

    def converged(trials: Trials, leakage_goal_db: float) -> Trial:
        quick = trials.run(0, 12)
        return quick if quick.leakage_db < leakage_goal_db else trials.run(1, 32)

    trials = _tune_gains(config, unit, reference, noise, LEAKAGE_GOAL_DB, converged)
    soft = (trials.run(0, count) for count in (_USUAL_ITERATIONS, 12))
    return trials, next((each for each in soft if each.leakage_db < LEAKAGE_GOAL_DB), None) or trials.run(
        1, 96
    )


def nominal_gains(config: Config, channel: np.ndarray) -> np.ndarray:
    """Where tuning starts, for a channel of about unit variance."""
    return _NOMINAL_SHARE * zero_forcing_gains(config, channel)


def zero_forcing_costs(config: Config, unit: np.ndarray) -> np.ndarray:
    """(active, users): the power that a gain of 1 takes."""
    active = unit[config.active_subcarriers]
    gram = active @ active.conj().transpose(0, 2, 1)
    # The floor keeps a deep fade, or two users in one place, from pulling every gain to zero.
    floor = 0.01 * config.antennas
    if config.users > 2:
        identity = np.broadcast_to(np.eye(config.users), gram.shape)
        return np.einsum("nuu->nu", solve_positive(gram + floor * identity, identity)).real
    own = gram.diagonal(axis1=1, axis2=2).real + floor  # in closed form, which is far quicker
    return 1 / own if config.users == 1 else 1 / (own - np.abs(gram[:, 0, 1:]) ** 2 / own[:, ::-1])


def zero_forcing_gains(config: Config, unit: np.ndarray, costs: np.ndarray | None = None) -> np.ndarray:
    """The gains at which zero forcing spends all the power, in equal parts on the users present."""
    costs = zero_forcing_costs(config, unit) if costs is None else costs
    served = unit[config.active_subcarriers].any(axis=(0, 2))
    return np.where(
        served, np.sqrt(config.antennas / max(served.sum(), 1) * len(costs) / costs.sum(axis=0)), 1
    )


def distortion_allowance(config: Config) -> float:
    """Below 0.9, rho asks for distortion on purpose, and backing off would undo that choice."""
    return max(1.0, 9 * (1 - config.rho) / max(config.rho, 1e-6)) ** 2


def _tune_gains(
    config: Config,
    unit: np.ndarray,
    reference: np.ndarray,
    noise: np.ndarray,
    leakage_goal_db: float,
    converged: Callable[[Trials, float], Trial],
) -> Trials:
    """Back off while distortion is over its goal and over the noise; rise while noise dominates."""
    ceiling = zero_forcing_gains(config, unit)
    served = unit[config.active_subcarriers].any(axis=(0, 2))
    # A user who reports noise is a real receiver, with an affine equaliser.
    goal = np.where(noise > 0, _AFFINE_EVM_GOAL, _EVM_GOAL) * distortion_allowance(config)

    def assess(gains: np.ndarray) -> tuple[Trials, float, np.ndarray]:
        trials = Trials(config, unit, np.where(served, gains, 1), reference)
        trial = converged(trials, leakage_goal_db)
        distortion = np.maximum(np.where(noise > 0, trial.affine_error, trial.error), 1e-9)
        noise_share = noise / gains**2
        cost = decibels(np.maximum(distortion, goal) + noise_share).mean()
        cost += max(0, trial.leakage_db - leakage_goal_db)
        # Noise falls as gain², so its sum with the distortion is least when it is about twice that.
        tolerated = np.maximum(goal, noise_share / 2)
        fall = np.where(
            noise > 0, (tolerated / distortion) ** (1 / 7), 0.96 * (tolerated / distortion) ** (1 / 4)
        )
        step = np.where(distortion > tolerated, fall, np.maximum(noise_share / 2 / distortion, 1) ** (1 / 6))
        return trials, cost, np.where(served, np.clip(step, 0.75, 1.3), 1)

    trials, cost, step = assess(np.where(noise > 0, _NOISY_SHARE, _NOMINAL_SHARE) * ceiling)
    for _ in range(5):
        gains = np.clip(trials.gains * step, _LEAST_SHARE * ceiling, ceiling)
        if (np.abs(gains / trials.gains - 1) < np.where(noise > 0, 0.06, 0.035)).all():  # a flat minimum
            break
        next_trials, next_cost, step = assess(gains)
        if next_cost >= cost:
            break
        settled = next_cost > cost - 0.2
        trials, cost = next_trials, next_cost
        if settled:
            break
    return trials


def _best(candidates: list[Trial], leakage_goal_db: float) -> Trial:
    return min(candidates, key=lambda trial: (max(trial.leakage_db, leakage_goal_db - 5), trial.objective))


def _converged(trials: Trials, leakage_goal_db: float) -> Trial:
    quick = trials.run(0, 12)
    if quick.leakage_db < leakage_goal_db - 8:
        return quick
    return _best([trials.run(scale, 48) for scale in range(3)], leakage_goal_db)


def _shortest_schedule(trials: Trials, leakage_goal_db: float) -> Trial:
    """A long run stands for the optimum, and is trusted once one half as long comes close to it."""
    for longest, scales in ((12, (0,)), (48, (0, 1, 2)), (96, (0, 1, 2))):
        optimum = _best([trials.run(scale, longest) for scale in scales], leakage_goal_db)
        scale = next(each for each in scales if trials.run(each, longest) is optimum)
        # On a hard channel a few symbols hold most of the leakage, so training predicts it less well.
        leakage_db = leakage_goal_db - (1.2 if longest == 12 else 5)
        objective = optimum.objective * (1 + _GAP_GOAL) + _NEGLIGIBLE_OBJECTIVE
        if found := _shortest_within(trials, scale, longest // 2, leakage_db, objective):
            return found
    return optimum


def _shortest_within(
    trials: Trials, scale: int, most: int, leakage_db: float, objective: float
) -> Trial | None:
    def suffices(count: int) -> bool:
        trial = trials.run(scale, count)
        return trial.leakage_db <= leakage_db and trial.objective <= objective

    if most > _USUAL_ITERATIONS >= most / 2 and suffices(_USUAL_ITERATIONS):
        most = _USUAL_ITERATIONS
    counts = list(
        itertools.takewhile(suffices, (count for count in _ITERATION_COUNTS[::-1] if count <= most))
    )
    return trials.run(scale, counts[-1]) if counts else None
