"""The channel from every antenna, the noise, and the drift of phase and timing, from the sounding."""

from dataclasses import dataclass

import numpy as np

from ..waveform.ofdm import phasors, power
from .frame import PREAMBLE_SYMBOLS, Layout


@dataclass(frozen=True)
class Sounding:
    channel: np.ndarray  # (antennas, active)
    noise_variance: float  # on one subcarrier
    phase_rate: float  # radians a symbol: the carrier offset that is left
    slope_rate: float  # radians a symbol and subcarrier: the clock offset


def phase_line(products: np.ndarray, frequencies: np.ndarray) -> tuple[float, float]:
    """Intercept and slope of the phase across subcarriers, weighted by magnitude."""
    weights = np.abs(products) + 1e-30
    mean_phase = np.angle(products.sum())
    centre = weights @ frequencies / weights.sum()
    lever = weights * (frequencies - centre)
    slope = lever @ np.angle(products * np.exp(-1j * mean_phase)) / (lever @ (frequencies - centre) + 1e-30)
    return float(mean_phase - slope * centre), float(slope)


def measure_sounding(layout: Layout, spectra: np.ndarray) -> Sounding:
    """Drift is removed first: across the cover code it would mix the antennas."""
    length, frequencies = layout.cover_length, layout.config.active_frequencies
    rows = spectra[PREAMBLE_SYMBOLS : layout.body_start]
    phase, slope = phase_line((rows[length:] * rows[:length].conj()).sum(axis=0), frequencies)
    rows = rows * phasors(np.outer(np.arange(2 * length) / -length, phase + slope * frequencies))
    first, second = rows[:length], rows[length:]
    channel = layout.cover.conj().T @ (first + second) * (layout.sounding.conj() / (2 * length))
    return Sounding(channel, float(power(first - second).mean()) / 2, phase / length, slope / length)


def is_genuine(layout: Layout, spectra: np.ndarray, sounding: Sounding) -> bool:
    """Chance can imitate a preamble, but not one that the sounding's channel explains across the band."""
    profile = power(sounding.channel).sum(axis=0)
    if profile.mean() <= 0.5 * sounding.noise_variance or profile.mean() ** 2 < 0.2 * (profile**2).mean():
        return False
    expected = layout.preamble_beams @ sounding.channel * layout.preamble
    received = np.stack([spectra[0] + spectra[1], spectra[2] - spectra[3]])
    match = np.abs((received * expected.conj()).sum(axis=1)).sum()
    return bool(match**2 > 0.25 * power(received).sum() * power(expected).sum())
