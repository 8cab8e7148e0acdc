"""The design for receivers that fit y = a·d + b, to whom the reference costs nothing.

Each user has a *budget*: the noise and distortion that it may get, over its signal. At the default rho
that is what the plain design would give it. Data gets the least power that keeps the budget, and the
reference gets the rest. Gains are held as *shares* of the zero-forcing gains, which change little from
one channel to the next, so a design that starts from the last one seldom has to run the solver.

Channels here have unit variance for each user, and gains and noise are in those units.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config import Config
from . import plain_design
from .affine_search import Search, Setting, has_guard_band
from .metrics import decibels
from .trials import AffineTrial

_DEFAULT_RHO = Config.rho
_ASSUMED_SNR = 10 ** (25 / 10)  # of an even spread of power, for a user who reports no noise
# Under this share the radar gains little more, while phase noise and Doppler, which scale with the
# reference that a user receives, grow against its data.
_LEAST_SHARE = 0.35
_ALL_DATA_SHARE = 0.9  # about the most that the PAPR limit leaves
_LEAST_BUDGET = 1e-5
_EXPECTED_STRENGTH, _EXPECTED_DISTORTION = 0.97, 0.12  # before any trial; the second is of the budget
_TRUSTED_CORRECTION = 1.1  # how far a share may move from the one that was tried
_FLAT_CORRECTION = 1.02  # and from one whose spectrum was evened out
_TOUCHY_DB = 11.0  # where a symbol leaks so much more than most, even a like channel needs its own trial
_TOUCHY_IF_BOLD_DB = 14.0  # bold steps lower what most symbols leak by 3 dB more than the worst
_MOST_ROUNDS, _MOST_FLAT_ROUNDS = 4, 2  # of trying shares and correcting them
_NOISE_CHANGE = 2.0  # the plain design is measured again after this factor in a user's SNR
_YARDSTICK_AGE = 24  # and at this age
_NEAR = 0.9  # on a channel so like the last, the last setting is worth a trial
_TRIALS_PER_SEARCH = 6
_DESIGNS_TO_REST = 16


@dataclass(frozen=True, eq=False)
class _Yardstick:
    """What affine receivers get from the plain design at the default rho. Each is (users,)."""

    noise: np.ndarray  # over the zero-forcing gain², when it was measured
    signal: np.ndarray  # over the same
    distortion: np.ndarray  # over the signal


@dataclass(frozen=True, eq=False)
class Memory:
    """The last trial, and all that it depended on."""

    conditions: tuple[Any, ...]
    channel: np.ndarray  # (active, users, antennas)
    reference: np.ndarray  # (active, 1, antennas)
    yardstick: _Yardstick
    age: int  # of the yardstick: one for each near channel since, and three for any other
    setting: Setting
    trial: AffineTrial
    backed_off: bool  # the budget was out of reach, and smaller shares came nearer to it
    still_for: int = 0  # designs since the channel last moved, until its spectrum is flattened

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
    noise = search.noise
    if gains is None:
        memory = _recall_or_search(search, memory)
        most = _TRUSTED_CORRECTION if memory.is_restless else _FLAT_CORRECTION
        setting, trial = _corrected(config, noise, memory, most), memory.trial
    else:
        shares = gains / search.ceiling
        budget = np.maximum(noise / shares**2 / (1 - _EXPECTED_DISTORTION), _LEAST_BUDGET)
        start = Setting(
            shares, _weights(budget), np.ones(config.subcarriers), iterations or Setting.iterations
        )
        # With the gains fixed, a lower rho can only ask for distortion.
        budget = budget * plain_design.distortion_allowance(config)
        memory, (setting, trial) = None, search.run(start, budget)
        if has_guard_band(config):
            setting, trial = search.flatten(setting)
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
    }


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
    # Where many iterations are needed, leakage also depends more on the details.
    is_same = likeness >= 1 - min(max(2.5 / memory.setting.iterations**2, 0.02), 0.1)
    touchy_db = _TOUCHY_IF_BOLD_DB if search.is_bold(memory.setting) else _TOUCHY_DB
    if is_same and memory.trial.unevenness_db < touchy_db:
        return _rested(search, memory)
    found = None
    if likeness >= _NEAR and (memory.age + 1) % _TRIALS_PER_SEARCH:
        start = _corrected(config, noise, memory, _TRUSTED_CORRECTION)
        if followed := search.follow(start, memory.trial):
            found = Memory(*inputs, memory.yardstick, memory.age + 1, *followed, memory.backed_off)
    found = found or _searched(search, inputs, memory, memory.age + (1 if likeness >= _NEAR else 3))
    if is_same:  # but touchy
        return _rested(
            search, dataclasses.replace(found, still_for=min(memory.still_for, _DESIGNS_TO_REST - 1))
        )
    return found


@functools.lru_cache(maxsize=8)
def _settings(config: Config) -> tuple[Any, ...]:
    return tuple(value for key, value in config.to_dict().items() if key != "target_angles_deg")


def _searched(
    search: Search, inputs: tuple[tuple[Any, ...], np.ndarray, np.ndarray], memory: Memory | None, age: int
) -> Memory:
    config, noise = search.config, search.noise
    if memory and age < _YARDSTICK_AGE:
        yardstick, backed_off = memory.yardstick, memory.backed_off
        start = _corrected(config, noise, memory, _TRUSTED_CORRECTION)
    else:
        yardstick, age, backed_off = _measure_plain(search), 0, False
        iterations = search.fixed_iterations or (memory.setting if memory else Setting).iterations
        start = _first_guess(config, noise, _budget(config, noise, yardstick), iterations)
    if memory:  # a search only ever lowers the offset, so each one first tries a step back up
        start = search.evened(dataclasses.replace(start, offset_scale=memory.setting.offset_scale).raised())

    for _ in range(_MOST_ROUNDS):
        setting, trial = search.run(start, _budget(config, noise, yardstick))
        backed_off |= bool((setting.shares < start.shares).any())
        found = Memory(*inputs, yardstick, age, setting, trial, backed_off)
        start = _corrected(config, noise, found, _TRUSTED_CORRECTION)
        if _step(search, setting, start) < 0.99 * np.log(_TRUSTED_CORRECTION):
            break
    return found


def _rested(search: Search, memory: Memory) -> Memory:
    """Flattening takes many trials. It is worth them only on a channel that stays, where peaks stay too."""
    if not (has_guard_band(search.config) and memory.is_restless):
        return memory
    memory = dataclasses.replace(memory, still_for=memory.still_for + 1)
    return memory if memory.is_restless else _flattened(search, memory)


def _flattened(search: Search, memory: Memory) -> Memory:
    config, noise = search.config, search.noise
    start = _corrected(config, noise, memory, _TRUSTED_CORRECTION)
    for _ in range(_MOST_FLAT_ROUNDS if has_guard_band(config) else 0):
        setting, trial = search.flatten(start)
        memory = dataclasses.replace(memory, setting=setting, trial=trial, still_for=_DESIGNS_TO_REST)
        start = _corrected(config, noise, memory, _TRUSTED_CORRECTION)
        if _step(search, setting, start) < 1.5 * np.log(_FLAT_CORRECTION):
            break
    return memory


def _step(search: Search, old: Setting, new: Setting) -> float:
    return float((np.abs(np.log(new.shares / old.shares)) * search.served).max())


def _first_guess(config: Config, noise: np.ndarray, budget: np.ndarray, iterations: int) -> Setting:
    shares = _shares(config, noise, budget, _EXPECTED_STRENGTH, _EXPECTED_DISTORTION * budget)
    # Below the default, rho lowers the shares. It should not raise the distortion as well.
    weights = _weights(budget, plain_design.distortion_allowance(config) ** 0.5)
    return Setting(shares, weights, np.ones(config.subcarriers), iterations)


def _clip(values: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """np.clip takes several times as long on so few values, and this runs for every report."""
    return np.minimum(np.maximum(values, low), high)


def _likeness(new: np.ndarray, old: np.ndarray) -> float:
    """The worst row's correlation between two (active, rows, antennas), whatever the phase of each."""
    overlap = np.abs(np.einsum("nul,nul->nu", new, old.conj())).sum(axis=0)
    parts = np.ascontiguousarray(np.concatenate([new, old])).view(float)
    return float(((2 * overlap + 1e-30) / (np.einsum("nul,nul->u", parts, parts) + 1e-30)).min())


def _measure_plain(search: Search) -> _Yardstick:
    config, noise = search.config.replace(rho=_DEFAULT_RHO, true_peak=False), search.noise
    trials, rough = plain_design.rough_design(
        config, search.unit, search.reference, noise * search.ceiling**2
    )
    trial = trials.as_affine(rough)
    return _Yardstick(noise, trial.strength * (trials.gains / search.ceiling) ** 2, trial.distortion)


def _budget(config: Config, noise: np.ndarray, yardstick: _Yardstick) -> np.ndarray:
    """SINR goes as rho² up to the default, and from there evenly in dB to what all the power could give."""
    usual = _clip(yardstick.distortion + noise / yardstick.signal, _LEAST_BUDGET, 1e15)
    if config.rho <= _DEFAULT_RHO:
        return usual / _data_amplitude(config) ** 2
    least = _clip(noise / _ALL_DATA_SHARE**2, _LEAST_BUDGET, usual)
    return usual * (least / usual) ** ((config.rho - _DEFAULT_RHO) / (1 - _DEFAULT_RHO))


def _data_amplitude(config: Config) -> float:
    """Relative to the default rho's. Gains must stay above zero even where no data is sent."""
    return min(max(config.rho / _DEFAULT_RHO, 0.01), 1)


def _shares(
    config: Config, noise: np.ndarray, budget: np.ndarray, strength: Any, distortion: np.ndarray
) -> np.ndarray:
    """Those at which noise fills what distortion leaves of the budget."""
    shares = np.sqrt(noise / strength / np.maximum(budget - distortion, budget / 2))
    return _clip(shares, _LEAST_SHARE * _data_amplitude(config), 1)


def _weights(budget: np.ndarray, factor: float = 1.0) -> np.ndarray:
    """Distortion matters more at a higher SINR: 2 at 13 dB, 5 at 23 dB and 12 at 33 dB were found best."""
    return np.minimum(_clip(5 * (200 * budget) ** -0.4, 1.5, 30) * factor, 1000)


def _corrected(config: Config, noise: np.ndarray, memory: Memory, most: float) -> Setting:
    """The setting that was tried, with shares moved by up to `most` toward the budget at this noise."""
    tried, trial = memory.setting.shares, memory.trial
    if memory.backed_off:
        return memory.setting
    shares = _shares(
        config, noise, _budget(config, noise, memory.yardstick), trial.strength, trial.distortion
    )
    shares = _clip(shares, tried / most, tried * most)
    return dataclasses.replace(memory.setting, shares=shares)
