"""Fitting a body's model to its known and decided rows. lib/receiver/fit.cc is the kernel."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .. import native
from ..waveform.ofdm import phasors, power
from .body import DECIDED, KNOWN, OUTLIER, TINY, Body


def fitter(body: Body, build: str) -> Callable[[int, float], object]:
    """`fit` for this body, by the kernel unless `build` is "numpy"."""
    if build == "numpy":
        return partial(fit, body)
    job = native.Job("fit_body", build, affine=body.affine, **body.shared("sent", "errors", "symbols"))
    return lambda iterations, drift_variance: job.run(
        iterations=iterations, drift_variance=drift_variance, **body.constellation.grid
    )


def fit(body: Body, iterations: int, drift_variance: float) -> None:
    """Improve the model and the known rows' phases, and then equalise and measure the errors.

    `drift_variance` is that expected of a' and b', over the noise. With 0, the slope is fitted instead.
    """
    rows = np.flatnonzero(body.roles)
    decided = body.roles[rows] == DECIDED
    for _ in range(iterations):
        _update(body, rows, *_compare(body, rows), drift_variance)
    errors = power(_compare(body, rows)[1])
    for kind, chosen in enumerate((~decided, decided)):
        shares = body.row_weights[rows] * chosen
        body.errors[kind] = shares @ errors / (shares.sum() + TINY)


def _compare(body: Body, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The symbols that those rows are taken to hold, and what the model leaves unexplained."""
    known = body.roles[rows] == KNOWN
    received, gain, offset = body.unsloped(rows)
    received *= phasors(-body.phases[rows, None])
    equalised = (received - offset) * gain.conj() / (power(gain) + TINY)
    body.symbols[: np.count_nonzero(~known)] = equalised[~known]
    symbols = np.where(known[:, None], body.sent[rows], body.constellation.nearest(equalised))
    expected = gain * symbols + offset
    turns = np.angle((received * expected.conj() * body.weights).sum(axis=1)) * known
    body.phases[rows] += turns
    errors = received * phasors(-turns[:, None]) - expected

    # An impulse must spoil its own symbol only, not the fit for all of them.
    row_errors = (power(errors) * body.weights).mean(axis=1)
    limit = OUTLIER * max(np.sort(row_errors)[len(rows) // 2], 1)
    body.row_weights[rows] = limit / np.maximum(row_errors, limit)
    return symbols, errors


def _update(
    body: Body, rows: np.ndarray, symbols: np.ndarray, errors: np.ndarray, drift_variance: float
) -> None:
    """A least-squares step for each term alone, which serves because they are nearly orthogonal."""
    trust, _, bias = body.decisions
    decided, times = (body.roles[rows] == DECIDED)[:, None], body.times[rows, None]
    shares = body.row_weights[rows, None] * np.where(decided, trust, 1)
    errors = errors - decided * bias * body.model[0] * symbols
    terms = np.stack([symbols, np.ones_like(symbols), times * symbols, times * np.ones_like(symbols)])
    pulls = (shares * errors * terms.conj()).sum(axis=1)
    stiffnesses = (shares * power(terms)).sum(axis=1) + TINY
    free = np.array([[1], [body.affine]], np.float32)
    body.errors[2] = (free * power(pulls[2:]) / stiffnesses[2:]).sum(axis=0) / free.sum()
    if drift_variance > 0:
        ridge = 1 / drift_variance
        body.model[2:] += free * (pulls[2:] - ridge * body.model[2:]) / (stiffnesses[2:] + ridge)
    else:
        lever = body.weights * body.frequencies
        stiffness = (lever * body.frequencies * power(body.model[:2]) * stiffnesses[2:]).sum()
        body.slope += (lever * (pulls[2:] * body.model[:2].conj()).imag).sum() / (stiffness + TINY)
    body.model[:2] += free * pulls[:2] / stiffnesses[:2]
