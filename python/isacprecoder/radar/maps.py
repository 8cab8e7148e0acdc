"""What the radar makes of one CPI: detections, and maps that are drawn only when asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..common import checks
from ..waveform.array import phase_step
from ..waveform.metrics import decibels
from ..waveform.ofdm import phasors, power
from .chains import Chains
from .cpi import Cpi
from .detection.echoes import Echo
from .detection.peaks import PowerMap
from .grid import centred, steering
from .twins import correlate, on_band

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
    """

    range_m: float
    velocity_mps: float
    angle_deg: float
    snr_db: float
    gain_db: float
    past_prefix: bool
    time_s: float = 0.0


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
        cpi: Cpi,
        residual: PowerMap,
        echoes: Sequence[Echo],
        detections: list[Detection],
        zoom: int,
        offset_m: float,
        chains: Chains,
        subtracted: Sequence[Echo],
    ) -> None:
        self.dead_transmit_antennas, self.dead_receive_antennas = chains.dead_transmit, chains.dead_receive
        self.detections = detections
        self._cpi, self._grid, self._echoes = cpi, cpi.grid, echoes
        self._residual, self._noise = residual.view, residual.noise
        self._zoom, self._offset_m, self._subtracted = zoom, offset_m, subtracted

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
        cpi, grid = self._cpi, self._grid
        echo = self._echoes[index := checks.integer("index", index, 0, len(self._echoes) - 1)]
        # Blades and limbs may pass for a crowd, and are just what is wanted here.
        cube = (cpi.unnotched_residual() if cpi.notch else self._residual).copy()
        for each in self._subtracted:
            if grid.apart(each.position, echo.position).delay < 1.5:
                each.add_to(cube)
        heard = cpi.beamform(-echo.position.spatial_frequency, cube, grid.receive_places)
        heard /= np.float32(grid.receive_gains.sum())
        plane, band_weights = echo.plane, cpi.weights[1]
        lit = band_weights @ power(plane)
        gains = band_weights @ (plane.conj() * heard) / np.maximum(lit, 1e-3 * lit.mean())
        return 10 ** (self.detections[index].gain_db / 20) / abs(echo.amplitude) * gains.astype(complex)

    def _beam_powers(self, spatial_frequencies: np.ndarray) -> Iterator[np.ndarray]:
        """(directions, a few velocities, ranges) at a time, in FFT order. Every direction has unit noise."""
        scales = 1 / np.sqrt(self._cpi.noise_gain(spatial_frequencies) * self._noise)
        weights = (steering(-spatial_frequencies, self._grid.places) * scales[:, None]).astype(np.complex64)
        elements, velocities, ranges = self._elements.shape
        for first in range(
            0, velocities, count := max(1, _CELLS_AT_ONCE // (len(spatial_frequencies) * ranges))
        ):
            beams = weights @ self._elements[:, first : first + count].reshape(elements, -1)
            yield power(beams).reshape(len(spatial_frequencies), -1, ranges)

    @cached_property
    def _elements(self) -> np.ndarray:
        cpi, grid = self._cpi, self._grid
        products = correlate(grid, cpi.sent, self._residual * np.outer(*cpi.weights[::-1]))
        for echo in self._echoes:
            if echo.position.delay < grid.config.fft_size:
                products += self._ideal_products(echo)
        for axis in (2, 1):  # one at a time, so that the first has no rows of padding to transform
            products = fft.ifft(
                products, self._zoom * products.shape[axis], axis, "forward", overwrite_x=True
            )
        return products

    def _ideal_products(self, echo: Echo) -> np.ndarray:
        """What `correlate` would give for this echo if every symbol and subcarrier had equal power."""
        cpi, grid, position = self._cpi, self._grid, echo.position
        lit = cpi.inner(cpi.sent, cpi.sent) @ steering(position.spatial_frequency, grid.transmit_places)
        elements = np.zeros(len(grid.places), complex)
        np.add.at(
            elements,
            grid.element_of,
            np.outer(lit, grid.arrival(position.spatial_frequency)),
        )
        plane = np.outer(
            grid.band_window / grid.band_window.sum() * phasors(-position.delay * grid.radians),
            grid.time_window / grid.time_window.sum() * phasors(-position.doppler * centred(grid.symbols)),
        )
        return (echo.amplitude * elements).astype(np.complex64)[:, None, None] * on_band(grid, plane)
