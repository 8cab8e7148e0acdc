"""Following the phase through every symbol of a body. lib/link/track.cc is the kernel.

The phase is a steady rate plus a random walk. Known rows give both; a Kalman smoother then weighs them
against what each row's decisions say, so a quiet oscillator pays nothing for following a noisy one.
"""

import math
from typing import NamedTuple

import numpy as np

from ...waveform.ofdm import phasors, power
from .body import DECIDED, KNOWN, OUTLIER, TINY, WANDER, Pass

_ALIASES = 4
_MOST_TRIES = 16
_CHANCE = 2.5  # times its variance, which noise alone seldom gives the mean square of the steps
_FORGETTING = 0.1
_SURPRISE = 2  # times the expected error, at which a row's decisions are doubted


class Rate(NamedTuple):
    rate: float  # radians a symbol
    rate_variance: float  # from noise
    baseline: int  # the symbols over which it was measured


def track(step: Pass, guess: Rate) -> None:
    """Set every row's phase, from those of the known rows, of which the first row must be one."""
    body = step.body
    data, reference = (body.weights * power(body.model[:2])).sum(axis=1).tolist()
    known_variance = 0.5 / (data + reference + TINY)
    spacing = step.constellation.half_step / 2 * math.sqrt(2 * known_variance * (data + TINY))
    rate, wander = _walk(step, known_variance, guess)
    usual = float(body.numbers[WANDER]) or wander
    body.numbers[WANDER] = usual * (wander / usual) ** _FORGETTING
    wander = max(wander, 2 * usual)  # one frame's few steps can make it look far too small
    received, gain, offset = step.unsloped(np.arange(len(body.times)))
    inverse = gain.conj() / (power(gain) + TINY)
    rows = list(zip(received * inverse, offset * inverse, body.weights * power(gain), strict=True))

    phases, variances = body.phases.tolist(), (known_variance / body.row_weights).tolist()
    for row in range(1, len(phases)):
        phase, variance = phases[row - 1] + rate, variances[row - 1] + wander
        if step.roles[row] in (KNOWN, DECIDED):
            if step.roles[row] == KNOWN:
                surprise, doubt = math.remainder(phases[row] - phase, 2 * np.pi), variances[row]
            else:
                surprise, doubt = _measure(step, *rows[row], phase, variance, spacing)
            share = variance / (variance + doubt)
            phase, variance = phase + share * surprise, share * doubt
        phases[row], variances[row] = phase, variance
    for row in reversed(range(len(phases) - 1)):
        phases[row] += variances[row] / (variances[row] + wander) * (phases[row + 1] - phases[row] - rate)
    body.phases[:] = phases


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def _walk(step: Pass, known_variance: float, guess: Rate) -> tuple[float, float]:
    """The rate, and the variance of each step of the random walk."""
    body, rows = step.body, np.flatnonzero(step.roles == KNOWN)
    gaps, angles, doubts = np.diff(rows), np.diff(body.phases[rows]), known_variance / body.row_weights[rows]
    variances = (doubts[1:] + doubts[:-1]).astype(float)

    def wander(rate: float, chosen: np.ndarray) -> float:
        excess = (_wrapped(angles - rate * gaps) ** 2 - _CHANCE * variances) / gaps
        return max(float(excess @ chosen / max(chosen.sum(), 1)), 0)

    # A long gap fits rates that differ by whole turns over it, so each is tried.
    quick = wander(guess.rate, gaps == 1)
    doubt, weights = guess.rate_variance + quick / guess.baseline + TINY, 1 / (variances + quick * gaps)
    rates = guess.rate + np.arange(-_ALIASES, _ALIASES + 1) * np.pi / gaps.max()
    pulls = _wrapped(angles - rates[:, None] * gaps) @ (weights * gaps) + (guess.rate - rates) / doubt
    rates += pulls / (weights @ gaps**2 + 1 / doubt)
    costs = _wrapped(angles - rates[:, None] * gaps) ** 2 @ weights + (rates - guess.rate) ** 2 / doubt
    rate = float(rates[np.argmin(costs)])
    return rate, max(wander(rate, gaps == 1), wander(rate, gaps > 1)) + known_variance / 300


def _measure(
    step: Pass,
    received: np.ndarray,
    offset: np.ndarray,
    sinrs: np.ndarray,
    phase: float,
    variance: float,
    spacing: float,
) -> tuple[float, float]:
    """How far one row's decisions put its phase from that expected, and the variance of that."""

    trust, response = step.worth[:2]

    def look(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """From each shift: where decisions pull to, how surely, and the error before and after."""
        equalised = received * phasors(-phase - shifts[:, None]) - offset
        symbols = step.constellation.nearest(equalised)
        errors, expected = equalised - symbols, symbols + offset
        pulls = (errors * expected.conj()).imag @ (sinrs * trust)
        information = power(expected) @ (sinrs * trust * response) + TINY
        totals = power(errors) @ sinrs
        return shifts + pulls / information, information, totals, totals - pulls**2 / information

    found, information, totals, left = look(np.zeros(1))
    if totals[0] > _SURPRISE * len(sinrs):  # the phase may have moved too far for decisions to pull it in
        reach = min(4 * math.sqrt(variance), np.pi)
        tries = min(math.ceil(reach / spacing), _MOST_TRIES)
        found, information, _, left = look(np.linspace(-reach, reach, 2 * tries + 1))
    best = np.argmin(left + found**2 / (2 * variance))
    return float(found[best]), max(float(left[best]) / (OUTLIER * len(sinrs)), 1) / float(
        2 * information[best]
    )
