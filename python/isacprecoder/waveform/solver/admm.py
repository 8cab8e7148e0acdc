"""The per-symbol solver in NumPy: the kernel's specification, and its fallback.

ADMM splits J (over subcarriers) from the limits (over samples). On the power sphere |x - x0|² is
linear in x, so the reference only shifts the x-update, and small penalties stay stable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...config import Config
from .. import ofdm
from . import projection, steps, true_peak
from .steps import Step

MAX_SYMBOL_MAGNITUDE = 1e6


@dataclass(frozen=True, eq=False)
class Factors:
    """The channel over the gains, with its users rotated on each subcarrier so that rows are orthogonal.

    In that basis the x-update is a division a row, whatever the penalty. Without scatter, rank is users.
    """

    rotation: np.ndarray  # (active, rank, users): takes the symbols to that basis
    rows: np.ndarray  # (active, rank, antennas)
    strengths: np.ndarray  # (active, rank): each row's squared norm
    reference: np.ndarray  # (antennas, active)
    offset: np.ndarray  # (active, rank): added to the rotated symbols
    steps: np.ndarray | None = None  # a `Step` for each iteration; else the usual ones, for any count
    users: tuple[int, ...] | None = None  # whose symbols are read, if not everyone's


class Iterate(NamedTuple):
    """Where the iterations end. The duals are divided by the last penalty."""

    sent: np.ndarray  # (n, antennas, fft_size), projected
    dual: np.ndarray  # likewise, of the limits on samples
    between_dual: np.ndarray  # (phases, n, antennas, fft_size); zero without true_peak


def factorise(config: Config, scaled_channel: np.ndarray, reference: np.ndarray) -> Factors:
    channel = scaled_channel[config.active_subcarriers]
    rotation, rows = np.ones((len(channel), 1, 1)), channel
    if channel.shape[1] > config.antennas:  # the rest of the rows would be zero
        is_flat = (channel == channel[0]).all()
        vectors = np.linalg.svd(channel[:1] if is_flat else channel, full_matrices=False)[0]
        rotation = np.broadcast_to(vectors, channel.shape).conj().transpose(0, 2, 1)
        rows = rotation @ channel
    elif channel.shape[1] > 1:
        _, vectors = np.linalg.eigh(channel @ channel.conj().transpose(0, 2, 1))
        rotation = vectors.conj().transpose(0, 2, 1)
        rows = rotation @ channel
    return Factors(
        np.ascontiguousarray(rotation, np.complex64),
        np.ascontiguousarray(rows, np.complex64),
        np.ascontiguousarray(ofdm.power(rows).sum(axis=-1), np.float32),
        np.ascontiguousarray(reference[:, config.active_subcarriers], np.complex64),
        np.zeros(rows.shape[:2], np.complex64),
    )


def data_weight(config: Config) -> float:
    """Of the squared error at the users, when J is scaled by antennas × active subcarriers."""
    return config.rho * config.antennas / config.users


def steps_of(factors: Factors, iterations: int) -> np.ndarray:
    found = steps.usual(iterations) if factors.steps is None else factors.steps
    assert found.shape == (iterations, len(Step._fields))  # the kernel reads them unchecked
    return found


def solve(config: Config, factors: Factors, penalties: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """(n, users, active) -> (n, antennas, fft_size), after one iteration for each penalty."""
    with np.errstate(over="ignore", invalid="ignore"):  # the projection mends what wild steps leave
        sent = run(config, factors, penalties, symbols).sent
    oversampling, step = config.oversampling, true_peak.step(config.oversampling)
    for _ in range(true_peak.trims(len(penalties)) if config.true_peak else 0):
        over = true_peak.excess(
            true_peak.interpolate(oversampling, sent), true_peak.TRIM_SLACK * config.papr_limit
        )
        sent = projection.project(sent - step * true_peak.spread(oversampling, over), config.papr_limit)
    return sent


def run(
    config: Config,
    factors: Factors,
    penalties: np.ndarray,
    symbols: np.ndarray,
    project: Callable[[np.ndarray, float], np.ndarray] = projection.project,
) -> Iterate:
    """The iterations. The limit between samples has its own dual, which takes one step in each."""
    symbols = symbols if factors.users is None else symbols[:, factors.users]
    usable = (np.abs(symbols.real) <= MAX_SYMBOL_MAGNITUDE) & (np.abs(symbols.imag) <= MAX_SYMBOL_MAGNITUDE)
    data = factors.rotation @ np.where(usable, symbols, 0).astype(np.complex64).transpose(2, 1, 0)
    data += factors.offset[..., None]
    weight = data_weight(config)

    def fit_data(centre: np.ndarray, penalty: float, data_scale: float) -> np.ndarray:
        """argmin of weight·|rows·x - data|² + penalty·|x - centre|², as samples."""
        columns = np.ascontiguousarray(centre.transpose(2, 1, 0))
        weights = weight / (weight * factors.strengths + penalty)
        error = weights[..., None] * (data_scale * data - factors.rows @ columns)
        spectrum = columns + factors.rows.conj().transpose(0, 2, 1) @ error
        return ofdm.modulate(config, spectrum.transpose(2, 1, 0))

    previous = float(penalties[0])
    first, *later = map(Step._make, steps_of(factors, len(penalties)).tolist())
    target = fit_data(first.reference * factors.reference[None], previous, first.data)
    oversampling, pace = config.oversampling, true_peak.step(config.oversampling)
    held = np.zeros((len(true_peak.interpolator(oversampling)), *target.shape), target.dtype)
    for penalty, step in zip(map(float, penalties[1:]), later, strict=True):
        carry, limit = previous / penalty, config.papr_limit**step.limit
        sent = project(target, limit)
        dual = carry * (target - sent)
        reflected = step.sent * sent - step.dual * dual
        if config.true_peak and step.between:
            over = true_peak.excess(held + true_peak.interpolate(oversampling, sent), limit)
            reflected -= step.between * pace * true_peak.spread(oversampling, (1 + carry) * over - held)
            held = carry * over
        shift = step.reference * (1 - config.rho) / penalty
        fit = fit_data(ofdm.demodulate(config, reflected) + shift * factors.reference, penalty, step.data)
        target = step.relaxation * fit + (1 - step.relaxation) * sent + step.kept * dual
        previous = penalty
    sent = project(target, config.papr_limit)
    return Iterate(sent, target - sent, pace * held if config.true_peak else held)
