"""When to design again, and how much: a design that starts from the last seldom has to run the solver."""

import enum
import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...config import Config
from . import affine_design, constants, covariance_design, unfolded
from .affine_design import AffineDesign
from .affine_search import Search
from .setting import Run, has_guard_band


class Change(enum.Enum):
    """What has changed since the last trial, from most to least."""

    SETTINGS = enum.auto()  # or who is served: design from nothing
    NOISE = enum.auto()  # measure the baseline again
    CHANNEL = enum.auto()  # search again
    NEAR = enum.auto()  # try the last setting, and mend it
    NONE = enum.auto()  # only the gains follow the channel


class _Inputs(NamedTuple):
    settings: tuple[Any, ...]
    channel: np.ndarray  # (active, users, antennas)
    reference: np.ndarray  # (active, 1, antennas)


@dataclass(frozen=True, eq=False)
class Memory:
    """The last design, and all that its trial depended on."""

    inputs: _Inputs
    design: AffineDesign
    age: int  # of the baseline: one for each near channel since, and three for any other
    still_for: int = 0  # designs since the channel last moved, until its spectrum is flattened
    rivalled: "Memory | None" = None  # in which the longer run was tried, if only the unfolded one was since

    @property
    def is_flat(self) -> bool:
        return self.still_for >= constants.DESIGNS_TO_REST


def redesign(search: Search, last: Memory | None) -> tuple[Run, Memory]:
    """The run for this channel, and what the next call starts from."""
    memory = _renewed(search, last)
    design = memory.design
    if not last or design.run is not last.design.run:  # an unfolded run lasts as long as its rival's trial
        short = unfolded.shortest(search, design.run, memory.is_flat, last.design.unfolded if last else None)
        design = replace(design, unfolded=short)
        memory = replace(memory, design=design)
    most = constants.FLAT_CORRECTION if memory.is_flat else constants.TRUSTED_CORRECTION
    return Run(design.corrected(search, design.chosen, most), design.chosen.trial), memory


def _renewed(search: Search, last: Memory | None) -> Memory:
    inputs = _inputs(search)
    change = _change(search, inputs, last)
    method = covariance_design if search.fast.any() else affine_design
    if last is None or change is Change.SETTINGS:
        return _flattened(search, Memory(inputs, method.afresh(search), 0))
    if change is Change.NONE and not _is_uneven(search, last.design.run):
        return _rested(search, last)
    if change is Change.NEAR and (checked := _checked(search, inputs, last)):
        return checked
    age = last.age + {Change.NOISE: constants.BASELINE_AGE, Change.CHANNEL: 3}.get(change, 1)
    may_follow = change in (Change.NEAR, Change.NONE) and age % constants.TRIALS_PER_SEARCH
    if may_follow and (design := affine_design.followed(search, last.design)):
        memory = Memory(inputs, design, age)
    elif age < constants.BASELINE_AGE:
        memory = Memory(inputs, method.searched_again(search, last.design), age)
    else:
        memory = Memory(inputs, method.afresh(search, last.design), 0)
    if change is Change.NONE:
        return _rested(search, replace(memory, still_for=min(last.still_for, constants.DESIGNS_TO_REST - 1)))
    return memory


def _checked(search: Search, inputs: _Inputs, last: Memory) -> Memory | None:
    """With one trial, of the unfolded run: its leakage needs that long before its setting needs mending."""
    design, rivalled = last.design, last.rivalled or last
    if not design.unfolded or _likeness(inputs, rivalled.inputs) < constants.NEAR_CORRELATION:
        return None
    run = unfolded.still_good(search, design.corrected(search, design.unfolded), rivalled.design.chosen)
    return Memory(inputs, replace(design, unfolded=run), last.age, rivalled=rivalled) if run else None


def _inputs(search: Search) -> _Inputs:
    config, active = search.config, search.config.active_subcarriers
    settings = (
        _settings(config),
        search.leakage_goal_db,
        search.fixed_iterations,
        search.served.tobytes(),
        search.fast.tobytes(),
    )
    return _Inputs(settings, search.unit[active], search.reference.T[active, None])


@functools.lru_cache(maxsize=8)
def _settings(config: Config) -> tuple[Any, ...]:
    return tuple(value for key, value in config.to_dict().items() if key != "target_angles_deg")


def _change(search: Search, inputs: _Inputs, last: Memory | None) -> Change:
    if last is None or last.inputs.settings != inputs.settings:
        return Change.SETTINGS
    if np.abs(np.log(search.noise / last.design.baseline.noise)).max() >= np.log(constants.NOISE_CHANGE):
        return Change.NOISE
    correlation = _likeness(inputs, last.inputs)
    if correlation >= 1 - _reach(search, last.design):
        return Change.NONE
    return Change.NEAR if correlation >= constants.NEAR_CORRELATION else Change.CHANNEL


def _reach(search: Search, design: AffineDesign) -> float:
    """How far the correlation may fall before the out-of-band power needs a new trial."""
    # Where many iterations are needed, it depends more on the details.
    reach = min(max(2.5 / design.run.setting.iterations**2, 0.02), 1 - constants.NEAR_CORRELATION)
    room_db = search.leakage_goal_db - design.chosen.trial.most_leakage_db
    if room_db < 0:  # the search settled for this, and would most likely do so again
        return reach
    by_room = search.config.antennas * (room_db / constants.LEAKAGE_DRIFT_DB) ** 2
    return min(reach, max(by_room, constants.LEAST_REACH))


def _is_uneven(search: Search, run: Run) -> bool:
    over_relaxed = search.is_over_relaxed(run.setting)
    most_db = constants.UNEVEN_IF_OVER_RELAXED_DB if over_relaxed else constants.UNEVEN_DB
    return run.trial.unevenness_db >= most_db


def _rested(search: Search, memory: Memory) -> Memory:
    if memory.is_flat or not has_guard_band(search.config):
        return memory
    memory = replace(memory, still_for=memory.still_for + 1)
    return _flattened(search, memory) if memory.is_flat else memory


def _flattened(search: Search, memory: Memory) -> Memory:
    if not has_guard_band(search.config):
        return memory
    design = affine_design.flattened(search, memory.design)
    return replace(memory, design=design, still_for=constants.DESIGNS_TO_REST, rivalled=None)


def _likeness(new: _Inputs, old: _Inputs) -> float:
    correlation = _correlation(new.channel, old.channel)
    if (new.reference == old.reference).all():
        return correlation
    return min(correlation, _correlation(new.reference, old.reference))


def _correlation(new: np.ndarray, old: np.ndarray) -> float:
    """The worst row's, between two (active, rows, antennas), whatever the phase of each."""
    overlap = np.abs(np.einsum("nul,nul->nu", new, old.conj())).sum(axis=0)
    parts = np.ascontiguousarray(np.concatenate([new, old])).view(float)
    return float(((2 * overlap + 1e-30) / (np.einsum("nul,nul->u", parts, parts) + 1e-30)).min())
