"""Fitting one target's echo finer than a cell, and keeping it subtracted from the CPI."""

import math
from collections.abc import Sequence

import numpy as np

from ...waveform.ofdm import phasors
from ..cpi import Cpi
from ..grid import Position, centred, wrapped
from ..twins import Model
from .atoms import echo_atoms

_FAST_CELLS = 4  # a steady background takes next to nothing of so fast an echo
_MOST_REFINEMENT = 60  # times a cell's noise, which by itself makes about 5
_FINEST_CELLS, _COARSEST_CELLS = 0.004, 0.08


class Echo:
    """The most likely echo near a position, by Gauss-Newton steps on the windowed error.

    It is a weighted sum of atoms. While it stays near where they were made, fitting it again only changes
    their weights. How near depends on `snr`, its strength over the noise if that is known.

    Attributes:
        amplitude: At the middle of both arrays, of the band and of the CPI.
        energy: Weighted, as the CPI's is.
        strength: Its peak in a map.
        change: The strength of the difference that the last fit made.
        has_strayed: Whether that fit ran out of steps while too far from its atoms.
    """

    def __init__(self, cpi: Cpi, position: Position, snr: float = math.inf) -> None:
        self.position = position
        self.amplitude, self.energy, self.strength, self.change = 0j, 0.0, 0.0, 0.0
        self.has_strayed = False
        self._cpi = cpi
        self._snr = snr
        # What the slopes miss grows as the square of the distance, and must stay under the noise.
        self._near_cells = min(max(0.4 * snr**-0.25, _FINEST_CELLS), _COARSEST_CELLS)
        self._model: Model | None = None

    @classmethod
    def several(cls, cpi: Cpi, seeds: Sequence[tuple[Position, float]]) -> list["Echo"]:
        """From positions and their SNRs. The atoms are made in one call, which threads can share."""
        echoes = [cls(cpi, *seed) for seed in seeds]
        for echo, made in zip(echoes, echo_atoms(cpi, seeds) if seeds else (), strict=True):
            echo._take_atoms(*made)
        return echoes

    @property
    def plane(self) -> np.ndarray:
        """(active, symbols): a unit echo from about here that keeps its phase from symbol to symbol."""
        assert self._model
        return self._model.planes[0] * phasors(self._origin.doppler * centred(self._cpi.grid.symbols))

    def fit(self, least_strength: float, most_steps: int) -> int:
        """Returns the steps taken. It goes no farther after an echo under `least_strength`."""
        cpi, steps = self._cpi, 0
        cells = cpi.grid.cells
        while True:
            model = self._model or self._make_model()
            spatial_frequency, doppler, delay, change = cpi.kernels.fit(model, cpi.residual, cpi.weights)
            origin, steps = self._origin, steps + 1
            self.position = Position(
                origin.spatial_frequency + spatial_frequency, origin.doppler - doppler, origin.delay - delay
            )
            self.amplitude = complex(model.weights[0])
            self.energy = abs(self.amplitude) ** 2 * self._unit_energy
            self.strength, self.change = self.energy * self._map_gain, change * self._map_gain
            moved = max(
                abs(spatial_frequency) / cells.spatial_frequency,
                abs(doppler) / cells.doppler,
                abs(delay) / cells.delay,
            )
            self.has_strayed = not (moved < self._near_cells or self.strength < least_strength)
            if not self.has_strayed or steps == most_steps:
                return steps
            self.withdraw()

    def refined(self, view: np.ndarray, noise: float) -> Position:
        """Without the windows, which double the errors. `view` is what the map with that `noise` shows.

        If that is a longer step than noise explains, the windows were keeping something out, and they stay.
        """
        cpi, origin = self._cpi, self._origin
        if not (self._model and cpi.grid.is_tapered):
            return self.position
        noise /= cpi.grid.live_antennas
        rate = self.position.doppler / cpi.grid.config.symbol_samples
        rate *= 1 - (rate * cpi.grid.config.fft_size) ** 2 / 40  # the third order looks much like the first
        spatial_frequency, doppler, delay, change = cpi.kernels.refine(
            self._model, view, cpi.trust, rate, noise
        )
        if not change < _MOST_REFINEMENT * noise or self.has_strayed:
            return self.position
        return Position(
            origin.spatial_frequency + spatial_frequency, origin.doppler - doppler, origin.delay - delay
        )

    def withdraw(self) -> None:
        """Gives the echo back to the CPI. The next fit makes its atoms anew."""
        self.add_to(self._cpi.residual)
        self._model = None

    def add_to(self, cube: np.ndarray) -> None:
        if self._model:
            self._cpi.kernels.add(self._model, self._model.weights, cube)

    def _make_model(self) -> Model:
        (made,) = echo_atoms(self._cpi, [(self.position, self._snr)])
        return self._take_atoms(*made)

    def _take_atoms(self, planes: np.ndarray, gram: np.ndarray) -> Model:
        cpi, self._origin, probes = self._cpi, self.position, None
        noise_gain = cpi.noise_gain_of(self.position, gram.item(0).real)
        fast = abs(wrapped(self.position.doppler)) > _FAST_CELLS * cpi.grid.cells.doppler
        if cpi.notch or (cpi.clutter and not (cpi.clutter.is_coasting or (fast and cpi.clutter.is_steady))):
            atoms = cpi.kernels.every_atom(planes)
            gram = cpi.inner(probes := cpi.moving_part(atoms), atoms)
        self._model = Model(
            self.position.spatial_frequency, planes, probes, gram, np.zeros(len(gram), complex)
        )
        lit = max(gram.item(0).real, 1e-30)
        self._unit_energy = cpi.grid.receive_power * lit
        self._map_gain = cpi.grid.live_antennas * lit / noise_gain
        return self._model
