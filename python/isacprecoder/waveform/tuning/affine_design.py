"""The design for receivers that fit y = a·d + b, to whom the reference costs nothing.

It finds a setting that keeps each user's budget (budgets.py) on one channel. redesign.py decides how much
of that to do again for the next. Channels have unit variance for each user, and gains and noise are in
those units.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..metrics import decibels
from . import budgets, unfolded
from .affine_search import Search
from .constants import FLAT_CORRECTION, TRUSTED_CORRECTION
from .setting import Run, Setting, has_guard_band

_MOST_ROUNDS, _MOST_FLAT_ROUNDS = 4, 2  # of trying shares and correcting them


@dataclass(frozen=True, eq=False)
class AffineDesign:
    """A setting with its trial, and the baseline that it was to match."""

    baseline: budgets.Baseline
    run: Run
    backed_off: bool  # no budget sets the shares: it was out of reach, or there is none
    unfolded: Run | None = None  # a shorter run that does as well

    @property
    def chosen(self) -> Run:
        """The run that the precoder takes."""
        return self.unfolded or self.run

    def corrected(self, search: Search, tried: Run, most: float = TRUSTED_CORRECTION) -> Setting:
        """The setting that was tried, with shares moved by up to `most` toward the budget at this noise."""
        if self.backed_off:
            return tried.setting
        return budgets.corrected(search.config, search.noise, self.baseline, *tried, most)


def afresh(search: Search, last: AffineDesign | None = None) -> AffineDesign:
    """Measures the baseline. `last` only says where to start."""
    baseline = budgets.measure_plain(search)
    iterations = search.fixed_iterations or (last.run.setting if last else Setting).iterations
    start = budgets.first_guess(search.config, search.noise, baseline, iterations)
    return _searched(search, baseline, _warmed(search, start, last) if last else start, False)


def searched_again(search: Search, last: AffineDesign) -> AffineDesign:
    """For the same baseline."""
    start = _warmed(search, last.corrected(search, last.run), last)
    return _searched(search, last.baseline, start, last.backed_off)


def followed(search: Search, last: AffineDesign) -> AffineDesign | None:
    """With a trial or two. None if that is not enough."""
    run = search.follow(last.corrected(search, last.run), last.run.trial)
    return AffineDesign(last.baseline, run, last.backed_off) if run else None


def flattened(search: Search, design: AffineDesign) -> AffineDesign:
    """With each antenna's spectrum evened out."""
    start = design.corrected(search, design.run)
    for _ in range(_MOST_FLAT_ROUNDS):
        run = search.flatten(start)
        start = design.corrected(search, run)
        if _step(search, run.setting, start) < 1.5 * np.log(FLAT_CORRECTION):
            break
    return AffineDesign(design.baseline, run, design.backed_off)


def for_fixed_gains(search: Search, gains: np.ndarray) -> Run:
    full, flat = search.run(*budgets.for_fixed_gains(search, gains)), has_guard_band(search.config)
    if flat:
        full = search.flatten(full.setting)
    return unfolded.shortest(search, full, flat, None) or full


def precoder_fields(search: Search, run: Run) -> dict[str, Any]:
    setting, trial = run
    return {
        "gains": search.gains(setting),
        "offsets": search.offsets(setting),
        "weights": setting.weights,
        "dimming": setting.subcarrier_levels,
        "shading": setting.antenna_levels,
        "penalties": search.penalties(setting),
        "bold": search.is_over_relaxed(setting),
        "steps": None if setting.unfolded is None else search.steps(setting),
        "evm_db": np.where(search.served, decibels(trial.distortion), 0),
        "leakage_db": trial.leakage_db,
    }


def _warmed(search: Search, start: Setting, last: AffineDesign) -> Setting:
    """A search only ever lowers the offset, so each one first tries a step back up."""
    return search.evened(replace(start, offset_scale=last.run.setting.offset_scale).raised())


def _searched(search: Search, baseline: budgets.Baseline, start: Setting, backed_off: bool) -> AffineDesign:
    for _ in range(_MOST_ROUNDS):
        run = search.run(start, budgets.budget_of(search.config, search.noise, baseline))
        backed_off |= bool((run.setting.shares < start.shares).any())
        design = AffineDesign(baseline, run, backed_off)
        start = design.corrected(search, run)
        if _step(search, run.setting, start) < 0.99 * np.log(TRUSTED_CORRECTION):
            break
    return design


def _step(search: Search, old: Setting, new: Setting) -> float:
    return float((np.abs(np.log(new.shares / old.shares)) * search.served).max())
