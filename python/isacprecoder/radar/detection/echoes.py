"""Fitting one target's echo finer than a cell, and keeping it subtracted from the interval."""

import math
from collections.abc import Sequence

import numpy as np

from ...waveform.ofdm import phasors
from ..cpi import Cpi
from ..grid import Position, centred, wrapped
from ..twins import Model
from .atoms import echo_shapes

_FAST_CELLS = 4  # a steady background takes next to nothing of so fast an echo
_FINEST_CELLS, _COARSEST_CELLS = 0.004, 0.08


class Echo:
    """The most likely echo near a position, by Gauss-Newton steps on the windowed error.

    It is a weighted sum of shapes. While it stays near where they were made, fitting it again only changes
    their weights. How near depends on `snr`, its strength over the noise if that is known.

    Attributes:
        amplitude: At the middle of both arrays, of the band and of the interval.
        energy: Weighted, as the interval's is.
        strength: Its peak in a map.
        change: The strength of the difference that the last fit made.
        has_strayed: Whether that fit ran out of steps while too far from its shapes.
    """

    def __init__(self, interval: Cpi, position: Position, snr: float = math.inf) -> None:
        self.position = position
        self.amplitude, self.energy, self.strength, self.change = 0j, 0.0, 0.0, 0.0
        self.has_strayed = False
        self._interval = interval
        self._snr = snr
        # What the slopes miss grows as the square of the distance, and must stay under the noise.
        self._near_cells = min(max(0.4 * snr**-0.25, _FINEST_CELLS), _COARSEST_CELLS)
        self._model: Model | None = None

    @classmethod
    def several(cls, interval: Cpi, seeds: Sequence[tuple[Position, float]]) -> list["Echo"]:
        """From positions and their SNRs. The shapes are made in one call, which threads can share."""
        echoes = [cls(interval, *seed) for seed in seeds]
        for echo, made in zip(echoes, echo_shapes(interval, seeds) if seeds else (), strict=True):
            echo._take_shapes(*made)
        return echoes

    @property
    def plane(self) -> np.ndarray:
        """(active, symbols): a unit echo from about here that keeps its phase from symbol to symbol."""
        assert self._model
        return self._model.planes[0] * phasors(self._origin.turn * centred(self._interval.grid.symbols))

    def fit(self, least_strength: float, most_steps: int) -> int:
        """Returns the steps taken. It goes no farther after an echo under `least_strength`."""
        interval, steps = self._interval, 0
        cells = interval.grid.cells
        while True:
            model = self._model or self._make_model()
            step, turn, delay, change = interval.kernels.fit(model, interval.rest, interval.weights)
            origin, steps = self._origin, steps + 1
            self.position = Position(origin.step + step, origin.turn - turn, origin.delay - delay)
            self.amplitude = complex(model.weights[0])
            self.energy = abs(self.amplitude) ** 2 * self._unit_energy
            self.strength, self.change = self.energy * self._map_gain, change * self._map_gain
            moved = max(abs(step) / cells.step, abs(turn) / cells.turn, abs(delay) / cells.delay)
            self.has_strayed = not (moved < self._near_cells or self.strength < least_strength)
            if not self.has_strayed or steps == most_steps:
                return steps
            self.withdraw()

    def withdraw(self) -> None:
        """Gives the echo back to the interval. The next fit makes its shapes anew."""
        self.add_to(self._interval.rest)
        self._model = None

    def add_to(self, cube: np.ndarray) -> None:
        if self._model:
            self._interval.kernels.add(self._model, self._model.weights, cube)

    def _make_model(self) -> Model:
        (made,) = echo_shapes(self._interval, [(self.position, self._snr)])
        return self._take_shapes(*made)

    def _take_shapes(self, planes: np.ndarray, gram: np.ndarray) -> Model:
        interval, self._origin, probes = self._interval, self.position, None
        if interval.clutter:
            fast = abs(wrapped(self.position.turn)) > _FAST_CELLS * interval.grid.cells.turn
            if not (fast and interval.clutter.is_steady):
                shapes = interval.kernels.every_shape(planes)
                gram = interval.inner(probes := interval.moving_part(shapes), shapes)
        self._model = Model(self.position.step, planes, probes, gram, np.zeros(len(gram), complex))
        self._unit_energy = max(len(interval.rest) * gram.item(0).real, 1e-30)
        self._map_gain = self._unit_energy / interval.noise_gain_at(self.position.step)
        return self._model
