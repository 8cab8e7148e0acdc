"""The affine design's search: the cheapest setting whose trial keeps the leakage goal and users' budgets."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...config import Config
from ..analyser import decibels, peak_density
from ..solver.admm import Factors
from ..solver.problem import pose
from ..solver.scatter import avoidable, scatter_of
from ..solver.steps import chosen_steps
from . import constants
from .plain_design import zero_forcing_costs, zero_forcing_gains
from .setting import OFFSET_STEP, Run, Setting, first_penalty, has_guard_band
from .trials import AffineTrial, affine_trial, is_crowded, many_spectra

_ITERATION_COUNTS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 32, 48, 64, 96)
_OVER_RELAXED_COUNTS = range(
    6, 17
)  # a shorter run gains nothing by it, and a longer one is on a hard channel
_LEAKAGE_STEP_DB = 3.0  # about what the next count gains
_MOST_MOVES = 12
_LONG_RUN = 12  # iterations from which leakage is met with higher penalties, before more of them
_MOST_DOUBLINGS = 2
_DISTORTION_FOLLOWED = 1.4  # over the last trial's
_LEAST_LEVEL = 0.1
_MOST_LEVEL_STEPS = 16
_MOST_FLATTENINGS = 3


class Search:
    """For one channel, of unit variance for each user."""

    def __init__(
        self,
        config: Config,
        unit: np.ndarray,
        reference: np.ndarray,
        noise: np.ndarray,
        leakage_goal_db: float,
        fixed_iterations: int | None,
        fixed_gains: bool,
        scatter: np.ndarray | None = None,
        chain_phases: np.ndarray | None = None,
    ) -> None:
        self.config, self.unit, self.reference = config, unit, reference
        self.leakage_goal_db, self.fixed_iterations = leakage_goal_db, fixed_iterations
        self.served = unit[config.active_subcarriers].any(axis=(0, 2))
        self.fast = self.served & (False if scatter is None else scatter.any(axis=(1, 2)))
        self.avoidable = None if scatter is None else avoidable(scatter)
        self._heard, self._avoided = (
            scatter_of(config, each, chain_phases) for each in (scatter, self.avoidable)
        )
        self._fixed_gains = fixed_gains
        self._user_shares = self.served / max(sum(self.served.tolist()), 1)
        self._costs = zero_forcing_costs(config, unit)
        self.ceiling = zero_forcing_gains(config, unit, self._costs)
        self.noise = np.maximum(noise / self.ceiling**2, 1e-7)  # over the signal at a share of 1
        self._trials: dict[tuple[bytes, ...], AffineTrial] = {}
        self._densities: dict[tuple[bytes, ...], np.ndarray] = {}

    def gains(self, setting: Setting) -> np.ndarray:
        return np.where(self.served, self._makeup(setting) * setting.shares * self.ceiling, 1)

    def offsets(self, setting: Setting) -> np.ndarray:
        """The amplitude that the data leaves to the reference, less some room for limiting their sum's peaks.

        A short run needs more room. With too much, the spare power piles up where the users cannot hear it.
        """
        levels = setting.subcarrier_levels[self.config.active_subcarriers]
        spent = self._makeup(setting) ** 2 * (levels @ self._costs) / self._costs.sum(axis=0)
        data = min(self._mean(spent * setting.shares**2), 1)
        room = 0.3 * math.sqrt(data) * min(5 / setting.iterations, 1)
        references = self.reference, self.reference * setting.antenna_levels * setting.subcarrier_levels
        whole, lowered = (_rms(each.take(self.config.active_subcarriers, axis=1)) for each in references)
        size = max(whole, 1) * (lowered / whole if lowered else 1)
        scales = np.where(self.fast, setting.fast_offset_scale, self.served)
        return scales * min(setting.offset_scale * math.sqrt(1 - data) * (1 - room) / size, 1)

    def penalties(self, setting: Setting) -> np.ndarray:
        """A low one finds the optimum and a high one stops leakage. A longer run can afford to end higher."""
        first, count = first_penalty(self.config, self._mean(setting.weights)), setting.iterations
        if setting.unfolded is not None:
            return first * setting.unfolded[:, 0]
        rise = min(20 * (count / 5) ** 1.7, 5000) * 2**setting.doublings
        progress = np.arange(count) / max(count - 1, 1)
        if self.is_over_relaxed(setting):
            return 2 * first * (0.7 * rise) ** progress**2.7
        return first * 2**setting.doublings * rise ** (progress if setting.doublings else progress**2)

    def steps(self, setting: Setting) -> np.ndarray:
        if setting.unfolded is not None:
            return setting.unfolded[:, 1:].astype(np.float32)
        return chosen_steps(setting.iterations, self.is_over_relaxed(setting))

    def is_over_relaxed(self, setting: Setting) -> bool:
        """That saves one or two iterations where out-of-band power decides how many are needed."""
        return (
            has_guard_band(self.config)
            and not setting.doublings
            and setting.iterations in _OVER_RELAXED_COUNTS
        )

    def run(self, setting: Setting, budget: np.ndarray) -> Run:
        """From `setting`. Where the budget is out of reach, it ends as near as is worth the iterations."""
        setting = self._lower_distortion(self._stop_leakage(setting), budget)
        return self.tried(self._shorten(setting, budget))

    def follow(self, setting: Setting, last: AffineTrial) -> Run | None:
        """Adjusts what suited a like channel, with few trials. None if that is not enough."""
        if setting.offset_scale < 1 and self._merit_db(setting, setting.raised()) < constants.WORTHWHILE_DB:
            setting = setting.raised()
        run = self.tried(self._stop_leakage(self.evened(setting)))
        worse = self.served & (run.trial.distortion > _DISTORTION_FOLLOWED * last.distortion)
        return None if worse.any() else run

    def evened(self, setting: Setting) -> Setting:
        """One rough step toward `flatten`. Peaks that move with the channel average out."""
        if not has_guard_band(self.config):
            return setting
        density = self._peaks(self.trial(setting).spectrum)
        return self._levelled(setting, constants.MOVING_DENSITY_AIM / density, 1.0)

    def flatten(self, setting: Setting) -> Run:
        """Evens out each antenna's spectrum. That may raise leakage, whose cure changes it again."""
        for _ in range(_MOST_FLATTENINGS):
            flat = self._lower_peaks(setting)
            if (setting := self._stop_leakage(flat)) is flat:
                break
        return self.tried(setting)

    def as_flat_as(self, flat: Setting, setting: Setting) -> Setting | None:
        """`setting`, with its peaks lowered if need be. None if they stay higher than `flat` has them."""
        peak = self._density(setting := self._lower_peaks(setting)).max()
        return setting if peak <= constants.DENSITY_ALLOWED or peak <= self._density(flat).max() else None

    def in_band(self, setting: Setting) -> Run:
        """With as many iterations as the out-of-band goal takes."""
        setting = self._stop_leakage(setting)
        return self.tried(self._shorten(setting, np.full(len(self.served), np.inf)))

    def tried(self, setting: Setting) -> Run:
        return Run(setting, self.trial(setting))

    def trial(self, setting: Setting) -> AffineTrial:
        """Each setting is run once. A few symbols hold most of an unfolded run's leakage: it needs more."""
        if (key := setting.key()) not in self._trials:
            scales = self._makeup(setting) / self.gains(setting)
            scaled, heard = self.unit * scales[:, None], self._heard and self._heard.over(1 / scales)
            run = self._factors(setting), self.penalties(setting)
            self._trials[key] = affine_trial(self.config, scaled, *run, setting.unfolded is not None, heard)
        return self._trials[key]

    def errors(self, run: Run) -> np.ndarray:
        """Each user's noise and distortion, over its signal."""
        return self.noise / (run.trial.strength * run.setting.shares**2) + run.trial.distortion

    def _lower_distortion(self, setting: Setting, budget: np.ndarray) -> Setting:
        for _ in range(_MOST_MOVES):
            if not self._too_distorted(setting, budget):
                break
            best = max(self._moves(setting), key=partial(self._merit_db, old=setting))
            if self._merit_db(best, setting) < constants.WORTHWHILE_DB:
                break
            setting = best
        return setting

    def _lower_peaks(self, setting: Setting) -> Setting:
        """Power piles up in fades, and where users cannot hear it. Lower levels there move it on."""
        density, step_size = self._density(setting), 1.0
        for _ in range(_MOST_LEVEL_STEPS):
            if density.max() < constants.DENSITY_ALLOWED:
                break
            if step_size > 0.2:
                lowered = self._levelled(setting, constants.DENSITY_AIM / density, step_size)
                if np.sum((found := self._density(lowered)) ** 12) < np.sum(density**12):  # the highest few
                    setting, density = lowered, found
                else:
                    step_size /= 2
            elif setting.offset_scale < 1:  # it has nowhere else to go, so the users must hear more of it
                setting = setting.raised()
                density, step_size = self._density(setting), 0.5
            else:
                break
        return setting

    def _levelled(self, setting: Setting, wanted: np.ndarray, step_size: float) -> Setting:
        """`wanted` is a factor for each antenna and subcarrier. The data can have only one for all."""
        active = self.config.active_subcarriers
        levels, by_antenna = (
            setting.subcarrier_levels.copy(),
            np.full(self.reference.shape, setting.antenna_levels),
        )
        levels[active] *= wanted.min(axis=0) ** (0.4 * step_size)
        by_antenna[:, active] *= np.minimum(wanted, 1.2) ** (0.55 * step_size)
        return replace(
            setting,
            subcarrier_levels=levels.clip(_LEAST_LEVEL, 1),
            antenna_levels=by_antenna.clip(_LEAST_LEVEL, 1),
        )

    def _shorten(self, setting: Setting, budget: np.ndarray) -> Setting:
        while self._excess_leakage_db(setting) < -_LEAKAGE_STEP_DB:
            shorter = self._lengthened(setting, -1)
            if shorter is setting or self._excess_leakage_db(shorter) > 0:
                break
            if (
                self._too_distorted(shorter, budget)
                and self._merit_db(setting, shorter) > constants.WORTHWHILE_DB
            ):
                break
            setting = shorter
        return setting

    def _moves(self, setting: Setting) -> Iterator[Setting]:
        """The ways to lower distortion."""
        moves = [
            self._lengthened(setting, 1),
            replace(setting, offset_scale=OFFSET_STEP * setting.offset_scale),
        ]
        if not self._fixed_gains:
            moves.append(replace(setting, shares=0.9 * setting.shares))
        return map(self._stop_leakage, moves)

    def _stop_leakage(self, setting: Setting) -> Setting:
        while (excess_db := self._excess_leakage_db(setting)) > 0:
            if setting.iterations >= _LONG_RUN and setting.doublings < _MOST_DOUBLINGS:
                setting = replace(setting, doublings=setting.doublings + 1)
                continue
            longer = self._lengthened(setting, min(math.ceil(excess_db / _LEAKAGE_STEP_DB), 3))
            if longer is setting:
                break
            setting = longer
        return setting

    def _merit_db(self, new: Setting, old: Setting) -> float:
        """The gain in SINR, for every two iterations that it adds."""
        gain_db = self._mean(decibels(self.errors(self.tried(old)) / self.errors(self.tried(new))))
        return gain_db / max(1, (new.iterations - old.iterations) / 2)

    def _too_distorted(self, setting: Setting, budget: np.ndarray) -> bool:
        """What noise alone takes is for the shares to mend."""
        run = self.tried(setting)
        distorted = run.trial.distortion > constants.DISTORTION_ALLOWED * budget
        return bool((self.served & distorted & (self.errors(run) > budget)).any())

    def _excess_leakage_db(self, setting: Setting) -> float:
        """Trials may miss leakage that a few symbols hold, as in a long run or with few spare antennas."""
        trial = self.trial(setting)
        margin_db = max(0.4 + 0.01 * setting.iterations**2, min(0.6 * (trial.unevenness_db - 4), 6))
        if is_crowded(self.config, self.served):
            margin_db += constants.CROWDED_MARGIN_DB
        return trial.leakage_db + min(margin_db, 8) - self.leakage_goal_db

    def _lengthened(self, setting: Setting, rungs: int) -> Setting:
        """The same object if its count is fixed, or can go no further."""
        if self.fixed_iterations:
            return setting
        index = _ITERATION_COUNTS.index(setting.iterations) + rungs
        count = _ITERATION_COUNTS[min(max(index, 0), len(_ITERATION_COUNTS) - 1)]
        return setting if count == setting.iterations else replace(setting, iterations=count)

    def _density(self, setting: Setting) -> np.ndarray:
        if (key := setting.key()) not in self._densities:
            spectra = many_spectra(self.config, self._factors(setting), self.penalties(setting))
            self._densities[key] = self._peaks(spectra)
        return self._densities[key]

    def _peaks(self, spectra: np.ndarray) -> np.ndarray:
        return np.maximum(peak_density(self.config, spectra), 1e-3)

    def _factors(self, setting: Setting) -> Factors:
        gains = self.gains(setting)
        return pose(
            self.config,
            self.unit / gains[:, None],
            self.reference * setting.antenna_levels,
            self.offsets(setting),
            setting.weights,
            setting.subcarrier_levels,
            self.steps(setting),
            scatter=self._avoided and self._avoided.over(gains),
        ).factors

    def _makeup(self, setting: Setting) -> float:
        """Of the gains, so that the levels move the data's power between subcarriers and keep its mean."""
        mean = (
            sum(setting.subcarrier_levels[self.config.active_subcarriers].tolist()) / self.config.active_count
        )
        return 1.0 if self._fixed_gains else mean**-0.5

    def _mean(self, values: np.ndarray) -> float:
        """Over the users who are served."""
        return float(values.dot(self._user_shares))


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.vdot(values, values).real / values.size)
