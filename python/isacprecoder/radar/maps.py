"""What the radar makes of one CPI: detections, and maps that are drawn only when asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..common import checks
from ..waveform.array import phase_step
from ..waveform.metrics import decibels
from ..waveform.ofdm import phasors, power
from .grid import Grid, centred, steering

_PATTERN_FLOOR = 1e-5  # of the mean, since an exact null of the beam must not divide by zero
_CELLS_AT_ONCE = 1 << 15  # which stay in the cache


@dataclass(frozen=True)
class Detection:
    """One target in one CPI.

    Attributes:
        range_m: From the radar.
        velocity_mps: Along the line of sight; positive recedes.
        angle_deg: From broadside.
        snr_db: Its peak over the noise, in the map.
        gain_db: Of the path from one transmit to one receive antenna.
        past_prefix: Whether it is farther than `Config.max_range_m`, where part of each echo is lost.
        time_s: Of the middle of the CPI.
        multipath: Whether it fits no one direction, so that its angle means little. It is then a ghost off a
            wall, or the chains are not calibrated.
    """

    range_m: float
    velocity_mps: float
    angle_deg: float
    snr_db: float
    gain_db: float
    past_prefix: bool
    time_s: float = 0.0
    multipath: bool = False


class _Remains(NamedTuple):
    """Of a search. Cubes are (antennas, active subcarriers, symbols)."""

    sent: np.ndarray
    residual: np.ndarray  # its moving part
    time_weights: np.ndarray
    band_weights: np.ndarray
    noise: float  # in the map
    receive_gains: np.ndarray
    echoes: list[tuple[float, float, float, complex]]  # each target's position and amplitude


class RadarMaps:
    """Made by `radar_maps`. Maps are in dB over the noise, with `zoom` points to a resolution cell.

    Each detected echo is taken out, with the sidelobes that the data gave it, and drawn again as the
    windows alone would show it. One beyond the unambiguous range is not drawn.

    Attributes:
        detections: One `Detection` per target, strongest first.
        dead_transmit_antennas: Those that reach no target, counted from 0. They are left out.
        dead_receive_antennas: Those that hear none.
        range_m: The range of each column of a map.
        velocity_mps: The velocity of each row of `range_doppler`.
        angle_deg: The angle of each row of `range_angle`.
    """

    def __init__(
        self,
        engine: Any,
        call: int,
        grid: Grid,
        found: list[dict[str, Any]],
        dead: tuple[list[int], list[int]],
        zoom: int,
        offset_m: float,
        gain_db: float,
    ) -> None:
        self.dead_transmit_antennas, self.dead_receive_antennas = dead
        self._engine, self._call, self._grid, self._found = engine, call, grid, found
        self._zoom, self._offset_m, self._gain_db = zoom, offset_m, gain_db

    @cached_property
    def detections(self) -> list[Detection]:
        return [Detection(*(each[field.name] for field in fields(Detection))) for each in self._found]

    @cached_property
    def range_m(self) -> np.ndarray:
        step_m = self._grid.config.range_resolution_m / self._zoom
        return np.arange(self._zoom * self._grid.range_cells) * step_m - self._offset_m

    @cached_property
    def velocity_mps(self) -> np.ndarray:
        cycles = fft.fftshift(fft.fftfreq(self._zoom * self._grid.symbols))
        return 2 * self._grid.config.max_velocity_mps * cycles

    @cached_property
    def angle_deg(self) -> np.ndarray:
        return np.linspace(-90, 90, 91 if self._grid.aperture < 24 else 181)

    def range_doppler(self, angle_deg: ArrayLike | None = None) -> np.ndarray:
        """The map of velocity against range, in dB over the noise: (velocities, ranges).

        Args:
            angle_deg: The direction to look in, or several of which each cell shows the strongest. By
                default, all directions.
        """
        spatial_frequencies = (
            self._grid.beams if angle_deg is None else np.ravel(phase_step(self._grid.config, angle_deg))
        )
        if not len(spatial_frequencies):
            raise ValueError("angle_deg must hold at least one direction")
        strongest = np.concatenate([powers.max(axis=0) for powers in self._beam_powers(spatial_frequencies)])
        return decibels(fft.fftshift(strongest, axes=0))

    def range_angle(self) -> np.ndarray:
        """The map of angle against range, in dB over the noise: (angles, ranges), at any velocity."""
        spatial_frequencies = phase_step(self._grid.config, self.angle_deg)
        return decibels(
            reduce(np.maximum, (powers.max(axis=1) for powers in self._beam_powers(spatial_frequencies)))
        )

    def slow_time(self, index: int) -> np.ndarray:
        """The complex gain at a detection's range and angle in each symbol, for micro-Doppler: (symbols,).

        The target and all else at that range are left in. A receding target turns clockwise.

        Args:
            index: Which of `detections`.
        """
        index = checks.integer("index", index, 0, len(self._found) - 1)
        gains: np.ndarray = self._engine.slow_time(self._call, index)
        return gains * 10 ** (self._gain_db / 20)

    @cached_property
    def _remains(self) -> _Remains:
        return _Remains(*self._engine.remains(self._call))

    def _covariance(self, order: int) -> np.ndarray:
        """Of the transmit antennas, under that power of the weights."""
        sent, _, time_weights, band_weights, *_ = self._remains
        weighted = (sent * np.outer(band_weights, time_weights) ** (order / 2)).reshape(len(sent), -1)
        return (weighted.conj() @ weighted.T).astype(complex)

    def _beam_powers(self, spatial_frequencies: np.ndarray) -> Iterator[np.ndarray]:
        """(directions, a few velocities, ranges) at a time, in FFT order. Every direction has unit noise."""
        leaving, covariance = steering(spatial_frequencies, self._grid.transmit_places), self._covariance(2)
        noise_gains = ((leaving.conj() @ covariance) * leaving).sum(
            axis=1
        ) + _PATTERN_FLOOR * covariance.trace()
        scales = 1 / np.sqrt(noise_gains.real * self._remains.noise)
        weights = (steering(-spatial_frequencies, self._grid.places) * scales[:, None]).astype(np.complex64)
        elements, velocities, ranges = self._elements.shape
        for first in range(
            0, velocities, count := max(1, _CELLS_AT_ONCE // (len(spatial_frequencies) * ranges))
        ):
            beams = weights @ self._elements[:, first : first + count].reshape(elements, -1)
            yield power(beams).reshape(len(spatial_frequencies), -1, ranges)

    @cached_property
    def _elements(self) -> np.ndarray:
        grid, remains = self._grid, self._remains
        weighted = remains.residual * np.outer(remains.band_weights, remains.time_weights)
        products, covariance = correlate(grid, remains.sent, weighted), self._covariance(1)
        for spatial_frequency, doppler, delay, amplitude in remains.echoes:
            if delay < grid.config.fft_size:
                lit = amplitude * covariance @ steering(spatial_frequency, grid.transmit_places)
                heard = steering(spatial_frequency, grid.receive_places) * remains.receive_gains
                products += _ideal_products(grid, np.outer(lit, heard), doppler, delay)
        for axis in (2, 1):  # one at a time, so that the first has no rows of padding to transform
            products = fft.ifft(
                products, self._zoom * products.shape[axis], axis, "forward", overwrite_x=True
            )
        return products


def correlate(grid: Grid, sent: np.ndarray, echo: np.ndarray) -> np.ndarray:
    """(elements, symbols, range cells): the echo times the conjugate of what was sent."""
    products = np.zeros((len(grid.places), *sent.shape[1:]), np.complex64)
    for known, elements in zip(sent.conj(), grid.element_of, strict=True):
        for heard, element in zip(echo, elements, strict=True):
            products[element] += known * heard
    return _on_band(grid, products)


def _ideal_products(grid: Grid, pairs: np.ndarray, doppler: float, delay: float) -> np.ndarray:
    """What `correlate` would give for an echo if every symbol and subcarrier had equal power."""
    elements = np.zeros(len(grid.places), complex)
    np.add.at(elements, grid.element_of, pairs)
    plane = np.outer(
        grid.band_window / grid.band_window.sum() * phasors(-delay * grid.radians),
        grid.time_window / grid.time_window.sum() * phasors(-doppler * centred(grid.symbols)),
    )
    return elements.astype(np.complex64)[:, None, None] * _on_band(grid, plane)


def _on_band(grid: Grid, values: np.ndarray) -> np.ndarray:
    """(..., active, symbols) -> (..., symbols, range cells), with zeros on null subcarriers."""
    spread = np.zeros((*values.shape[:-2], grid.symbols, grid.range_cells), np.complex64)
    spread[..., grid.band_index] = values.swapaxes(-1, -2)
    return spread
