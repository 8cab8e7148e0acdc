"""Uncoded bit errors and SINR, for users who know their gain and offset on each subcarrier."""

import numpy as np

from ..coding.modulation import constellation
from ..simulation.rician import complex_noise
from ..waveform import metrics
from ..waveform.ofdm import power
from .conditions import Conditions, Draw


def draw_data(conditions: Conditions, trial: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's bits as a number, and its point. Both are (n, users, active)."""
    config, points = conditions.config, constellation(conditions.modulation).points
    shape = conditions.symbols, config.users, config.active_count
    words = conditions.rng(trial, Draw.DATA).integers(len(points), size=shape, dtype=np.uint8)
    return words, points[words]


def measure_link(
    conditions: Conditions, trial: int, channel: np.ndarray, radiated: np.ndarray, noise_variance: float
) -> dict[str, float]:
    (words, symbols), mapping = draw_data(conditions, trial), constellation(conditions.modulation)
    gains, distortion = metrics.affine_residuals(
        metrics.received(conditions.config, channel, radiated), symbols
    )
    distortion *= np.sqrt(len(symbols) / (len(symbols) - 2))  # what the two fitted values took of it
    gains = np.where(np.abs(gains) > 1e-12, gains, 1e-12)
    noise = complex_noise(conditions.rng(trial, Draw.NOISE), symbols.shape, noise_variance)

    order = np.argsort(keys := np.rint(mapping.points / mapping.half_step))
    decided = np.rint(mapping.nearest(symbols + (distortion + noise) / gains) / mapping.half_step)
    wrong = words ^ order[np.searchsorted(keys[order], decided)].astype(np.uint8)
    sinr = power(gains) / (power(distortion).mean(axis=0) + noise_variance)
    served = channel[conditions.config.active_subcarriers].any(axis=(0, 2))
    return {
        "ber": np.count_nonzero(np.unpackbits(wrong)) / bit_count(conditions),
        "sinr_db": metrics.decibels(sinr[served]).mean(),
        "sum_rate": np.log2(1 + sinr).mean(axis=1).sum(),
    }


def bit_count(conditions: Conditions) -> int:
    """In one trial."""
    cells = conditions.symbols * conditions.config.users * conditions.config.active_count
    return cells * constellation(conditions.modulation).bits
