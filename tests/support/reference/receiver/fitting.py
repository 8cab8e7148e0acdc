"""Fitting a body's model to its known and decided rows."""

import numpy as np
from gnuradio.isacprecoder.waveform.ofdm import phasors, power

from .body import DECIDED, KNOWN, OUTLIER, SLOPE, TINY, Pass

_LEAST_USUAL = 0.25
_DRIFT_LEEWAY = 4  # a drift that is not yet fitted is worst at the frame's ends, which are no outliers


def fit(step: Pass, iterations: int, drift_variance: float) -> None:
    """Improve the model and the known rows' phases, and then equalise the decided rows.

    `drift_variance` is that expected of a' and b', over the noise. With 0, known rows fit the slope instead.
    `step.error` becomes the mean squared error on the decided rows, or with none, on the known ones.
    """
    rows = np.flatnonzero(step.roles)
    for _ in range(iterations):
        _update(
            step, rows, *_compare(step, rows, 1 if DECIDED in step.roles else _DRIFT_LEEWAY), drift_variance
        )
    only_pilots = len(rows) == 2 * len(step.body.pair_rows)  # whose fit leaves any drift
    errors = power(_compare(step, rows, _DRIFT_LEEWAY if only_pilots else 1)[1])
    shares = step.body.row_weights[rows] * (step.roles[rows] == step.roles.max())
    step.error = shares @ errors / (shares.sum() + TINY)


def _compare(step: Pass, rows: np.ndarray, leeway: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbols that those rows are taken to hold, and what the model leaves unexplained."""
    body, known = step.body, step.roles[rows] == KNOWN
    received, gain, offset = step.unsloped(rows)
    matches = (received * (gain * body.sent[rows] + offset).conj() * body.weights).sum(axis=1)
    body.phases[rows[known]] = np.angle(matches[known])
    data = received * phasors(-body.phases[rows, None]) - offset
    equalised = data * gain.conj() / (power(gain) + TINY)
    step.symbols = equalised[~known]
    symbols = np.where(known[:, None], body.sent[rows], step.constellation.nearest(equalised))
    errors = data - gain * symbols

    # A burst must spoil its own symbols only, even if they are most of the frame.
    row_errors = (power(errors) * body.weights).mean(axis=1)
    ranked = np.sort(row_errors)
    least = _LEAST_USUAL if known.all() else 1  # decisions understate the noise
    usual = max(min(ranked[len(rows) // 2], leeway * ranked[len(rows) // 4]), least)
    shares = usual / (row_errors + TINY)  # the best weight for a row that was surely hit
    body.row_weights[rows] = np.minimum(np.maximum(shares, (OUTLIER * shares) ** 2), 1)
    return symbols, errors


def _update(
    step: Pass, rows: np.ndarray, symbols: np.ndarray, errors: np.ndarray, drift_variance: float
) -> None:
    """A least-squares step for each term alone, which serves because they are nearly orthogonal."""
    body, (trust, _, bias, _) = step.body, step.statistics
    decided, times = (step.roles[rows] == DECIDED)[:, None], body.times[rows, None]
    shares = body.row_weights[rows, None] * np.where(decided, trust, 1)
    errors = errors - decided * bias * body.model[0] * symbols
    terms = np.stack([symbols, np.ones_like(symbols), times * symbols, times * np.ones_like(symbols)])
    gradients = (shares * errors * terms.conj()).sum(axis=1)
    curvatures = (shares * power(terms)).sum(axis=1) + TINY
    free = np.array([[1], [body.affine]], np.float32)
    # What each drifting term would take off the squared error: the noise, if there is no drift.
    step.drift_power = (free * power(gradients[2:]) / curvatures[2:]).sum(axis=0) / free.sum()
    if drift_variance > 0:
        ridge = 1 / drift_variance
        body.model[2:] += free * (gradients[2:] - ridge * body.model[2:]) / (curvatures[2:] + ridge)
    elif not decided.any():
        lever = body.weights * body.frequencies
        curvature = (lever * body.frequencies * power(body.model[:2]) * curvatures[2:]).sum()
        body.numbers[SLOPE] += (lever * (gradients[2:] * body.model[:2].conj()).imag).sum() / (
            curvature + TINY
        )
    body.model[:2] += free * gradients[:2] / curvatures[:2]
