"""How much power each user's data gets in the affine design.

Each user has a *budget*: the noise and distortion that it may get, over its signal. At the default rho
that is what the plain design would give it. Data gets the least power that keeps the budget, and the
reference gets the rest. Gains are held as *shares* of the zero-forcing gains, which change little from
one channel to the next.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...config import Config
from . import plain_design
from .affine_search import Search
from .constants import ALL_DATA_SHARE, LEAST_SHARE
from .setting import Setting
from .trials import AffineTrial

_DEFAULT_RHO = Config.rho
_LEAST_BUDGET = 1e-5
_EXPECTED_STRENGTH, _EXPECTED_DISTORTION = 0.97, 0.12  # before any trial; the second is of the budget


@dataclass(frozen=True, eq=False)
class Baseline:
    """What affine receivers get from the plain design at the default rho. Each is (users,)."""

    noise: np.ndarray  # over the zero-forcing gain², when it was measured
    signal: np.ndarray  # over the same
    distortion: np.ndarray  # over the signal


def measure_plain(search: Search) -> Baseline:
    config, noise = search.config.replace(rho=_DEFAULT_RHO, true_peak=False), search.noise
    trials, rough = plain_design.rough_design(
        config, search.unit, search.reference, noise * search.ceiling**2
    )
    trial = trials.as_affine(rough)
    return Baseline(noise, trial.strength * (trials.gains / search.ceiling) ** 2, trial.distortion)


def budget_of(config: Config, noise: np.ndarray, baseline: Baseline) -> np.ndarray:
    """SINR goes as rho² up to the default, and from there evenly in dB to what all the power could give."""
    usual = _clip(baseline.distortion + noise / baseline.signal, _LEAST_BUDGET, 1e15)
    if config.rho <= _DEFAULT_RHO:
        return usual / data_amplitude(config) ** 2
    least = _clip(noise / ALL_DATA_SHARE**2, _LEAST_BUDGET, usual)
    return usual * (least / usual) ** ((config.rho - _DEFAULT_RHO) / (1 - _DEFAULT_RHO))


def first_guess(config: Config, noise: np.ndarray, baseline: Baseline, iterations: int) -> Setting:
    budget = budget_of(config, noise, baseline)
    shares = _shares(config, noise, budget, _EXPECTED_STRENGTH, _EXPECTED_DISTORTION * budget)
    # Below the default, rho lowers the shares. It should not raise the distortion as well.
    weights = weights_for(budget, plain_design.distortion_allowance(config) ** 0.5)
    return Setting(shares, weights, np.ones(config.subcarriers), iterations)


def for_fixed_gains(search: Search, gains: np.ndarray) -> tuple[Setting, np.ndarray]:
    """A first guess, and the budget."""
    config, shares = search.config, gains / search.ceiling
    budget = np.maximum(search.noise / shares**2 / (1 - _EXPECTED_DISTORTION), _LEAST_BUDGET)
    iterations = search.fixed_iterations or Setting.iterations
    start = Setting(shares, weights_for(budget), np.ones(config.subcarriers), iterations)
    # With the gains fixed, a lower rho can only ask for distortion.
    return start, budget * plain_design.distortion_allowance(config)


def corrected(
    config: Config, noise: np.ndarray, baseline: Baseline, tried: Setting, trial: AffineTrial, most: float
) -> Setting:
    """With shares moved by up to the factor `most` toward the budget at this noise."""
    shares = _shares(config, noise, budget_of(config, noise, baseline), trial.strength, trial.distortion)
    return dataclasses.replace(tried, shares=_clip(shares, tried.shares / most, tried.shares * most))


def data_amplitude(config: Config) -> float:
    """Relative to the default rho's. Gains must stay above zero even where no data is sent."""
    return min(max(config.rho / _DEFAULT_RHO, 0.01), 1)


def _shares(
    config: Config, noise: np.ndarray, budget: np.ndarray, strength: Any, distortion: np.ndarray
) -> np.ndarray:
    """Those at which noise fills what distortion leaves of the budget."""
    shares = np.sqrt(noise / strength / np.maximum(budget - distortion, budget / 2))
    return _clip(shares, LEAST_SHARE * data_amplitude(config), 1)


def weights_for(budget: np.ndarray, factor: float = 1.0) -> np.ndarray:
    """Distortion matters more at a higher SINR: 2 at 13 dB, 5 at 23 dB and 12 at 33 dB were found best."""
    return np.minimum(_clip(5 * (200 * budget) ** -0.4, 1.5, 30) * factor, 1000)


def _clip(values: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """np.clip takes several times as long on so few values, and this runs for every report."""
    return np.minimum(np.maximum(values, low), high)
