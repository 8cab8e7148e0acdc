"""Following the phase through every symbol of a body.

The phase is a steady rate plus a random walk. Known rows give both; a Kalman smoother then weighs them
against what each row's decisions say, so a quiet oscillator pays nothing for following a noisy one.
"""

import math
from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.waveform.ofdm import phasors, power

from .body import DECIDED, KNOWN, OUTLIER, PHASE_NOISE_VARIANCE, TINY, Pass

_ALIASES = 4
_MOST_TRIES = 16
_CHANCE = 2.5  # times its variance, which noise alone seldom gives the mean square of the steps
_FORGETTING = 0.1
_SURPRISE = 2  # times the expected error, at which a row's decisions are doubted


class FrequencyOffset(NamedTuple):
    rate: float  # radians a symbol
    rate_variance: float  # from noise
    baseline: int  # the symbols over which it was measured


def track(step: Pass, guess: FrequencyOffset) -> None:
    """Set every row's phase, from those of the known rows, of which the first row must be one."""
    body = step.body
    data, reference = (body.weights * power(body.model[:2])).sum(axis=1).tolist()
    known_variance = 0.5 / (data + reference + TINY)
    spacing = step.constellation.half_step / 2 * math.sqrt(2 * known_variance * (data + TINY))
    rate, phase_noise = _walk(step, known_variance, guess)
    usual = float(body.numbers[PHASE_NOISE_VARIANCE]) or phase_noise
    body.numbers[PHASE_NOISE_VARIANCE] = usual * (phase_noise / usual) ** _FORGETTING
    phase_noise = max(phase_noise, 2 * usual)  # one frame's few steps can make it look far too small
    received, gain, offset = step.unsloped(np.arange(len(body.times)))
    inverse = gain.conj() / (power(gain) + TINY)
    rows = list(zip(received * inverse, offset * inverse, body.weights * power(gain), strict=True))

    phases, variances = body.phases.tolist(), (known_variance / body.row_weights).tolist()
    for row in range(1, len(phases)):
        phase, variance = phases[row - 1] + rate, variances[row - 1] + phase_noise
        if step.roles[row] in (KNOWN, DECIDED):
            if step.roles[row] == KNOWN:
                innovation, uncertainty = math.remainder(phases[row] - phase, 2 * np.pi), variances[row]
            else:
                innovation, uncertainty = _measure(step, *rows[row], phase, variance, spacing)
            share = variance / (variance + uncertainty)
            phase, variance = phase + share * innovation, share * uncertainty
        phases[row], variances[row] = phase, variance
    for row in reversed(range(len(phases) - 1)):
        phases[row] += (
            variances[row] / (variances[row] + phase_noise) * (phases[row + 1] - phases[row] - rate)
        )
    body.phases[:] = phases


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def _walk(step: Pass, known_variance: float, guess: FrequencyOffset) -> tuple[float, float]:
    """The rate, and the variance of each step of the random walk."""
    body, rows = step.body, np.flatnonzero(step.roles == KNOWN)
    gaps, angles, uncertainties = (
        np.diff(rows),
        np.diff(body.phases[rows]),
        known_variance / body.row_weights[rows],
    )
    variances = (uncertainties[1:] + uncertainties[:-1]).astype(float)

    def phase_noise(rate: float, chosen: np.ndarray) -> float:
        excess = (_wrapped(angles - rate * gaps) ** 2 - _CHANCE * variances) / gaps
        return max(float(excess @ chosen / max(chosen.sum(), 1)), 0)

    # A long gap fits rates that differ by whole turns over it, so each is tried.
    quick = phase_noise(guess.rate, gaps == 1)
    uncertainty, weights = guess.rate_variance + quick / guess.baseline + TINY, 1 / (variances + quick * gaps)
    rates = guess.rate + np.arange(-_ALIASES, _ALIASES + 1) * np.pi / gaps.max()
    gradients = (
        _wrapped(angles - rates[:, None] * gaps) @ (weights * gaps) + (guess.rate - rates) / uncertainty
    )
    rates += gradients / (weights @ gaps**2 + 1 / uncertainty)
    costs = _wrapped(angles - rates[:, None] * gaps) ** 2 @ weights + (rates - guess.rate) ** 2 / uncertainty
    rate = float(rates[np.argmin(costs)])
    return rate, max(phase_noise(rate, gaps == 1), phase_noise(rate, gaps > 1)) + known_variance / 300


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

    trust, response = step.statistics[:2]

    def look(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """From each shift: where decisions pull to, how surely, and the error before and after."""
        equalised = received * phasors(-phase - shifts[:, None]) - offset
        symbols = step.constellation.nearest(equalised)
        errors, expected = equalised - symbols, symbols + offset
        gradients = (errors * expected.conj()).imag @ (sinrs * trust)
        information = power(expected) @ (sinrs * trust * response) + TINY
        totals = power(errors) @ sinrs
        return shifts + gradients / information, information, totals, totals - gradients**2 / information

    found, information, totals, left = look(np.zeros(1))
    if totals[0] > _SURPRISE * len(sinrs):  # the phase may have moved too far for decisions to pull it in
        reach = min(4 * math.sqrt(variance), np.pi)
        tries = min(math.ceil(reach / spacing), _MOST_TRIES)
        found, information, _, left = look(np.linspace(-reach, reach, 2 * tries + 1))
    best = np.argmin(left + found**2 / (2 * variance))
    return float(found[best]), max(float(left[best]) / (OUTLIER * len(sinrs)), 1) / float(
        2 * information[best]
    )
