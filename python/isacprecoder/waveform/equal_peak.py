"""Comparing waveforms as an amplifier would: at the same peak between the samples."""

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from . import metrics
from .ofdm import power

PERCENTILE = 99  # of the symbols and antennas; the very highest would depend on how many were drawn


def true_peaks(config: Config, sent: np.ndarray) -> np.ndarray:
    """(n, antennas): each symbol's peak power, at 8 times the Nyquist rate or more."""
    return power(metrics.interpolate(sent, -(-8 // config.oversampling))).max(axis=-1)


def scale_for_peak(config: Config, peaks: np.ndarray) -> float:
    """What puts the true peak where the PAPR limit would put that of a signal of unit power."""
    return float(np.sqrt(config.papr_limit / np.percentile(peaks, PERCENTILE)))


def weaker_target_db(config: Config, sent: np.ndarray) -> float:
    """Over the power that omnidirectional antennas of unit power would give it."""
    weaker = metrics.beam_pattern(config, sent, config.target_angles_deg).min()
    return float(metrics.decibels(weaker / config.antennas))


def link_and_radar(
    config: Config, channel: np.ndarray, symbols: np.ndarray, sent: np.ndarray, noise: ArrayLike
) -> tuple[np.ndarray, float]:
    """At equal true peak: the SINR of each user's affine receiver, and `weaker_target_db`."""
    sent = sent * scale_for_peak(config, true_peaks(config, sent))
    strength, error = metrics.affine_fit(metrics.received(config, channel, sent), symbols)
    return strength / (error + np.asarray(noise)), weaker_target_db(config, sent)
