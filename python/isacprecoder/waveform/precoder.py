"""A precoder: all that the per-symbol solver needs for one channel."""

import dataclasses
import math
import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .. import native
from ..common import checks
from ..config import Config
from .output import EdgeWindow
from .solver import admm, dispatch, kernel
from .solver.problem import Problem, among, pose
from .solver.scatter import Scatter, checked_phases, checked_scatter, scatter_of
from .solver.steps import checked_steps, chosen_steps

MAX_ITERATIONS = 10_000
PENALTY_RANGE = (1e-6, 1e9)
_WEIGHT_RANGE = (1e-3, 1e5)
_MAX_SCALED_MAGNITUDE = 1e6  # of channel over gain, and of the reference: squares must fit float32


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Precoder:
    """Made by `design_precoder`. Immutable, and safe to share between threads.

    User u receives about gains[u] × its symbols, plus offsets[u] × what the reference alone would give it.

    Attributes:
        config: The numerology, `rho` and the PAPR limit.
        channel: (subcarriers, users, antennas).
        reference: The radar reference, (antennas, subcarriers).
        gains: (users,), in the units of the channel.
        penalties: (iterations,): ADMM's penalty in each.
        evm_db: (users,), predicted without noise, after the equaliser that it was designed for.
        leakage_db: Predicted power outside the active subcarriers, over all power.
        leakage_goal_db: What the design aimed to stay under.
        offsets: (users,), from 0 to 1. Zero in a plain design.
        weights: (users,): the weight of each user's error in J, on top of `rho`. One in a plain design
            that serves all users.
        dimming: (subcarriers,), from 0 to 1. J uses the reference times this, and the gains times its
            root. It is under 1 only where an antenna's spectrum would otherwise peak.
        memory: What an affine design found, for the next one to start from. The solver does not read it.
        shading: (antennas, subcarriers), from 0 to 1. J's reference is times this too, which lowers a
            peak on one antenna alone.
        bold: Whether the solver over-relaxes further at first and not at all last, for less out of band.
            With `steps`, it describes the longer run.
        steps: (iterations, 8) or None: unfolded ADMM's weights for each iteration's terms, in place of the
            usual or over-relaxed ones.
        scatter: (users, antennas, antennas) or None: the covariance Q of what each user hears besides
            `channel`, such that sending x gives it the further power xᴴQx. J is its mean over that.
        chain_phases: (antennas, subcarriers) or None: the calibration's phasors, beyond which `scatter` lies.
    """

    config: Config
    channel: np.ndarray
    reference: np.ndarray
    gains: np.ndarray
    penalties: np.ndarray
    evm_db: np.ndarray
    leakage_db: float
    leakage_goal_db: float
    offsets: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1))
    weights: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(1))
    dimming: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(1))
    memory: Any = dataclasses.field(default=None, repr=False)
    shading: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(1))
    bold: bool = False
    steps: np.ndarray | None = None
    scatter: np.ndarray | None = None
    chain_phases: np.ndarray | None = None

    def __post_init__(self) -> None:
        config = self.config
        arrays = {
            "channel": checked_channel(config, self.channel),
            "reference": checked_reference(config, self.reference),
            "gains": checked_gains(config, self.gains),
            "penalties": _checked_penalties(self.penalties),
            "evm_db": checks.complex_array("evm_db", self.evm_db, users=config.users).real,
            "offsets": _spread("offsets", self.offsets, config.users, 0, 1),
            "weights": _spread("weights", self.weights, config.users, *_WEIGHT_RANGE),
            "dimming": _spread("dimming", self.dimming, config.subcarriers, 0, 1),
            "shading": _checked_shading(config, self.shading),
        }
        if self.steps is not None:
            arrays["steps"] = checked_steps(self.steps, len(arrays["penalties"]))
        if self.scatter is not None:
            arrays["scatter"] = checked_scatter(config, self.scatter)
            if (
                np.abs(arrays["scatter"]).max(axis=(1, 2)) ** 0.5 / _MAX_SCALED_MAGNITUDE > arrays["gains"]
            ).any():
                raise ValueError("gains must be at least a millionth of the scatter's amplitude")
        if self.chain_phases is not None:
            arrays["chain_phases"] = checked_phases(config, self.chain_phases)
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        checks.boolean("bold", self.bold)
        checks.real("leakage_db", self.leakage_db)
        checks.real("leakage_goal_db", self.leakage_goal_db)
        if _norm(self.channel) / _MAX_SCALED_MAGNITUDE < min(self.gains.tolist()):
            return
        if (np.abs(self.channel).max(axis=0).max(axis=1) / _MAX_SCALED_MAGNITUDE > self.gains).any():
            raise ValueError("gains must be at least a millionth of the channel's largest entry")

    @property
    def iterations(self) -> int:
        return len(self.penalties)

    @property
    def leakage_goal_met(self) -> bool:
        return self.leakage_db <= self.leakage_goal_db

    @cached_property
    def served(self) -> np.ndarray:
        """(users,): false for a user whose channel is all zero, and whose symbols are ignored."""
        return self.channel[self.config.active_subcarriers].any(axis=(0, 2))

    def precode(self, symbols: np.ndarray, *, solver: str = "auto", threads: int = 0) -> np.ndarray:
        """Solve for each OFDM symbol.

        Args:
            symbols: (n, users, active), of unit mean energy. One that is NaN, infinite or over 1e6 is
                sent as zero.
            solver: "auto" for the fastest, or "numpy", "portable", "avx2" or "avx512".
            threads: How many the kernel may use; 0 for one per core, up to 8.

        Returns:
            (n, antennas, fft_size), without the cyclic prefix, at unit mean power per antenna.
        """
        config = self.config
        symbols = checks.shaped("symbols", symbols, n=None, users=config.users, active=config.active_count)
        solver, threads = native.choose(solver), native.thread_count(threads)
        return dispatch.solve(config, self._factors, self.penalties, symbols, solver, threads)

    def wanted(self, symbols: np.ndarray) -> np.ndarray:
        """What the solver aims to give the users, over their gains. For a plain design, the symbols.

        Args:
            symbols: (..., users, active).

        Returns:
            The same shape.
        """
        return self._problem.taper * symbols + self._problem.offset

    @cached_property
    def _problem(self) -> Problem:
        is_partial = 0 < np.count_nonzero(self.served) < len(self.served)  # the rest must cost no time
        users = self.served if is_partial else slice(None)
        problem = pose(
            self.config,
            self.channel[:, users] / self.gains[users, None],
            self.reference * self.shading,
            self.offsets[users],
            self.weights[users],
            self.dimming,
            chosen_steps(self.iterations, self.bold) if self.steps is None else self.steps,
            scatter=scaled_scatter(self, users),
        )
        return among(problem, self.served) if is_partial else problem

    @property
    def _factors(self) -> admm.Factors:
        return self._problem.factors


def scaled_scatter(precoder: Precoder, users: np.ndarray | slice = slice(None)) -> Scatter | None:
    """Of those users, over their gains. One who is not served has none."""
    if precoder.scatter is None:
        return None
    covariances = precoder.scatter * (precoder.served / precoder.gains**2)[:, None, None]
    return scatter_of(precoder.config, covariances[users], precoder.chain_phases)


def solver_of(precoder: Precoder, build: str) -> Any:
    """What that build's transmit engine precodes with."""
    return kernel.solver(precoder.config, precoder._factors, precoder.penalties, build)


def precode_into(
    precoder: Precoder,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    levels: np.ndarray,
    solver: str,
    threads: int,
    window: EdgeWindow | None = None,
) -> None:
    """`precode` straight between stream buffers; see `dispatch.solve_into`."""
    problem = precoder.config, precoder._factors, precoder.penalties
    dispatch.solve_into(*problem, inputs, outputs, levels, solver, threads, window)


def _spread(name: str, value: Any, count: int, low: float, high: float) -> np.ndarray:
    """(count,), from one real number or that many."""
    values = np.asarray(value)
    items = values.ravel().tolist()  # so few are quicker to check in Python
    if len(items) not in (1, count):
        raise ValueError(f"{name} has {len(items)} values, but needs 1 or {count}")
    if values.dtype.kind not in "iuf" or not checks.are_within(items, low, high):
        raise ValueError(f"{name} must be real numbers between {low:g} and {high:g}")
    return np.array(items * (count // len(items)), float)


def _checked_penalties(penalties: Any) -> np.ndarray:
    values = checks.shaped("penalties", penalties, iterations=None).astype(float)
    checks.integer("iterations", len(values), 1, MAX_ITERATIONS)
    checks.real("the least penalty", float(values.min()), *PENALTY_RANGE)
    checks.real("the greatest penalty", float(values.max()), *PENALTY_RANGE)
    return values


def _norm(values: np.ndarray) -> float:
    """No entry is larger, and this is much the quicker to find."""
    return math.sqrt(np.vdot(values, values).real + sys.float_info.min)


def _checked_shading(config: Config, shading: Any) -> np.ndarray:
    values, shape = np.asarray(shading), (config.antennas, config.subcarriers)
    if values.size != 1 and values.shape not in (shape, (shape[0] * shape[1],)):
        raise ValueError(f"shading has shape {values.shape}, but must be one number or {shape}")
    if values.size == 1:
        return np.full(shape, _spread("shading", values, 1, 0, 1)[0])
    if values.dtype.kind not in "iuf" or not (values.min() >= 0 and values.max() <= 1):
        raise ValueError("shading must be real numbers between 0 and 1")
    return values.reshape(shape).astype(float)


def checked_channel(config: Config, channel: np.ndarray) -> np.ndarray:
    sizes = {"subcarriers": config.subcarriers, "users": config.users, "antennas": config.antennas}
    return checks.complex_array("channel", channel, **sizes)


def checked_reference(config: Config, reference: np.ndarray) -> np.ndarray:
    sizes = {"antennas": config.antennas, "subcarriers": config.subcarriers}
    reference = checks.complex_array("reference", reference, **sizes)
    if not _norm(reference) < _MAX_SCALED_MAGNITUDE:
        checks.real("the reference's largest magnitude", np.abs(reference).max(), 0, _MAX_SCALED_MAGNITUDE)
    return reference


def checked_gains(config: Config, gains: object) -> np.ndarray:
    values = checks.per_user("gains", gains, config.users)
    checks.positive("gains", min(values.tolist()))
    return values
