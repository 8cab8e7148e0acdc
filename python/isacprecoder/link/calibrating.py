"""Measuring the transmit chains from the sounding, heard over a cable or from a known direction."""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy import fft

from .. import checks
from ..config import SPEED_OF_LIGHT_MPS, Config
from ..waveform.array import steering
from ..waveform.calibration import Calibration
from ..waveform.metrics import decibels
from ..waveform.ofdm import power
from .estimation import phase_line
from .finder import Frame, FrameFinder
from .frame import Layout, sounding_symbols

_MOST_FRAMES = 256
_LEAST_COHERENCE = 0.8


def measure_calibration(
    config: Config, samples: np.ndarray | Iterable[np.ndarray], *, angle_deg: float = 0.0, path_m: float = 0.0
) -> Calibration:
    """From one receiver's samples, whole or in pieces, of a transmitter that runs uncalibrated.

    The receiver is at `angle_deg`; equal cables into a combiner count as 0. The loop delay holds if the
    samples begin when a frame leaves; `path_m`, the way from antenna to receiver, is taken off it.
    """
    direction = steering(config, checks.real("angle_deg", angle_deg, -90, 90))
    path_ns = 1e9 * checks.real("path_m", path_m, 0) / SPEED_OF_LIGHT_MPS
    finder = FrameFinder(Layout(config))
    events = itertools.chain.from_iterable(
        map(finder.push, [samples] if isinstance(samples, np.ndarray) else samples)
    )
    frames = itertools.islice((event for event in events if isinstance(event, Frame)), _MOST_FRAMES)
    found = [
        (frame.start, frame.sounding.channel / direction[:, None], frame.sounding.noise_variance)
        for frame in frames
    ]
    if not found:
        raise ValueError(
            "no frame was found: is the config the transmitter's, and is the capture over a frame long?"
        )
    starts, channels, noise = map(np.array, zip(*found, strict=True))

    # Against antenna 0, all that the antennas share drops out: the path, the receiver, each frame's phase.
    relative = (channels * channels[:, :1].conj()).mean(axis=0)
    phases, delays, coherences = np.transpose([_phase_and_delay(config, row) for row in relative])
    strengths = power(channels).mean(axis=(0, 2)) - noise.mean() / sounding_symbols(config)
    if len(poor := np.flatnonzero((coherences < _LEAST_COHERENCE) | (strengths < 1e-3 * strengths.max()))):
        raise ValueError(
            f"antenna {poor[0]} is not heard along one clear path: check its cable and level, and for echoes"
        )
    lead = config.symbol_samples  # a capture may begin a little late
    first = (starts[0] + lead) % config.frame_samples - lead + _phase_and_delay(config, channels[0, 0])[1]
    sample_ns = 1e9 / config.sample_rate_hz
    return Calibration(
        gain_db=tuple(decibels(strengths / strengths[0])),
        phase_deg=tuple(np.degrees(phases)),
        delay_ns=tuple(delays * sample_ns),
        loop_delay_ns=first * sample_ns - path_ns,
    )


def _phase_and_delay(config: Config, response: np.ndarray) -> tuple[float, float, float]:
    """Phase at the carrier, delay in samples, and the share of `response` that those two explain."""
    frequencies = config.active_frequencies
    padded = np.zeros(8 * config.subcarriers, complex)
    padded[frequencies] = response
    coarse = -2 * np.pi * fft.fftfreq(len(padded))[np.argmax(power(fft.ifft(padded)))]
    phase, slope = phase_line(response * np.exp(-1j * coarse * frequencies), frequencies)
    slope += coarse
    coherence = abs(response @ np.exp(-1j * slope * frequencies)) / (np.abs(response).sum() + 1e-300)
    return float(np.angle(np.exp(1j * phase))), -slope / (2 * np.pi) * config.fft_size, coherence
