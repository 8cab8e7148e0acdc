"""Fitting one target's echo finer than a cell, and keeping it subtracted from the interval."""

import math

import numpy as np

from ..waveform.ofdm import phasors
from .grid import Position, centred, toward
from .interval import Interval
from .shapes import echo_shapes

_MOST_STEPS = 8
_FINEST_CELLS, _COARSEST_CELLS = 0.004, 0.08
_RINGING_SNR = 3e5  # a weaker echo's ringing is under the noise
_SLOPE_SIGNS = (1, -1, -1)


class Echo:
    """The most likely echo near a position, by Gauss-Newton steps on the windowed error.

    It is a weighted sum of shapes. While it stays near where they were made, fitting it again only changes
    their weights. How near depends on `snr`, its strength over the noise if that is known.

    Attributes:
        amplitude: At the middle of both arrays, of the band and of the interval.
        strength: Its peak in a map.
        change: The strength of the difference that the last fit made.
    """

    def __init__(self, interval: Interval, position: Position, snr: float = math.inf) -> None:
        self.position = position
        self.amplitude, self.strength, self.change = 0j, 0.0, 0.0
        self._interval = interval
        self._ringing = snr > _RINGING_SNR
        # What the slopes miss grows as the square of the distance, and must stay under the noise.
        self._near_cells = min(max(0.4 * snr**-0.25, _FINEST_CELLS), _COARSEST_CELLS)
        self._shapes: np.ndarray | None = None
        self._weights: np.ndarray | None = None  # as subtracted

    @property
    def plane(self) -> np.ndarray:
        """(active, symbols): a unit echo from about here that keeps its phase from symbol to symbol."""
        assert self._shapes is not None
        return self._shapes[0] * phasors(self._origin.turn * centred(self._interval.grid.symbols))

    @property
    def energy(self) -> float:
        """Weighted, as the interval's is."""
        return abs(self.amplitude) ** 2 * self._unit_energy

    def fit(self, least_strength: float = 0.0) -> int:
        """Returns the steps taken. It goes no farther after an echo under `least_strength`."""
        before, cells = self.strength, self._interval.grid.cells
        for steps in range(1, _MOST_STEPS + 1):
            if self._shapes is None:
                self._make_shapes()
            weights, moves = self._solve()
            self.position = Position(*map(sum, zip(self._origin, moves, strict=True)))
            self.amplitude = complex(weights[0])
            self.strength = abs(self.amplitude) ** 2 * self._peak
            near = all(abs(move) < self._near_cells * cell for move, cell in zip(moves, cells, strict=True))
            if near or self.strength < least_strength or steps == _MOST_STEPS:
                break
            self.withdraw()
        if self._weights is None:
            change, self.change = weights, max(before, self.strength)
        else:
            change = weights - self._weights
            self.change = float((change.conj() @ self._normal @ change).real) * self._peak / self._unit_energy
        self._add(-change, self._interval.rest)
        self._weights = weights
        return steps

    def withdraw(self) -> None:
        """Gives the echo back to the interval. The next fit makes its shapes anew."""
        self.add_to(self._interval.rest)
        self._shapes = self._weights = None

    def add_to(self, cube: np.ndarray) -> None:
        if self._weights is not None:
            self._add(self._weights, cube)

    def _add(self, weights: np.ndarray, cube: np.ndarray) -> None:
        assert self._shapes is not None
        matrix = self._arrival[:, None] * weights
        matrix[:, 0] += self._arrival_slope * weights[1]
        self._interval.kernels.mix(matrix, self._shapes, cube, cube)

    def _make_shapes(self) -> None:
        interval, places = self._interval, self._interval.grid.receive_places
        self._origin = self.position
        self._shapes = echo_shapes(interval, self.position, self._ringing)
        self._probes = interval.moving_part(self._shapes)
        self._arrival = toward(self.position.step, places)
        # Direction acts at the receiving array too, through a beam orthogonal to the main one.
        self._arrival_slope = places * self._arrival
        gram = interval.inner(self._probes, self._shapes)
        self._normal = len(places) * gram
        self._normal[1, 1] += gram[0, 0] * (places @ places)
        self._unit_energy = max(float(self._normal[0, 0].real), 1e-30)
        self._peak = self._unit_energy**2 / float(interval.noise_gain(np.array(self.position.step)))

    def _solve(self) -> tuple[np.ndarray, list[float]]:
        """The shapes' weights, and the moves from where they were made."""
        heard = self._interval.inner(self._probes, self._interval.rest)
        right = heard @ self._arrival.conj()
        right[1] += np.vdot(self._arrival_slope, heard[0])
        if self._weights is not None:
            right += self._normal @ self._weights

        # The slopes may only move the echo: with free phases they would swallow a neighbouring target.
        count, amplitude = len(right), complex(right[0]) or 1e-30
        unknowns = np.zeros((count, 2 * count - 3), complex)  # real ones, and the weights that each gives
        for column, shape in enumerate((0, *range(4, count))):
            unknowns[shape, 3 + 2 * column], unknowns[shape, 4 + 2 * column] = 1, 1j
        for _ in range(3):
            phase = amplitude / abs(amplitude)
            unknowns[1, 0] = unknowns[2, 1] = unknowns[3, 2] = 1j * phase
            adjoint = unknowns.conj().T
            normal = (adjoint @ self._normal @ unknowns).real
            normal.flat[:: len(normal) + 1] = normal.diagonal() * (1 + 1e-6) + 1e-9 * self._unit_energy
            weights = unknowns @ np.linalg.solve(normal, (adjoint @ right).real)
            amplitude = complex(weights[0]) or 1e-30
            if abs(amplitude / abs(amplitude) - phase) < 0.05:
                break

        wanted = [(weight / amplitude).imag for weight in weights[1:4].tolist()]
        cells = self._interval.grid.cells
        moves = [min(max(move, -cell / 2), cell / 2) for move, cell in zip(wanted, cells, strict=True)]
        if moves != wanted:
            weights[1:4] = 1j * amplitude * np.array(moves)
            weights[0] = (right[0] - self._normal[0, 1:] @ weights[1:]) / self._unit_energy
        return weights, [sign * move for sign, move in zip(_SLOPE_SIGNS, moves, strict=True)]
