"""Other ways to make the same symbols, for comparison. Samples are (n, antennas, fft_size)."""

import math

import numpy as np

from ..config import Config
from . import ofdm
from .ofdm import power
from .solver import admm

_CLIPPING_ROUNDS = 4


def zero_forcing(config: Config, channel: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """With one gain for all users, set so that the mean power over antennas is 1."""
    inverse = np.linalg.pinv(channel[config.active_subcarriers])
    inverse /= np.sqrt(power(inverse).sum(axis=2).mean())
    return ofdm.modulate(config, (inverse.astype(np.complex64) @ symbols.T).T)


def zero_forcing_beams(config: Config, channel: np.ndarray) -> np.ndarray:
    """(active, antennas, users): the antennas' unit power, in equal parts for the users that are served."""
    active = channel[config.active_subcarriers]
    served = active.any(axis=2)[:, None]
    # Scaling a user's row changes no beam, and keeps a far user from being taken for rounding.
    beams = np.linalg.pinv(active / np.where(served, np.abs(active).max(axis=2)[:, None], 1).swapaxes(1, 2))
    powers = power(beams).sum(axis=1, keepdims=True) * served.sum(axis=2, keepdims=True)
    return beams * served * np.sqrt(config.antennas / np.where(served, powers, 1))


def clip_and_filter(config: Config, sent: np.ndarray, level: float | None = None) -> np.ndarray:
    """Clip at the power `level`, remove what falls out of band, and repeat.

    By default the level is the PAPR limit over each antenna's own power.
    """
    for _ in range(_CLIPPING_ROUNDS):
        powers = power(sent)
        limit = level or config.papr_limit * powers.mean(axis=-1, keepdims=True)
        clipped = sent * np.sqrt(np.minimum(1, limit / np.maximum(powers, 1e-30)))
        sent = ofdm.modulate(config, ofdm.demodulate(config, clipped))
    return sent


def clipped_sum(
    config: Config,
    beams: np.ndarray,
    reference: np.ndarray,
    symbols: np.ndarray,
    share: float,
    level_db: float,
) -> np.ndarray:
    """`zero_forcing_beams` with `share` of the power, plus the reference, clipped at `level_db` and filtered.

    Two things each gain about 0.5 dB over the usual form: every user and subcarrier gets equal power, and
    it clips at four times the Nyquist rate or more, which holds down the peaks between samples too.
    """
    data = (math.sqrt(share) * beams @ symbols.T).T
    spectrum = data + math.sqrt(1 - share) * reference[:, config.active_subcarriers]
    fine = config.replace(oversampling=max(config.oversampling, 4))
    sent = ofdm.modulate(fine, spectrum.astype(np.complex64))
    return ofdm.modulate(config, ofdm.demodulate(fine, clip_and_filter(fine, sent, 10 ** (level_db / 10))))


def total_power_design(config: Config, factors: admm.Factors, symbols: np.ndarray) -> np.ndarray:
    """The least J under one limit on all antennas' power together, as Liu et al. (2018) pose it.

    It is a trust-region problem, solved exactly by bisection on its one multiplier.
    """
    data = factors.rotation.astype(complex) @ symbols.T
    pull = np.broadcast_to(
        max(1 - config.rho, 1e-9) * factors.reference.T[..., None],
        (config.active_count, config.antennas, len(symbols)),
    )
    wanted = config.antennas * config.active_count
    # The parts along each user's row and outside all rows shrink independently.
    strengths = np.maximum(factors.strengths.astype(float), 1e-30)[..., None]
    directions = factors.rows / np.sqrt(strengths)
    along = directions @ pull
    outside = pull - directions.conj().transpose(0, 2, 1) @ along
    along = along + admm.data_weight(config) * np.sqrt(strengths) * data
    curvatures = admm.data_weight(config) * strengths
    along_power, outside_power = power(along), power(outside).sum(axis=(0, 1))
    low: np.ndarray = np.full(len(symbols), 0 if config.users < config.antennas else -curvatures.min())
    high = np.sqrt((along_power.sum(axis=(0, 1)) + outside_power) / wanted)
    for _ in range(60):
        shift = (low + high) / 2
        too_strong = (along_power / (curvatures + shift) ** 2).sum(
            axis=(0, 1)
        ) + outside_power / shift**2 > wanted
        low, high = np.where(too_strong, shift, low), np.where(too_strong, high, shift)
    spectrum = directions.conj().transpose(0, 2, 1) @ (along / (curvatures + shift)) + outside / shift
    return ofdm.modulate(config, spectrum.T.astype(np.complex64))
