"""The per-symbol solver in NumPy: the kernel's specification, and its fallback.

ADMM splits J (over subcarriers) from the limits (over samples). On the power sphere |x - x0|² is
linear in x, so the reference only shifts the x-update, and small penalties stay stable.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..config import Config
from . import between, limits, ofdm

_RELAXATION, _EARLY_RELAXATION = 1.6, 1.8
START = 1.4  # the first fit removes part of the reference, so it starts from a larger one
MAX_SYMBOL_MAGNITUDE = 1e6


@dataclass(frozen=True, eq=False)
class Factors:
    """The channel over the gains, with its users rotated on each subcarrier so that rows are orthogonal.

    In that basis the x-update is a division a user, whatever the penalty.
    """

    rotation: np.ndarray  # (active, users, users): takes the symbols to that basis
    rows: np.ndarray  # (active, users, antennas)
    strengths: np.ndarray  # (active, users): each row's squared norm
    reference: np.ndarray  # (antennas, active)
    offset: np.ndarray  # (active, users): added to the rotated symbols
    bold: bool = False  # picks the `relaxations`


class Iterate(NamedTuple):
    """Where the iterations end. The duals are divided by the last penalty."""

    sent: np.ndarray  # (n, antennas, fft_size), projected
    dual: np.ndarray  # likewise, of the limits on samples
    between_dual: np.ndarray  # (phases, n, antennas, fft_size); zero without true_peak


def factorise(config: Config, scaled_channel: np.ndarray, reference: np.ndarray) -> Factors:
    channel = scaled_channel[config.active_subcarriers]
    rotation, rows = np.ones((len(channel), 1, 1)), channel
    if config.users > 1:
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


@functools.lru_cache(maxsize=32)
def relaxations(iterations: int, bold: bool) -> np.ndarray:
    """How far each iteration goes toward its fit. Going past it is quicker, but leaves power out of band.

    A `bold` run goes further at first, and ends on the fit itself.
    """
    if not bold or iterations < 3:
        return np.array([1, *[_RELAXATION] * (iterations - 1)], np.float32)
    return np.array([1, *[_EARLY_RELAXATION] * (iterations - 3), _RELAXATION, 1], np.float32)


def solve(config: Config, factors: Factors, penalties: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """(n, users, active) -> (n, antennas, fft_size), after one iteration for each penalty."""
    sent = run(config, factors, penalties, symbols).sent
    oversampling, step = config.oversampling, between.step(config.oversampling)
    for _ in range(between.trims(len(penalties)) if config.true_peak else 0):
        over = between.excess(between.interpolate(oversampling, sent), between.TRIM_SLACK * config.papr_limit)
        sent = limits.project(sent - step * between.spread(oversampling, over), config.papr_limit)
    return sent


def run(
    config: Config,
    factors: Factors,
    penalties: np.ndarray,
    symbols: np.ndarray,
    project: Callable[[np.ndarray, float], np.ndarray] = limits.project,
) -> Iterate:
    """The iterations. The limit between samples has its own dual, which takes one step in each."""
    usable = (np.abs(symbols.real) <= MAX_SYMBOL_MAGNITUDE) & (np.abs(symbols.imag) <= MAX_SYMBOL_MAGNITUDE)
    data = factors.rotation @ np.where(usable, symbols, 0).astype(np.complex64).transpose(2, 1, 0)
    data += factors.offset[..., None]
    weight = data_weight(config)

    def fit_data(centre: np.ndarray, penalty: float) -> np.ndarray:
        """argmin of weight·|rows·x - data|² + penalty·|x - centre|², as samples."""
        columns = np.ascontiguousarray(centre.transpose(2, 1, 0))
        weights = weight / (weight * factors.strengths + penalty)
        error = weights[..., None] * (data - factors.rows @ columns)
        spectrum = columns + factors.rows.conj().transpose(0, 2, 1) @ error
        return ofdm.modulate(config, spectrum.transpose(2, 1, 0))

    previous = float(penalties[0])
    start = fit_data(START * factors.reference[None], previous)
    sent = project(start, config.papr_limit)
    dual = start - sent
    oversampling, step = config.oversampling, between.step(config.oversampling)
    held = np.zeros((len(between.interpolator(oversampling)), *sent.shape), sent.dtype)
    later = relaxations(len(penalties), factors.bold)[1:].tolist()
    unchecked = between.unchecked(len(penalties), factors.bold)
    for done, (penalty, relaxation) in enumerate(zip(map(float, penalties[1:]), later, strict=True), 1):
        carry = previous / penalty
        dual *= carry
        reflected = sent - dual
        if config.true_peak and done > unchecked:
            over = between.excess(held + between.interpolate(oversampling, sent), config.papr_limit)
            reflected -= step * between.spread(oversampling, (1 + carry) * over - held)
            held = carry * over
        centre = ofdm.demodulate(config, reflected) + (1 - config.rho) / penalty * factors.reference
        target = relaxation * fit_data(centre, penalty) + (1 - relaxation) * sent + dual
        sent = project(target, config.papr_limit)
        dual, previous = target - sent, penalty
    return Iterate(sent, dual, step * held if config.true_peak else held)
