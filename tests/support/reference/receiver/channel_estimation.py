"""The channel from every antenna, the noise, and the drift of phase, from a frame's sounding."""

import math
from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.frame.layout import PREAMBLE_SYMBOLS, Layout
from gnuradio.isacprecoder.waveform.ofdm import phasors, power

_LEAST_SCALE = 1e-20
_SURELY_LESS = 0.7  # than the repeats' error, which the noise's other estimate seldom is by chance
_LARGEST_PART = 1e4  # of a frame scaled to unit power, so that no product overflows


class Sounding(NamedTuple):
    channel: np.ndarray  # (antennas, active)
    response: np.ndarray  # (subcarriers, antennas): the same in the samples' own units, as it is reported
    scale: float  # what the spectra, and so all the rest here, were divided by
    noise_variance: float  # on one subcarrier
    phase_rate: float  # radians a symbol: the carrier offset that is left
    phase_rate_variance: float  # from the noise
    signal: float  # on one subcarrier, from all antennas
    shows_a_tone: bool  # one subcarrier is far noisier than most, and enough so to matter
    match: float  # the share of the preamble's power that the channel explains
    repeat_error: float  # the noise, and whatever the channel or the gain changed between the repeats


def phase_line(products: np.ndarray, frequencies: np.ndarray) -> tuple[float, float]:
    """Intercept and slope of the phase across subcarriers, weighted by magnitude."""
    weights = np.abs(products) + 1e-30
    mean_phase = np.angle(products.sum())
    centre = weights @ frequencies / weights.sum()
    lever = weights * (frequencies - centre)
    slope = lever @ np.angle(products * np.exp(-1j * mean_phase)) / (lever @ (frequencies - centre) + 1e-30)
    return float(mean_phase - slope * centre), float(slope)


def _roughness_weights(frequencies: np.ndarray) -> np.ndarray:
    """(active - 2,): they average white noise's variance from its squared second differences."""
    is_even = np.diff(frequencies, 2) == 0
    return (is_even / (6 * max(is_even.sum(), 1))).astype(np.float32)


def measure_head(layout: Layout, spectra: np.ndarray) -> Sounding:
    """From (symbols, active), which it first scales, in place, so that the head has unit power."""
    scale = max(math.sqrt(power(spectra[: layout.body_start].astype(complex)).mean()), _LEAST_SCALE)
    parts = spectra.view(np.float32)
    parts.clip(-_LARGEST_PART * scale, _LARGEST_PART * scale, out=parts)
    parts *= 1 / scale

    # Drift is removed first: across the cover code it would mix the antennas.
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
    changes, freedom = first * turns - second, length * (2 - 1 / len(frequencies))
    noise = np.sort(power(changes).sum(axis=0)) / freedom
    error = float(noise.mean())
    noisiness = error / max(float(power(first).mean()) - error, 1e-3)
    # A fast channel changes between the repeats too, but unlike noise it does so smoothly across the band.
    bends = power(np.diff(changes * layout.sounding.conj(), 2)).sum(axis=0)
    rough = float(bends @ _roughness_weights(frequencies)) / freedom
    variance = rough if 0 < rough < _SURELY_LESS * error else error
    response = np.zeros((layout.config.subcarriers, len(channel)), np.complex64)
    response[layout.config.active_subcarriers] = channel.T * scale
    return Sounding(
        channel=channel.astype(np.complex64),
        response=response,
        scale=scale,
        noise_variance=variance,
        phase_rate=phase / length,
        phase_rate_variance=(noisiness + noisiness**2 / 2) / (first.size * length**2),
        signal=float(power(channel).sum(axis=0).mean()),
        shows_a_tone=bool(noise[-1] > max(6 * noise[len(noise) // 2], 1e-3)),
        match=_match(layout, spectra, channel, variance),
        repeat_error=error,
    )


def _match(layout: Layout, spectra: np.ndarray, channel: np.ndarray, noise_variance: float) -> float:
    """Chance can imitate a preamble, but not one that the sounding's channel explains across the band."""
    profile = power(channel).sum(axis=0)
    if profile.mean() <= 0.5 * noise_variance or profile.mean() ** 2 < 0.2 * (profile**2).mean():
        return 0.0
    expected = layout.preamble_beams @ channel * layout.preamble
    repeats = spectra[:PREAMBLE_SYMBOLS].reshape(2, 2, -1) * np.array([[[1], [1]], [[1], [-1]]])
    matches = (repeats * expected.conj()[:, None]).sum(axis=2)
    # One symbol early or late, only the first or the second of each repeat would match.
    firsts, seconds = np.abs(matches).sum(axis=0)
    if not 0.5 < firsts / (seconds + 1e-30) < 2:
        return 0.0
    most = power(repeats.sum(axis=1)).sum() * power(expected).sum()
    return float(np.abs(matches.sum(axis=1)).sum() ** 2 / (most + 1e-30))
