"""Unfolded ADMM: short runs whose steps were fitted to do a longer one's work, and the choice of one.

Most of their gain is from clipping the early iterations well under the PAPR limit, which leaves the last
projection little to do. They converge on nothing, so each is tried against the run that it would replace.
"""

import math
from dataclasses import replace

import numpy as np

from ..metrics import decibels
from .affine_search import Search
from .constants import UNFOLDED_LASTING_LOSS_DB, UNFOLDED_LOSS_DB, UNFOLDED_MARGIN_DB
from .setting import Run, Setting, has_guard_band
from .trials import AffineTrial, is_crowded
from .unfolded_tables import GUARDED, UNGUARDED

_LEAKAGE_STEP_DB = 5.0  # about the least that one more iteration gains
_DISTORTION_KEPT = 1.25
_USUAL_SHARE = 0.6  # of the longer run's iterations
_TABLES = {
    guarded: {len(table): np.array(table) for table in tables}
    for guarded, tables in ((True, GUARDED), (False, UNGUARDED))
}


def shortest(search: Search, full: Run, flat: bool, last: Run | None) -> Run | None:
    """The shortest that does as well as `full`, looked for from the `last` one's length.

    `flat` says that `full` has had its spectrum evened out, which must then be done again.
    """
    tables = _TABLES[has_guard_band(search.config)]
    counts = [count for count in tables if count < full.setting.iterations]
    if not counts or search.fixed_iterations or is_crowded(search.config, search.served):
        return None
    if search.config.oversampling == 1:  # there they end five times as far from the optimum
        return None

    def tried(count: int) -> Run | None:
        found = _if_as_good(search, replace(full.setting, unfolded=tables[count]), full)
        if found and flat:
            setting = search.as_flat_as(full.setting, found.setting)
            return _if_as_good(search, setting, full) if setting else None
        return found

    table = last.setting.unfolded if last else None  # it may have been for other users
    guess = round(_USUAL_SHARE * full.setting.iterations) if table is None else len(table)
    count = min(max(guess, counts[0]), counts[-1])
    if not (found := tried(count)):
        return next(filter(None, map(tried, range(count + 1, counts[-1] + 1))), None)
    while count > counts[0] and _leakage_room_db(search, found.trial) > _LEAKAGE_STEP_DB:
        if not (shorter := tried(count := count - 1)):
            break
        found = shorter
    return found


def still_good(search: Search, setting: Setting, chosen: Run) -> Run | None:
    """`setting` on this channel, unless it leaks, or distorts more than when it was `chosen`."""
    run = search.tried(setting)
    worse = search.served & (run.trial.distortion > _DISTORTION_KEPT * chosen.trial.distortion)
    return None if worse.any() or _leakage_room_db(search, run.trial) < 0 else run


def _if_as_good(search: Search, setting: Setting, full: Run) -> Run | None:
    run = search.tried(setting)
    losses_db = decibels(search.errors(run) / search.errors(full))[search.served]
    lasting_db = losses_db + decibels(setting.shares[search.served] ** 2)
    radar_loss_db = _reference_db(search, full.trial) - _reference_db(search, run.trial)
    worst_db = max(losses_db.max(), radar_loss_db, losses_db.max() + radar_loss_db)
    as_good = worst_db <= UNFOLDED_LOSS_DB and lasting_db.max() <= UNFOLDED_LASTING_LOSS_DB
    return run if as_good and _leakage_room_db(search, run.trial) >= 0 else None


def _leakage_room_db(search: Search, trial: AffineTrial) -> float:
    return search.leakage_goal_db - UNFOLDED_MARGIN_DB - trial.most_leakage_db


def _reference_db(search: Search, trial: AffineTrial) -> float:
    reference = search.reference[:, search.config.active_subcarriers]
    return 20 * math.log10(max(np.vdot(reference, trial.spectrum.mean(axis=0)).real, 1e-9))
