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
    phase_rate_variance: float  # from the noise
    noise: np.ndarray  # (active,): each subcarrier's own, roughly

    @property
    def shows_a_tone(self) -> bool:
        """Whether one subcarrier is far noisier than most, and noisy enough to matter."""
        ranked = np.sort(self.noise)
        return bool(ranked[-1] > max(6 * ranked[len(ranked) // 2], 1e-3))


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
    products = rows[length:] * rows[:length].conj()
    # Phase noise turns each repeat by its own angle, which must not pass for a slope.
    slope = phase_line(phasors(-np.angle(products.sum(axis=1))) @ products, frequencies)[1]
    phase = float(np.angle(products.sum(axis=0) @ phasors(-slope * frequencies)))
    rows = rows * phasors(np.outer(np.arange(2 * length) / -length, phase + slope * frequencies))
    first, second = rows[:length], rows[length:]
    channel = layout.cover.conj().T @ (first + second) * (layout.sounding.conj() / (2 * length))
    # Nor for noise, since the equaliser follows it.
    turns = phasors(np.angle((second * first.conj()).sum(axis=1)))[:, None]
    noise = power(first * turns - second).sum(axis=0) / (length * (2 - 1 / len(frequencies)))
    variance = float(noise.sum()) / len(noise)
    noisiness = variance / max(float(np.vdot(first, first).real) / first.size - variance, 1e-3)
    rate_variance = (noisiness + noisiness**2 / 2) / (first.size * length**2)
    return Sounding(channel, variance, phase / length, rate_variance, noise)


def is_genuine(layout: Layout, spectra: np.ndarray, sounding: Sounding) -> bool:
    """Chance can imitate a preamble, but not one that the sounding's channel explains across the band."""
    profile = power(sounding.channel).sum(axis=0)
    if profile.mean() <= 0.5 * sounding.noise_variance or profile.mean() ** 2 < 0.2 * (profile**2).mean():
        return False
    expected = layout.preamble_beams @ sounding.channel * layout.preamble
    received = np.stack([spectra[0] + spectra[1], spectra[2] - spectra[3]])
    # One symbol early or late, only the first or the second of each pair would match.
    each = np.abs((spectra[:PREAMBLE_SYMBOLS].reshape(2, 2, -1) * expected.conj()[:, None]).sum(axis=2))
    if not 0.5 < (each[0, 0] + each[1, 0]) / (each[0, 1] + each[1, 1] + 1e-30) < 2:
        return False
    match = np.abs((received * expected.conj()).sum(axis=1)).sum()
    return bool(match**2 > 0.25 * power(received).sum() * power(expected).sum())
