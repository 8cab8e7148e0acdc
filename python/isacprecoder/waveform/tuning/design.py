"""Designing a precoder for one channel: the checks and scaling that both designs share."""

import dataclasses
import functools
import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common import checks
from ...config import Config
from .. import ofdm
from ..metrics import decibels
from ..precoder import MAX_ITERATIONS, Precoder, checked_channel, checked_gains, checked_reference
from ..reference.design import design_reference
from ..solver.scatter import checked_phases, checked_scatter
from . import affine_design, plain_design
from .affine_search import Search
from .constants import ASSUMED_SNR, GUARDED_LEAKAGE_GOAL_DB
from .redesign import redesign
from .setting import has_guard_band

_log = logging.getLogger(__name__)


def design_precoder(
    config: Config,
    channel: np.ndarray,
    reference: np.ndarray | None = None,
    *,
    noise_variance: ArrayLike | None = None,
    gains: ArrayLike | None = None,
    iterations: int | None = None,
    leakage_goal_db: float | None = None,
    equaliser: str = "plain",
    scatter: np.ndarray | None = None,
) -> Precoder:
    """Tune a precoder to a channel, by running ADMM on training data.

    Args:
        config: The numerology, `rho` and the PAPR limit.
        channel: (subcarriers, users, antennas). A user whose channel is all zero is left unserved.
            At most `antennas` users can be served at once.
        reference: The radar reference, (antennas, subcarriers); `design_reference(config)` by default.
        noise_variance: Each user's noise on one subcarrier, in the units of |channel|²: one number, or
            (users,). Where it is None or 0, the affine design assumes an SNR of 25 dB.
        gains: Each user's gain in the units of the channel, in place of the tuned ones: one number, or
            (users,).
        iterations: ADMM iterations for each symbol, in place of the fewest that are good enough.
            They are then not unfolded.
        leakage_goal_db: The most power allowed outside the active subcarriers, over all power: -60 to 0.
            By default -40, or -46 in an affine design for a config with a guard band. A goal out of
            reach is logged, and shown by `leakage_goal_met`.
        equaliser: What the users' receivers fit on each subcarrier. "plain" is y = a·d. "affine" is
            y = a·d + b, which lets the reference through to the users and so leaves the radar more power.
        scatter: For an affine design, (users, antennas, antennas): the covariance Q of what each user hears
            besides `channel`, such that sending x gives it the further power xᴴQx. Zero for a user whose
            channel is known.

    Returns:
        The precoder.
    """
    precoder = tune(
        config,
        channel,
        reference,
        noise_variance,
        gains,
        iterations,
        leakage_goal_db,
        equaliser,
        None,
        scatter,
    )
    if not precoder.leakage_goal_met:
        found, goal = precoder.leakage_db, precoder.leakage_goal_db
        _log.warning("out-of-band power of %.1f dB misses the goal of %g dB", found, goal)
    return precoder


def tune(
    config: Config,
    channel: np.ndarray,
    reference: np.ndarray | None,
    noise_variance: ArrayLike | None = None,
    gains: ArrayLike | None = None,
    iterations: int | None = None,
    leakage_goal_db: float | None = None,
    equaliser: str = "plain",
    previous: Precoder | None = None,
    scatter: np.ndarray | None = None,
    chain_phases: np.ndarray | None = None,
) -> Precoder:
    """`design_precoder` for callers that report a missed goal themselves.

    The affine design starts from `previous`, an earlier result of this function, as far as that still
    suits the channel and settings. The plain design depends on the other arguments alone.
    """
    checks.choice("equaliser", equaliser, ("plain", "affine"))
    channel = checked_channel(config, channel)
    reference = design_reference(config) if reference is None else checked_reference(config, reference)
    if leakage_goal_db is None:
        leakage_goal_db = _default_leakage_goal_db(config, equaliser)
    leakage_goal_db = checks.real("leakage_goal_db", leakage_goal_db, -60, 0)
    if iterations is not None:
        iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
    noise = checks.per_user(
        "noise_variance", 0 if noise_variance is None else noise_variance, config.users, 0
    )
    gains = None if gains is None else checked_gains(config, gains)
    if scatter is not None:
        if equaliser != "affine":
            raise ValueError('scatter needs equaliser="affine"')
        scatter = checked_scatter(config, scatter)
    chain_phases = None if scatter is None or chain_phases is None else checked_phases(config, chain_phases)
    served = channel[config.active_subcarriers].any(axis=(0, 2))
    if (count := np.count_nonzero(served)) > config.antennas:
        raise ValueError(
            f"one precoder cannot serve {count} users with {config.antennas} antennas: give the others a "
            "zero channel, or let a transmitter schedule them"
        )
    if 0 < count < config.users:
        part = tune(
            _for_users(config, count),
            channel[:, served],
            reference,
            noise[served],
            None if gains is None else gains[served],
            iterations,
            leakage_goal_db,
            equaliser,
            previous,
            None if scatter is None else scatter[served],
            chain_phases,
        )
        return _among_all(part, config, channel, served)

    # Tuning sees each user's channel at unit variance, so path loss changes only that user's gain.
    scales = _user_scales(channel.take(config.active_subcarriers, axis=0))
    unit = (channel / scales[:, None]).astype(np.complex64).astype(complex)
    with np.errstate(over="ignore"):
        noise = np.minimum(noise / scales / scales, 1e12)
    unit_gains = None if gains is None else gains / scales

    tuned: dict[str, Any]
    if equaliser == "affine":
        noise = np.where(noise > 0, noise, config.antennas / ASSUMED_SNR)
        squares = scales[:, None, None] ** 2
        fading = None if scatter is None or not scatter.any() else scatter / squares, chain_phases
        search = Search(
            config, unit, reference, noise, leakage_goal_db, iterations, gains is not None, *fading
        )
        if unit_gains is None:
            run, memory = redesign(search, previous.memory if previous else None)
            tuned = affine_design.precoder_fields(search, run) | {"memory": memory}
        else:
            run = affine_design.for_fixed_gains(search, unit_gains)
            tuned = affine_design.precoder_fields(search, run) | {"gains": unit_gains}
        if search.avoidable is not None:
            tuned.update(scatter=search.avoidable * squares, chain_phases=chain_phases)
    else:
        trials, best = plain_design.design(
            config, unit, reference, noise, unit_gains, iterations, leakage_goal_db
        )
        tuned = {
            "gains": trials.gains,
            "penalties": best.penalties,
            "evm_db": np.where(trials.served, decibels(best.error), 0),
            "leakage_db": best.leakage_db,
        }
    tuned["gains"] = tuned["gains"] * scales
    return Precoder(
        config=config, channel=channel, reference=reference, leakage_goal_db=leakage_goal_db, **tuned
    )


@functools.lru_cache(maxsize=64)
def _for_users(config: Config, users: int) -> Config:
    return config.replace(users=users)


def _among_all(part: Precoder, config: Config, channel: np.ndarray, served: np.ndarray) -> Precoder:
    """From a precoder for the served users alone. J is a mean over all, so their weights grow."""

    def spread(values: np.ndarray, rest: float) -> np.ndarray:
        whole = np.full((config.users, *values.shape[1:]), rest, values.dtype)
        whole[served] = values
        return whole

    return dataclasses.replace(
        part,
        config=config,
        channel=channel,
        gains=spread(part.gains, 1),
        evm_db=spread(part.evm_db, 0),
        offsets=spread(part.offsets, 0),
        weights=spread(part.weights * config.users / len(part.weights), 1),
        scatter=None if part.scatter is None else spread(part.scatter, 0),
    )


def _default_leakage_goal_db(config: Config, equaliser: str) -> float:
    """With no guard band, the symbols' own edges put far more into the next channel than leakage does."""
    return (
        GUARDED_LEAKAGE_GOAL_DB
        if has_guard_band(config) and equaliser == "affine"
        else plain_design.LEAKAGE_GOAL_DB
    )


def _user_scales(channel: np.ndarray) -> np.ndarray:
    """Each user's RMS channel, computed without overflow; 1 where it is zero."""
    parts = channel.view(float)
    with np.errstate(over="ignore", under="ignore"):
        squares = np.einsum("nul,nul->u", parts, parts).tolist()
    if all(1e-200 < each < 1e200 for each in squares):  # the usual, quickly
        return np.sqrt(np.divide(squares, channel[:, 0].size))
    peaks = np.abs(channel).max(axis=0).max(axis=1)
    rms = peaks * np.sqrt(ofdm.power(channel / np.where(peaks > 0, peaks, 1)[:, None]).mean(axis=(0, 2)))
    return np.where(rms > 0, rms, 1)
