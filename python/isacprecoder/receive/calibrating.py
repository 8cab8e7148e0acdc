"""Measuring the transmit chains from the sounding, heard over a cable or from a known direction."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from ..common import checks
from ..config import SPEED_OF_LIGHT_MPS, Config
from ..frame.layout import Layout, sounding_symbols
from ..waveform.array import steering
from ..waveform.calibration import Calibration
from ..waveform.metrics import decibels
from ..waveform.ofdm import finite_samples, power
from .soundings import SoundingFinder

_MOST_FRAMES = 256
_LEAST_COHERENCE = 0.8
_PARTS_OF_THE_BAND = 32
Errors = tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]


def measure_calibration(
    config: Config, samples: np.ndarray | Iterable[np.ndarray], *, angle_deg: float = 0.0, path_m: float = 0.0
) -> Calibration:
    """Measure the transmit chains from a capture. `radio_calibrator` does so in a running flowgraph.

    Args:
        config: The transmitter's.
        samples: One receiver's samples, (samples,), whole or in pieces, of a transmitter that runs
            uncalibrated. The loop delay holds if they begin when a frame leaves.
        angle_deg: Where the receiver is, from broadside. Equal cables into a combiner count as 0.
        path_m: The way from the antennas to the receiver, which is taken off the loop delay.
    """
    direction = steering(config, checks.real("angle_deg", angle_deg, -90, 90))
    path_ns = 1e9 * checks.real("path_m", path_m, 0) / SPEED_OF_LIGHT_MPS
    finder, loudest = SoundingFinder(Layout(config)), np.zeros(0, np.complex64)
    found: list[tuple[int, np.ndarray, float]] = []
    for piece in [samples] if isinstance(samples, np.ndarray) else samples:
        frames = finder.push(piece)[: _MOST_FRAMES - len(found)]
        found += [(start, channel / direction[:, None], noise) for start, channel, noise in frames]
        if len(found) == _MOST_FRAMES:
            break
        if not found:
            loudest = max(loudest, finite_samples(piece), key=lambda each: power(each).sum())
    if not found:
        raise ValueError(why_no_frame(config, loudest))
    starts, channels, noise = map(np.array, zip(*found, strict=True))
    gain_db, phase_deg, delay_ns = chain_errors(
        config, channels, "antenna", noise.mean() / sounding_symbols(config)
    )
    lead = config.symbol_samples  # a capture may begin a little late
    first = (starts[0] + lead) % config.frame_samples - lead + phase_and_delay(config, channels[0, 0])[1]
    return Calibration(
        gain_db=gain_db,
        phase_deg=phase_deg,
        delay_ns=delay_ns,
        loop_delay_ns=1e9 * first / config.sample_rate_hz - path_ns,
    )


def chain_errors(config: Config, looks: np.ndarray, name: str, noise_variance: float = 0.0) -> Errors:
    """Each chain's gain in dB, phase in degrees and delay in ns, against chain 0.

    Args:
        config: Gives the subcarriers.
        looks: (looks, chains, active). All that a look's chains share drops out: the path, the other
            end, and the look's own phase.
        name: What to call a chain that is not heard.
        noise_variance: Of each value in `looks`.
    """
    relative = (looks * looks[:, :1].conj()).mean(axis=0)
    phases, delays, coherences = np.transpose([phase_and_delay(config, row) for row in relative])
    strengths = power(looks).mean(axis=(0, 2)) - noise_variance
    for poor in (strengths < 1e-3 * strengths.max(), coherences < _LEAST_COHERENCE):
        if poor.any():
            raise ValueError(
                f"{name} {np.argmax(poor)} is not heard along one clear path: "
                "check its cable and level, and for echoes"
            )
    delays_ns = 1e9 * delays / config.sample_rate_hz
    return tuple(decibels(strengths / strengths[0])), tuple(np.degrees(phases)), tuple(delays_ns)


def phase_and_delay(config: Config, response: np.ndarray) -> tuple[float, float, float]:
    """Phase at the carrier, delay in samples, and the share of `response` that those two explain."""
    frequencies = config.active_frequencies
    padded = np.zeros(8 * config.subcarriers, complex)
    padded[frequencies] = response
    coarse = -2 * np.pi * fft.fftfreq(len(padded))[np.argmax(power(fft.ifft(padded)))]
    phase, slope = _phase_line(response * np.exp(-1j * coarse * frequencies), frequencies)
    slope += coarse
    coherence = abs(response @ np.exp(-1j * slope * frequencies)) / (np.abs(response).sum() + 1e-300)
    return float(np.angle(np.exp(1j * phase))), -slope / (2 * np.pi) * config.fft_size, coherence


def _phase_line(products: np.ndarray, frequencies: np.ndarray) -> tuple[float, float]:
    """Intercept and slope of the phase across subcarriers, weighted by magnitude."""
    weights = np.abs(products) + 1e-30
    mean_phase = np.angle(products.sum())
    centre = weights @ frequencies / weights.sum()
    lever = weights * (frequencies - centre)
    slope = lever @ np.angle(products * np.exp(-1j * mean_phase)) / (lever @ (frequencies - centre) + 1e-30)
    return float(mean_phase - slope * centre), float(slope)


def why_no_frame(config: Config, samples: np.ndarray) -> str:
    """The likely cause, for samples in which no frame was found."""
    if not samples.any():
        return "no frame was found: the samples are all zero, or there are none"
    if len(samples) < 1.1 * config.frame_samples:
        return (
            f"no frame was found: {len(samples)} samples are too few, as a frame has {config.frame_samples}"
        )
    if not _is_noise(samples):
        return "no frame was found, though there is a signal: is the config the transmitter's, and the rate?"
    return (
        f"no frame was found: there is only noise, at {decibels(power(samples).mean()):.0f} dBFS. "
        "Is the transmitter on, and cabled to this receiver? If so, raise the gains"
    )


def _is_noise(samples: np.ndarray) -> bool:
    """A signal stands over the rest of the band, or fills it and then is not Gaussian, for its low PAPR.

    The quartiles leave out a DC spike, spurs, and the edges of the receiver's filter.
    """
    rows = samples[: len(samples) // _PARTS_OF_THE_BAND * _PARTS_OF_THE_BAND].reshape(-1, _PARTS_OF_THE_BAND)
    rows = rows.astype(complex) - rows.mean()
    low, high = np.percentile(power(fft.fft(rows)).mean(axis=0), (20, 80))
    powers = power(rows)
    return bool(high <= 2 * low and (powers**2).mean() >= 1.8 * powers.mean() ** 2)
