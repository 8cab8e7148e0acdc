"""From trials to figures with 95% intervals. Trials are independent; what is within one is not."""

import numpy as np
from scipy import stats

from ..study.runner import Average, Result
from .conditions import Conditions
from .link import bit_count
from .radar import has_angle

COORDINATES = (("range", "m"), ("velocity", "mps"), ("angle", "deg"))
_SIDES = (0, -1, 1)
_NEVER_NEGATIVE = ("goodput_mbps", "sum_rate", "true_papr_ccdf")

Bands = dict[str, np.ndarray]  # each is (3, SNRs, ...): the figure, and the two ends of its interval


def summarise(conditions: Conditions, trials: list[Result]) -> Bands:
    """Of one method."""
    values = {name: np.array([trial[name] for trial in trials]) for name in trials[0]}
    bands: Bands = {}
    if "ber" in values:
        bands["ber"] = _probability(values.pop("ber"), bit_count(conditions))
    if "frames_found" in values:
        bands["frames_found"] = _probability(values.pop("frames_found"), conditions.config.users)
    for name in ("symbol_us", "design_ms"):  # a busy machine only ever adds to a time, and now and then a lot
        bands[name] = np.exp(_mean(np.log(values.pop(name))))
    radar = _radar(conditions, values) if "detected" in values else {}
    for name, each in values.items():
        bands[name] = np.maximum(_mean(each), 0 if name in _NEVER_NEGATIVE else -np.inf)
    return bands | radar


def _radar(conditions: Conditions, values: Result) -> Bands:
    """Takes its own arrays out of `values`."""
    detected, errors, bounds = (values.pop(name) for name in ("detected", "squared_errors", "bounds"))
    bands = {
        "detection_probability": _probability(detected, conditions.echoes),
        "roc": _probability(values.pop("roc"), conditions.echoes),
    }
    for axis, (name, unit) in enumerate(COORDINATES):
        weights = detected * (name != "angle" or has_angle(conditions))
        bands[f"{name}_rmse_{unit}"] = _root_of_ratio(errors[..., axis], weights)
        bands[f"{name}_bound_{unit}"] = _root_of_ratio(bounds[..., axis], weights)
    return bands


def _average(values: np.ndarray) -> Average:
    return Average.of_moments(values.mean(axis=0), (values**2).mean(axis=0), len(values))


def _mean(values: np.ndarray) -> np.ndarray:
    average = _average(values)
    return average.mean + np.multiply.outer(_SIDES, average.margin)


def _probability(shares: np.ndarray, draws: int) -> np.ndarray:
    """Never narrower than Clopper and Pearson's interval, so that no event at all still leaves one."""
    (mean, low, high), total = _mean(shares), draws * len(shares)
    events = np.rint(mean * total)
    exact_low = np.nan_to_num(stats.beta.ppf(0.025, events, total - events + 1), nan=0)
    exact_high = np.nan_to_num(stats.beta.ppf(0.975, events + 1, total - events), nan=1)
    return np.clip([mean, np.minimum(low, exact_low), np.maximum(high, exact_high)], 0, 1)


def _root_of_ratio(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By the delta method, on the logarithm. NaN unless two trials or more have any weight."""
    with np.errstate(all="ignore"):
        ratio = sums.mean(axis=0) / weights.mean(axis=0)
        margin = _average(sums / sums.mean(axis=0) - weights / weights.mean(axis=0)).margin
        roots = np.sqrt(ratio * np.exp(np.multiply.outer(_SIDES, margin)))
    return np.where(np.count_nonzero(weights, axis=0) > 1, roots, np.nan)
