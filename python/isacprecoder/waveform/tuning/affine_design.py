"""The design for receivers that fit y = a·d + b, to whom the reference costs nothing.

It looks for a setting that keeps each user's budget (see budgets.py), and remembers it, so that a design
that starts from the last one seldom has to run the solver.

Channels here have unit variance for each user, and gains and noise are in those units.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...config import Config
from ..metrics import decibels
from . import budgets, unfolded
from .affine_search import Run, Search, Setting, has_guard_band

_ASSUMED_SNR = 10 ** (25 / 10)  # of an even spread of power, for a user who reports no noise
_TRUSTED_CORRECTION = 1.1  # how far a share may move from the one that was tried
_FLAT_CORRECTION = 1.02  # and from one whose spectrum was evened out
_TOUCHY_DB = 11.0  # where a symbol leaks so much more than most, even a like channel needs its own trial
_TOUCHY_IF_BOLD_DB = 14.0  # bold steps lower what most symbols leak by 3 dB more than the worst
_MOST_ROUNDS, _MOST_FLAT_ROUNDS = 4, 2  # of trying shares and correcting them
_NOISE_CHANGE = 2.0  # the plain design is measured again after this factor in a user's SNR
_YARDSTICK_AGE = 24  # and at this age
_NEAR = 0.9  # on a channel so like the last, the last setting is worth a trial
_LEAKAGE_DRIFT_DB = 48.0  # leakage was seen to rise by up to about this times √((1 − likeness) / antennas)
_LEAST_REACH = 0.01  # so that the noise in reports does not ask for trials
_TRIALS_PER_SEARCH = 6
_DESIGNS_TO_REST = 16


@dataclass(frozen=True, eq=False)
class Memory:
    """The last trial, and all that it depended on."""

    conditions: tuple[Any, ...]
    channel: np.ndarray  # (active, users, antennas)
    reference: np.ndarray  # (active, 1, antennas)
    yardstick: budgets.Yardstick
    age: int  # of the yardstick: one for each near channel since, and three for any other
    run: Run
    backed_off: bool  # the budget was out of reach, and smaller shares came nearer to it
    still_for: int = 0  # designs since the channel last moved, until its spectrum is flattened
    stand_in: Run | None = None  # for `run`

    @property
    def chosen(self) -> Run:
        """The run that the precoder takes."""
        return self.stand_in or self.run

    @property
    def is_restless(self) -> bool:
        return self.still_for < _DESIGNS_TO_REST


def design(
    config: Config,
    unit: np.ndarray,
    reference: np.ndarray,
    noise: np.ndarray,
    gains: np.ndarray | None,
    iterations: int | None,
    leakage_goal_db: float,
    memory: Memory | None,
) -> dict[str, Any]:
    """The tuned fields of a `Precoder`."""
    noise = np.where(noise > 0, noise, config.antennas / _ASSUMED_SNR)
    search = Search(config, unit, reference, noise, leakage_goal_db, iterations, gains is not None)
    if gains is None:
        memory = _with_stand_in(search, _recall_or_search(search, memory), memory)
        most = _TRUSTED_CORRECTION if memory.is_restless else _FLAT_CORRECTION
        setting, trial = _corrected(search, memory, memory.chosen, most), memory.chosen.trial
    else:
        memory, full = None, search.run(*budgets.for_fixed_gains(search, gains))
        if has_guard_band(config):
            full = search.flatten(full.setting)
        setting, trial = unfolded.stand_in(search, full, has_guard_band(config), None) or full
    return {
        "gains": search.gains(setting) if gains is None else gains,
        "offsets": search.offsets(setting),
        "weights": setting.weights,
        "dimming": setting.dimming,
        "shading": setting.shading,
        "penalties": search.penalties(setting),
        "bold": search.is_bold(setting),
        "evm_db": np.where(search.served, decibels(trial.distortion), 0),
        "leakage_db": trial.leakage_db,
        "memory": memory,
        "steps": None if setting.fitted is None else search.steps(setting),
    }


def _with_stand_in(search: Search, memory: Memory, old: Memory | None) -> Memory:
    """A stand-in holds for as long as the trial that it was compared with."""
    if old and memory.run is old.run:
        return memory
    stand_in = unfolded.stand_in(search, memory.run, not memory.is_restless, old.stand_in if old else None)
    return dataclasses.replace(memory, stand_in=stand_in)


def _recall_or_search(search: Search, memory: Memory | None) -> Memory:
    """The last trial while it still holds; else a new one, for which as little as possible is redone."""
    config, noise = search.config, search.noise
    channel = search.unit[config.active_subcarriers]
    reference = search.reference.T[config.active_subcarriers, None]
    conditions = _settings(config), search.leakage_goal_db, search.fixed_iterations, *search.served.tolist()
    inputs = conditions, channel, reference
    if not memory or memory.conditions != conditions:
        return _flattened(search, _searched(search, inputs, None, _YARDSTICK_AGE))
    if np.abs(np.log(noise / memory.yardstick.noise)).max() >= np.log(_NOISE_CHANGE):
        return _searched(search, inputs, memory, _YARDSTICK_AGE)

    likeness = _likeness(channel, memory.channel)
    if not (reference == memory.reference).all():
        likeness = min(likeness, _likeness(reference, memory.reference))
    setting, trial = memory.run
    is_same = likeness >= 1 - _reach(search, memory)
    touchy_db = _TOUCHY_IF_BOLD_DB if search.is_bold(setting) else _TOUCHY_DB
    if is_same and trial.unevenness_db < touchy_db:
        return _rested(search, memory)
    found = None
    may_follow = likeness >= _NEAR and (memory.age + 1) % _TRIALS_PER_SEARCH
    if may_follow and (followed := search.follow(_corrected(search, memory, memory.run), trial)):
        found = Memory(*inputs, memory.yardstick, memory.age + 1, followed, memory.backed_off)
    found = found or _searched(search, inputs, memory, memory.age + (1 if likeness >= _NEAR else 3))
    if is_same:  # but touchy
        return _rested(
            search, dataclasses.replace(found, still_for=min(memory.still_for, _DESIGNS_TO_REST - 1))
        )
    return found


def _reach(search: Search, memory: Memory) -> float:
    """How far the likeness may fall before leakage needs a new trial."""
    # Where many iterations are needed, leakage depends more on the details.
    reach = min(max(2.5 / memory.run.setting.iterations**2, 0.02), 0.1)
    room_db = search.leakage_goal_db - memory.chosen.trial.most_leakage_db
    if room_db < 0:  # the search settled for this, and would most likely do so again
        return reach
    return min(reach, max(search.config.antennas * (room_db / _LEAKAGE_DRIFT_DB) ** 2, _LEAST_REACH))


@functools.lru_cache(maxsize=8)
def _settings(config: Config) -> tuple[Any, ...]:
    return tuple(value for key, value in config.to_dict().items() if key != "target_angles_deg")


def _searched(
    search: Search, inputs: tuple[tuple[Any, ...], np.ndarray, np.ndarray], memory: Memory | None, age: int
) -> Memory:
    config, noise = search.config, search.noise
    if memory and age < _YARDSTICK_AGE:
        yardstick, backed_off = memory.yardstick, memory.backed_off
        start = _corrected(search, memory, memory.run)
    else:
        yardstick, age, backed_off = budgets.measure_plain(search), 0, False
        iterations = search.fixed_iterations or (memory.run.setting if memory else Setting).iterations
        start = budgets.first_guess(config, noise, yardstick, iterations)
    if memory:  # a search only ever lowers the offset, so each one first tries a step back up
        start = dataclasses.replace(start, offset_scale=memory.run.setting.offset_scale)
        start = search.evened(start.raised())

    for _ in range(_MOST_ROUNDS):
        run = search.run(start, budgets.budget_of(config, noise, yardstick))
        backed_off |= bool((run.setting.shares < start.shares).any())
        found = Memory(*inputs, yardstick, age, run, backed_off)
        start = _corrected(search, found, run)
        if _step(search, run.setting, start) < 0.99 * np.log(_TRUSTED_CORRECTION):
            break
    return found


def _rested(search: Search, memory: Memory) -> Memory:
    """Flattening takes many trials. It is worth them only on a channel that stays, where peaks stay too."""
    if not (has_guard_band(search.config) and memory.is_restless):
        return memory
    memory = dataclasses.replace(memory, still_for=memory.still_for + 1)
    return memory if memory.is_restless else _flattened(search, memory)


def _flattened(search: Search, memory: Memory) -> Memory:
    start = _corrected(search, memory, memory.run)
    for _ in range(_MOST_FLAT_ROUNDS if has_guard_band(search.config) else 0):
        run = search.flatten(start)
        memory = dataclasses.replace(memory, run=run, still_for=_DESIGNS_TO_REST)
        start = _corrected(search, memory, run)
        if _step(search, run.setting, start) < 1.5 * np.log(_FLAT_CORRECTION):
            break
    return memory


def _step(search: Search, old: Setting, new: Setting) -> float:
    return float((np.abs(np.log(new.shares / old.shares)) * search.served).max())


def _likeness(new: np.ndarray, old: np.ndarray) -> float:
    """The worst row's correlation between two (active, rows, antennas), whatever the phase of each."""
    overlap = np.abs(np.einsum("nul,nul->nu", new, old.conj())).sum(axis=0)
    parts = np.ascontiguousarray(np.concatenate([new, old])).view(float)
    return float(((2 * overlap + 1e-30) / (np.einsum("nul,nul->u", parts, parts) + 1e-30)).min())


def _corrected(search: Search, memory: Memory, tried: Run, most: float = _TRUSTED_CORRECTION) -> Setting:
    """The setting that was tried, with shares moved by up to `most` toward the budget at this noise."""
    if memory.backed_off:
        return tried.setting
    return budgets.corrected(search.config, search.noise, memory.yardstick, *tried, most)
