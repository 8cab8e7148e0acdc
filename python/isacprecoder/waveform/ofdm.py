"""OFDM transforms along the last axis, scaled so that mean |samples|² = mean |active subcarriers|²."""

import math

import numpy as np
from scipy import fft

from ..config import Config


def modulate(config: Config, spectrum: np.ndarray) -> np.ndarray:
    """(..., active) -> (..., fft_size)."""
    padded = np.zeros((*spectrum.shape[:-1], config.fft_size), np.result_type(spectrum, np.complex64))
    padded[..., config.active_bins] = spectrum / math.sqrt(config.active_count)
    return fft.ifft(padded, norm="forward", overwrite_x=True)


def demodulate(config: Config, samples: np.ndarray) -> np.ndarray:
    """(..., fft_size) -> (..., active). What lies outside the active subcarriers is dropped."""
    spectrum = fft.fft(samples).take(config.active_bins, axis=-1)
    spectrum *= math.sqrt(config.active_count) / config.fft_size
    return spectrum


def add_prefix(config: Config, samples: np.ndarray) -> np.ndarray:
    """(..., fft_size) -> (..., symbol_samples)."""
    return np.concatenate([samples[..., config.fft_size - config.prefix_samples :], samples], axis=-1)


def from_streams(config: Config, streams: np.ndarray) -> np.ndarray:
    """(antennas, samples) -> (n, antennas, fft_size): the whole symbols, without prefixes."""
    count = streams.shape[1] // config.symbol_samples
    whole = streams[:, : count * config.symbol_samples].reshape(len(streams), count, config.symbol_samples)
    return whole[:, :, config.prefix_samples :].transpose(1, 0, 2)


def power(values: np.ndarray) -> np.ndarray:
    """|values|², without the square root that abs takes."""
    return values.real**2 + values.imag**2


def energy(values: np.ndarray) -> float:
    """The sum of |values|²."""
    return float(np.vdot(values, values).real)


def phasors(phase: np.ndarray) -> np.ndarray:
    """exp(j·phase) in single precision, several times as fast as np.exp."""
    phase = phase.astype(np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real, result.imag = np.cos(phase), np.sin(phase)
    return result


def finite_samples(samples: np.ndarray) -> np.ndarray:
    """A complex64 copy, with zero for each part that is NaN or too large to square."""
    with np.errstate(over="ignore", invalid="ignore"):
        copy = np.array(samples, np.complex64, order="C")
        parts = copy.view(np.float32)
        if parts.size and not (parts.min() > -1e15 and parts.max() < 1e15):
            parts[~(np.abs(parts) < 1e15)] = 0
    return copy


def random_qpsk(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    points = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7])).astype(np.complex64)
    return points[rng.integers(4, size=shape)]
