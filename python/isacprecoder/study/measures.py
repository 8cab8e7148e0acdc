"""The figures of merit that the paper names but does not define. docs/paper.md states them."""

import numpy as np
from scipy import special

from ..config import Config
from ..waveform.ofdm import power


def noise_variance(config: Config, snr_db: np.ndarray | float) -> np.ndarray:
    """SNR is the power that uncorrelated antennas deliver over a unit-variance channel, over the noise."""
    return config.antennas / 10 ** (np.asarray(snr_db) / 10)


def symbol_error_rate(got: np.ndarray, symbols: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Of QPSK, for each noise variance: exact over the noise, given the noise-free points `got`."""
    margins = np.stack([got.real * np.sign(symbols.real), got.imag * np.sign(symbols.imag)]).reshape(2, -1)
    wrong = special.erfc(margins / np.sqrt(noise)[:, None, None]) / 2
    return (wrong[:, 0] + wrong[:, 1] - wrong[:, 0] * wrong[:, 1]).mean(axis=-1)


def sum_rate(
    got: np.ndarray, symbols: np.ndarray, gains: np.ndarray | float, noise: np.ndarray
) -> np.ndarray:
    """In bit/s/Hz, for each noise variance. All that is not gain × symbol counts as interference."""
    interference = power(got - np.reshape(gains, (-1, 1)) * symbols).mean(axis=(0, 2))
    return np.log2(1 + np.abs(gains) ** 2 / (interference + noise[..., None])).sum(axis=-1)
