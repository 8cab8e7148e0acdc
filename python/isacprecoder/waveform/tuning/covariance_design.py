"""The affine design where some users are too fast to predict, and are known by their covariance.

Interference through the scatter then limits SINR, so no plain design can set a budget. It climbs instead to
the best trade between users and radar: at the default rho, a dB of SINR is worth a dB in the weakest beam.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...config import Config
from ..metrics import decibels
from . import budgets
from .affine_design import AffineDesign
from .affine_search import Search
from .setting import Run, Setting

_SHARE_STEP, _OFFSET_STEP = 1.12, 0.35
_FIRST_SHARE = 0.7
_WORTHWHILE_DB = 0.05
_MOST_MOVES = 10
_EVEN_ODDS = Config.rho / (1 - Config.rho)


def afresh(search: Search, last: AffineDesign | None = None) -> AffineDesign:
    if last:
        return _climbed(search, search.evened(last.run.setting), 2)
    config, users = search.config, search.config.users
    shares = np.full(users, _FIRST_SHARE * budgets.data_amplitude(config))
    iterations = search.fixed_iterations or Setting.iterations
    start = Setting(shares, np.full(users, 3.0), np.ones(config.subcarriers), iterations)
    return _climbed(search, start, _MOST_MOVES)


def searched_again(search: Search, last: AffineDesign) -> AffineDesign:
    return afresh(search, last)


def _climbed(search: Search, start: Setting, most_moves: int) -> AffineDesign:
    beams = _beams(search)

    def worth(run: Run) -> float:
        rho, spectrum = search.config.rho, run.trial.spectrum
        lit = (beams @ spectrum).transpose(1, 0, 2).reshape(len(beams), -1)
        weakest = np.linalg.eigvalsh(lit @ lit.conj().T / lit.shape[1])[0]
        sinr_db = -float(decibels(search.errors(run))[search.served].mean())
        return rho * sinr_db + _EVEN_ODDS * (1 - rho) * 10 * math.log10(max(weakest, 1e-9))

    best = search.in_band(replace(start, weights=budgets.weights_for(search.errors(search.tried(start)))))
    for _ in range(most_moves):
        moved = max(map(search.tried, _moves(search, best.setting)), key=worth)
        if worth(moved) < worth(best) + _WORTHWHILE_DB:
            break
        best = moved
    run = search.in_band(best.setting)
    return AffineDesign(budgets.Baseline(search.noise, run.trial.strength, run.trial.distortion), run, True)


def _moves(search: Search, setting: Setting) -> Iterator[Setting]:
    for users in (search.fast, ~search.fast):
        for step in (_SHARE_STEP, 1 / _SHARE_STEP) if users.any() else ():
            yield replace(setting, shares=np.minimum(setting.shares * step**users, 1))
    for change in (_OFFSET_STEP, -_OFFSET_STEP):
        yield replace(setting, fast_offset_scale=min(max(setting.fast_offset_scale + change, 0), 1))


def _beams(search: Search) -> np.ndarray:
    """(beams, antennas): the directions that the reference favours, each scaled to get unit power from it."""
    reference = search.reference[:, search.config.active_subcarriers]
    values, vectors = np.linalg.eigh(reference @ reference.conj().T / reference.shape[1])
    favoured = values >= min(values.mean(), values[-1])
    return (vectors[:, favoured] / np.sqrt(np.maximum(values[favoured], 1e-9))).conj().T.astype(np.complex64)
