"""Matched-filter maps over direction, velocity and range."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..config import Config
from ..waveform.array import phase_step, phase_vectors
from ..waveform.metrics import decibels
from ..waveform.ofdm import power
from .interval import Interval

_LOOKS_PER_ELEMENT = 1.5  # half way between two looks, a target loses about 1 dB


@dataclass(frozen=True)
class Detection:
    range_m: float
    velocity_mps: float  # positive recedes
    angle_deg: float
    snr_db: float  # in the map
    gain_db: float  # of the path from one transmit to one receive antenna
    past_prefix: bool  # farther than Config.max_range_m, where part of each echo is lost
    time_s: float = 0.0  # of the middle of its interval


def look_steps(config: Config, receive_antennas: int) -> np.ndarray:
    """The directions that are searched, as phase steps, evenly spaced through broadside."""
    count = int(_LOOKS_PER_ELEMENT * (config.antennas + receive_antennas - 1))
    steps = 2 * np.pi * fft.fftshift(fft.fftfreq(count))
    return steps[np.abs(steps) <= phase_step(config, 90) + np.pi / count]


def correlate(interval: Interval, echo: np.ndarray) -> np.ndarray:
    """(elements, symbols, range cells): the weighted echo times the conjugate of what was sent.

    Both arrays have one spacing, so a pair of antennas acts as one element, at the sum of their indices.
    Multiplying, where dividing would flatten the spectrum, keeps weak subcarriers from raising the noise.
    """
    sent = interval.sent.conj() * interval.weights
    products = np.zeros((len(sent) + len(echo) - 1, *sent.shape[1:]), np.complex64)
    for antenna, heard in enumerate(echo):
        products[antenna : antenna + len(sent)] += sent * heard
    return on_band(interval, products)


def on_band(interval: Interval, values: np.ndarray) -> np.ndarray:
    """The last axis from FFT order to rising frequency, with zeros on null subcarriers."""
    spread = np.zeros((*values.shape[:-1], interval.range_cells), np.complex64)
    spread[..., interval.band_index] = values
    return spread


def transform(products: np.ndarray, zoom: int = 1) -> np.ndarray:
    """(..., symbols, band) -> (..., velocities in FFT order, ranges), `zoom` points to a cell."""
    return fft.ifft2(products, [zoom * size for size in products.shape[-2:]], norm="forward")


def beamform(interval: Interval, elements: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(elements, ...) -> (looks, ...), scaled so that every look has the same noise."""
    weights = phase_vectors(-steps, len(elements)) / np.sqrt(interval.noise_gain(steps))[:, None]
    return np.tensordot(weights.astype(np.complex64), elements, 1)


class RadarMaps:
    """Made by `radar_maps`. Maps are in dB over the noise, with `zoom` points to a resolution cell.

    Each detected echo is taken out, with the sidelobes that the data gave it, and drawn again as the
    windows alone would show it. One beyond the unambiguous range is not drawn.
    """

    def __init__(
        self, interval: Interval, products: np.ndarray, noise: float, detections: list[Detection], zoom: int
    ) -> None:
        config = interval.config
        self.detections = detections
        self.range_m = np.arange(zoom * interval.range_cells) * (config.range_resolution_m / zoom)
        self.velocity_mps = 2 * config.max_velocity_mps * fft.fftshift(fft.fftfreq(zoom * interval.symbols))
        self.angle_deg = np.linspace(-90, 90, 91)
        self._interval = interval
        self._elements = fft.fftshift(transform(products / np.float32(np.sqrt(noise)), zoom), axes=1)
        self._looks = look_steps(config, len(products) - config.antennas + 1)

    def range_doppler(self, angle_deg: ArrayLike | None = None) -> np.ndarray:
        """(velocities, ranges) toward one angle; the strongest of several angles, or by default of all."""
        steps = self._looks if angle_deg is None else np.ravel(phase_step(self._interval.config, angle_deg))
        return decibels(power(beamform(self._interval, self._elements, steps)).max(axis=0))

    def range_angle(self) -> np.ndarray:
        """(angles, ranges): the strongest of all velocities."""
        steps = phase_step(self._interval.config, self.angle_deg)[:, None]
        return decibels(
            [power(beamform(self._interval, self._elements, step)[0]).max(axis=0) for step in steps]
        )
