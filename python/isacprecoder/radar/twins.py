"""The radar's inner loops in NumPy: the specification of lib/radar/, and its fallback.

A cube is complex64 and (planes, active subcarriers, symbols). Weights are float32.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..waveform import ofdm
from ..waveform.ofdm import phasors, power
from .grid import Grid, centred, toward

SHAPES = 5


class Twins:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def demodulate(
        self, streams: Sequence[np.ndarray], stride: int, gains: np.ndarray, out: np.ndarray
    ) -> np.ndarray:
        """Fills `out` with the FFTs of windows `stride` apart, times `gains` (planes, active).

        Returns each symbol's level: the sum of the sizes of its real and imaginary parts.
        """
        config = self._grid.config
        with np.errstate(over="ignore", invalid="ignore"):
            for stream, gain, plane in zip(streams, gains, out, strict=True):
                windows = np.lib.stride_tricks.sliding_window_view(stream, config.fft_size)[::stride]
                plane[:] = (fft.fft(windows[: self._grid.symbols]).take(config.active_bins, 1) * gain).T
            return (np.abs(out.real) + np.abs(out.imag)).sum(axis=(0, 1))

    def mix(
        self, matrix: np.ndarray, cube: np.ndarray, out: np.ndarray, onto: np.ndarray | None = None
    ) -> np.ndarray:
        """Sets `out` to `onto` plus `matrix` times the planes. Each subcarrier may have its own matrix."""
        mixed = (matrix.astype(np.complex64) @ cube.transpose(1, 0, 2)).transpose(1, 0, 2)
        out[:] = mixed if onto is None else mixed + onto
        return out

    def inner(
        self, left: np.ndarray, right: np.ndarray, time_weights: np.ndarray, band_weights: np.ndarray | None
    ) -> np.ndarray:
        """(lefts, rights): the weighted sums of conj(left) × right. Without band weights, by subcarrier."""
        sums = ((left.conj() * time_weights).transpose(1, 0, 2) @ right.transpose(1, 2, 0)).astype(complex)
        return sums if band_weights is None else np.tensordot(band_weights, sums, 1)

    def spread(
        self, cube: np.ndarray, time_weights: np.ndarray, band_weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The energy of each subcarrier and of each symbol, weighted along the other axis."""
        powers = power(cube).sum(axis=0)
        return powers @ time_weights, band_weights @ powers

    def shapes(self, planes: np.ndarray, turn: float) -> None:
        """From a still echo and its slope by direction, in the first two planes, fills in `SHAPES`."""
        self.shapes_from_samples(ofdm.modulate(self._grid.config, planes[0].T), planes, turn)

    def shapes_from_samples(self, windows: np.ndarray, planes: np.ndarray, turn: float) -> None:
        """The moving echo; its slopes by step, turn and delay; and what Doppler does within a symbol.

        The first order of that is left to the fit, and the second is known.
        """
        grid, config = self._grid, self._grid.config
        sample, symbol = centred(config.fft_size).astype(np.float32), centred(grid.symbols)
        drift = sample * np.float32(turn / config.symbol_samples)
        planes[0] = ofdm.demodulate(config, windows * (1 - drift**2 / 2)).T
        planes[2] = planes[0] * symbol.astype(np.float32)
        planes[3] = planes[0] * grid.radians[:, None]
        planes[4] = ofdm.demodulate(config, windows * sample).T
        planes[:SHAPES] *= phasors(-turn * symbol)

    def map(
        self,
        sent: np.ndarray,
        echo: np.ndarray,
        time_weights: np.ndarray,
        band_weights: np.ndarray,
        scales: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Powers (velocities in FFT order, looks, ranges) times each look's scale; and the best look's."""
        grid = self._grid
        products = correlate(grid, sent, echo * np.outer(band_weights, time_weights))
        cells = fft.ifft2(products, (grid.symbols, grid.ranges), norm="forward").transpose(1, 0, 2)
        powers = power(toward(-grid.looks, grid.places).astype(np.complex64) @ cells) * scales[:, None]
        return powers, powers.max(axis=1)


def correlate(grid: Grid, sent: np.ndarray, echo: np.ndarray) -> np.ndarray:
    """(elements, symbols, range cells): the echo times the conjugate of what was sent, by rising frequency.

    Multiplying, where dividing would flatten the spectrum, keeps weak subcarriers from raising the noise.
    """
    products = np.zeros((len(grid.places), *sent.shape[1:]), np.complex64)
    for known, elements in zip(sent.conj(), grid.element_of, strict=True):
        for heard, element in zip(echo, elements, strict=True):
            products[element] += known * heard
    return on_band(grid, products)


def on_band(grid: Grid, values: np.ndarray) -> np.ndarray:
    """(..., active, symbols) -> (..., symbols, range cells), with zeros on null subcarriers."""
    spread = np.zeros((*values.shape[:-2], grid.symbols, grid.range_cells), np.complex64)
    spread[..., grid.band_index] = values.swapaxes(-1, -2)
    return spread
