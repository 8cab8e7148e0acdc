"""The equaliser's two steps: the pilots, and then the data."""

import numpy as np
from gnuradio.isacprecoder.coding.modulation import Constellation
from gnuradio.isacprecoder.receive import decisions
from gnuradio.isacprecoder.waveform.ofdm import phasors, power

from .body import (
    DATA,
    DECIDED,
    DECODED,
    DRIFT_VARIANCE,
    ERROR_POWER,
    HEADER,
    KNOWN,
    PHASE_NOISE_VARIANCE,
    PILOT,
    SINR,
    SLOPE,
    TINY,
    UNEXPLAINED,
    Body,
    Pass,
)
from .fitting import fit
from .phase import FrequencyOffset, track

_LEAST_NOISE = 1e-9
_LEAST_SINR = 0.25  # without pilots the fit finds only noise, and 1 header in 65,536 would pass its CRC
_PRIOR_ROWS = 10
_CHANCE_DRIFT = 1.3  # noise alone gives 1, and seldom this much


def train(
    body: Body, received: np.ndarray, rate: FrequencyOffset, noise_variance: float
) -> np.ndarray | None:
    """Fit the pilots. Returns the header's cells, each times its reliability, or None without pilots."""
    step = Pass(body, received)
    body.weights[:] = 1 / max(noise_variance, _LEAST_NOISE)
    _guess(body, received, rate.rate)
    pilots = step.cast(PILOT, KNOWN)
    fit(step, 3, 0.0)
    # From pilots alone, because decisions flatter a poor link.
    noise = _weigh(step, pilots, 0.0)
    body.numbers[SINR] = sinr = power(body.model[0]).mean() / noise
    if not sinr >= _LEAST_SINR:
        return None
    drift = (step.drift_power * body.weights).mean()
    body.numbers[DRIFT_VARIANCE] = (
        max(drift - _CHANCE_DRIFT, 0) / (body.times[body.kinds == PILOT] ** 2).sum()
    )
    body.numbers[UNEXPLAINED] = noise * max(pilots - 2 - 2 * drift, 0) / (pilots - 4)

    track(step, rate)
    step.cast(HEADER, DECIDED)
    fit(step, 0, 0.0)
    sinrs = power(body.model[0]) * body.weights
    return step.symbols * (sinrs / (sinrs.mean() + TINY)) * body.row_weights[body.kinds == HEADER, None]


def equalise(
    body: Body, received: np.ndarray, rate: FrequencyOffset, constellation: Constellation
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The data's symbols, each subcarrier's SINR and each row's weight. `body.sent` holds the header."""
    step, drift_variance = Pass(body, received, constellation), float(body.numbers[DRIFT_VARIANCE])
    step.cast(PILOT, KNOWN)
    sure, known = step.cast(HEADER, KNOWN), step.cast(DECODED, KNOWN)
    fit(step, 4 if drift_variance > 0 else 2, drift_variance)
    spread = drift_variance * known / 12
    _weigh(step, known, spread / (1 + spread))
    step.statistics = decisions.table(constellation).take(
        decisions._SINRS.searchsorted(power(body.model[0]) * body.weights), axis=1, mode="clip"
    )

    step.cast(DATA, DECIDED)
    track(step, rate)
    if body.numbers[PHASE_NOISE_VARIANCE] * len(received) > 1:  # the pilots leave the rate in doubt
        steps = np.sort(np.diff(body.phases))
        track(step, FrequencyOffset(float(steps[len(steps) // 2]), 0.0, len(received)))
    step.cast(DECODED, DECIDED)
    fit(step, int(known == sure), drift_variance)  # decisions add nothing to decoded rows

    strength = power(body.model[0])
    body.numbers[ERROR_POWER] = (step.error / (strength + TINY)).mean()
    # Where decisions are few or say little, this leaves the noise as the known rows had it.
    share = len(step.symbols) / (len(step.symbols) + _PRIOR_ROWS)
    sinrs = strength / (share * step.error / step.statistics[3] + (1 - share) / body.weights)
    return step.symbols, sinrs.astype(np.float32), body.row_weights[step.roles == DECIDED]


def _guess(body: Body, received: np.ndarray, rate: float) -> None:
    """A start for the fit: the slope from all pairs, and the rest from one of usual strength."""
    rows = body.pair_rows
    first, second = received[rows], received[rows + 1] * complex(np.exp(-1j * rate))
    gains = (first - second) / 2 * body.sent[rows].conj()
    matches = np.abs((gains[1:] * gains[:-1].conj()) @ body.slope_ramps)
    scores = (matches / (matches.max(axis=1, keepdims=True) + TINY)).sum(axis=0)
    body.numbers[SLOPE] = slope = body.slopes[scores.argmax()]

    pair = power(first).sum(axis=1).argsort()[len(rows) // 3]  # bursts add power
    body.model[0], body.model[1] = gains[pair], (first[pair] + second[pair]) * (body.affine / 2)
    body.model[:2] *= phasors(-slope * body.times[rows[pair]] * body.frequencies)
    body.model[2:] = 0


def _weigh(step: Pass, known: int, drift_share: float) -> float:
    """Set each subcarrier's weight from the known rows' errors, and return the mean noise.

    So few rows measure it roughly, so it leaves the mean only as far as chance cannot explain.
    """
    body = step.body
    freedom = known * (1 - 0.5 / len(body.weights)) - (1 + body.affine) * (1 + drift_share)
    noise = step.error * (known / freedom) + _LEAST_NOISE
    mean = float(noise.mean())
    real = max(0.0, 1 - 1 / (freedom * float(np.var(noise / mean)) + TINY))
    body.weights[:] = 1 / (real * noise + (1 - real) * mean)
    return mean
