"""One coherent processing interval (CPI): what was sent, the residual of its echo, and their weights."""

import cmath

import numpy as np
from numpy.typing import ArrayLike

from ..waveform.ofdm import phasors
from ..waveform.output import default_window
from .clutter.clutter_filter import Background, ClutterFilter
from .clutter.follower import Follower
from .clutter.notch import Notch
from .grid import Grid, Position, Weights, steering
from .twins import Pattern, Twins


class Cpi:
    """`basis` begins with what left the antennas, and has room for the background's other rows.

    Attributes:
        residual: The echo, from which all that is explained gets subtracted in place.
        heard: (symbols,): 1, or 0 for a symbol that is left out.
        trust: By symbol and by subcarrier: 1, or less where there is interference.
        weights: Those times the windows.
        time_weight: The sum of the first of those.
        energy: The weighted energy of the whole echo.
        notch: What takes out moving clutter, once `open` has been called.
        follower: What has steadied the echo, if self-interference moves.
    """

    def __init__(
        self,
        grid: Grid,
        kernels: Twins,
        basis: np.ndarray,
        echo: np.ndarray,
        heard: np.ndarray,
        background: Background | None,
        follower: Follower | None = None,
    ) -> None:
        self.grid, self.kernels, self.residual, self.heard = grid, kernels, echo, heard
        self.sent = basis[: grid.config.antennas]
        self.trust = heard, grid.flat_band
        self._lit: Pattern | None = None
        self._weigh(
            grid.windows
            if heard is grid.flat_time
            else Weights.of(grid.time_window * heard, grid.band_window)
        )
        self.energy = kernels.spread(echo, *self.weights).energy
        self.follower, self.clutter = follower, None
        self.notch: Notch | None = None
        if background:
            self.clutter = ClutterFilter(background, kernels, basis, echo, self.weights, follower)

    def reweigh(self, time_trust: np.ndarray, band_trust: np.ndarray) -> None:
        self.trust = time_trust, band_trust
        self._weigh(Weights.of(self.grid.time_window * time_trust, self.grid.band_window * band_trust))
        if self.clutter:
            self.clutter.reweigh(self.weights)
        if self.notch:
            self.notch.weigh(self.weights[0])

    def open(self, notch: Notch) -> None:
        """Again after each change to it."""
        self.notch = notch
        notch.weigh(self.weights[0])

    def inner(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self.kernels.inner(left, right, *self.weights)

    def moving_part(self, cube: np.ndarray) -> np.ndarray:
        """The cube itself, unless clutter is being removed."""
        if self.notch:
            return self.notch.moving_part(cube)
        return self.clutter.moving_part(cube) if self.clutter else cube

    def moving_residual(self) -> np.ndarray:
        view = self.unnotched_residual()
        return self.notch.moving_part(view) if self.notch else view

    def unnotched_residual(self) -> np.ndarray:
        return self.clutter.moving_residual() if self.clutter else self.residual

    def follow(self) -> bool:
        """Steadies the residual again, now that echoes are out of it. Whether that changed it much."""
        if not (self.follower and self.clutter):
            return False
        view = self.residual if self.clutter.is_steady and not self.notch else self.moving_residual()
        return self.follower.cancel(view, self.residual)

    def beamform(self, spatial_frequency: float, cube: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(active, symbols): the planes of a cube, summed with the phases of one direction."""
        return self.kernels.mix(steering([spatial_frequency], places), cube, np.empty_like(cube[:1]))[0]

    def pairs(self, cube: np.ndarray, doppler: float, delay: float) -> np.ndarray:
        """(antennas, planes): what each antenna sent, correlated with the cube at one Doppler and delay."""
        turned = cube * phasors(doppler * np.arange(self.grid.symbols))
        by_subcarrier = self.kernels.inner(self.sent, turned, self.weights[0], None)
        return np.tensordot(self.weights[1] * np.exp(1j * delay * self.grid.radians), by_subcarrier, 1)

    def illumination(self, spatial_frequencies: ArrayLike) -> np.ndarray:
        """What a unit target in each direction puts into its map cell, on one receive antenna."""
        self._lit = self._lit or self.kernels.pattern(self.inner(self.sent, self.sent))
        return _values(self._lit, spatial_frequencies)

    def noise_gain(self, spatial_frequencies: ArrayLike) -> np.ndarray:
        """The power that unit noise on one receive antenna puts into each direction's map."""
        return _values(self._noise, spatial_frequencies)

    def noise_gain_at(self, spatial_frequency: float) -> float:
        """`noise_gain` of one direction, without the cost of calls into NumPy."""
        doppler, total = cmath.exp(1j * spatial_frequency), 0j
        for term in reversed(self._noise.by_lag.tolist()):
            total = total * doppler + term
        return total.real

    def noise_gain_of(self, position: Position, energy: float) -> float:
        """For an atom of that weighted energy. A late one's is not that of the window's own symbol."""
        gain, config = self.noise_gain_at(position.spatial_frequency), self.grid.config
        if position.delay <= config.prefix_samples - default_window(config):
            return gain
        return gain * max(energy, 1e-30) / float(self.illumination(position.spatial_frequency))

    def beam_scales(self) -> np.ndarray:
        """One over the `noise_gain` of each of the grid's beams."""
        return self._noise.inverses

    def _weigh(self, weights: Weights) -> None:
        self.weights, self.time_weight = weights.plain, weights.time_sum
        self._lit = None
        self._noise = self.kernels.pattern(self.kernels.inner(self.sent, self.sent, *weights.squared))


def _values(pattern: Pattern, spatial_frequencies: ArrayLike) -> np.ndarray:
    return steering(spatial_frequencies, np.arange(len(pattern.by_lag))).dot(pattern.by_lag).real
