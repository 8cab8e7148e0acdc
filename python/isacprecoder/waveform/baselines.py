"""Other ways to make the same symbols, for comparison. Each returns (n, antennas, fft_size)."""

import numpy as np

from ..config import Config
from . import admm, ofdm
from .ofdm import power

_CLIPPING_ROUNDS = 4


def zero_forcing(config: Config, channel: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """With one gain for all users, set so that the mean power over antennas is 1."""
    inverse = np.linalg.pinv(channel[config.active_subcarriers])
    inverse /= np.sqrt(power(inverse).sum(axis=2).mean())
    return ofdm.modulate(config, (inverse.astype(np.complex64) @ symbols.T).T)


def clip_and_filter(config: Config, sent: np.ndarray) -> np.ndarray:
    """Clip at the PAPR limit over each antenna's own power, remove what falls out of band, and repeat."""
    for _ in range(_CLIPPING_ROUNDS):
        powers = power(sent)
        limit = config.papr_limit * powers.mean(axis=-1, keepdims=True)
        clipped = sent * np.sqrt(np.minimum(1, limit / np.maximum(powers, 1e-30)))
        sent = ofdm.modulate(config, ofdm.demodulate(config, clipped))
    return sent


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
