"""Clutter that moves, and is too crowded to subtract one scatterer at a time: a roadside, or trees in wind.

Whatever its ranges, on each subcarrier it is a mix of a few rows: what the antennas sent, times patterns over
the symbols. Projecting those out takes its sidelobes too.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common import checks
from ...config import Config
from ...waveform.ofdm import power
from ..grid import Grid, Position, centred, steering, wrapped
from ..twins import Twins, new_cube
from .regression import loaded
from .symbol_gains import SymbolGains

_MOST_ROWS = 0.5  # of the symbols; a target loses about that share of its energy
_RIDGE_DEPTH = 1e-6
_SPEED_ERROR = 0.02
_RIDGE_CELLS = 0.25
_LOUD_ROW, _CROWD = 2.5, 6.0  # times the usual row of a map
_SKIRT = 0.35  # of the next row; so little may be only the window's doing
_LEAST_PASSED = 0.3


class StationVelocity(NamedTuple):
    ahead_mps: float = 0.0  # along broadside
    sideways_mps: float = 0.0  # toward positive angles

    def doppler(self, grid: Grid, sine: np.ndarray | float) -> np.ndarray:
        """Of what stands on the ground, at that sine of its angle."""
        closing = self.ahead_mps * np.sqrt(np.maximum(1 - sine**2, 0)) + self.sideways_mps * sine
        return -np.pi * closing / grid.config.max_velocity_mps


def as_station_velocity(value: ArrayLike, config: Config) -> StationVelocity:
    parts = np.ravel(np.asarray(value, object))
    if len(parts) not in (1, 2):
        raise ValueError(f"station_velocity_mps must be a speed ahead, or (ahead, sideways), not {value!r}")
    most = config.max_velocity_mps
    return StationVelocity(*(checks.real("station_velocity_mps", each, -most, most) for each in parts))


class Notch:
    """Of one CPI. It takes out the ground as a moving station sees it, any crowds, and `still` rows.

    `still` is the background's basis, if there is one: two projections in turn would undo each other.
    """

    def __init__(
        self,
        grid: Grid,
        kernels: Twins,
        by_symbol: SymbolGains,
        sent: np.ndarray,
        still: np.ndarray | None,
        velocity: StationVelocity,
    ) -> None:
        self._grid, self._kernels, self._by_symbol = grid, kernels, by_symbol
        self._sent, self._velocity = sent, velocity
        self._still = sent[:0] if still is None else still
        self._room = max(int(_MOST_ROWS * grid.symbols) - len(self._still), 0)
        self._ridge = _ridge(grid, velocity)[: self._room] if any(velocity) else None
        self._crowds = np.zeros(grid.symbols)  # their strength in each row of the map
        self._band = np.zeros((0, grid.symbols), complex)
        self._rows: np.ndarray | None = None

    def widen(self, crowd: np.ndarray | float, noise: float) -> bool:
        """Adds a crowd, and goes as deep as a map's `noise`. Whether that changed anything."""
        crowds = np.maximum(self._crowds, crowd)
        (rows,) = crowds.nonzero()
        dopplers = np.add.outer(rows, [-0.5, -0.17, 0.17, 0.5]).ravel() * self._grid.cells.doppler
        band, strengths = _patterns(self._grid, _tones(self._grid, dopplers), crowds[rows].repeat(4) / 4)
        room = (self._room - (0 if self._ridge is None else len(self._ridge))) // len(self._sent)
        count = min(int((strengths > noise).sum()), room)
        if count <= len(self._band) or strengths[count:].sum() > 0.01 * strengths.sum():
            return False
        self._crowds, self._band, self._rows = crowds, band[:count], None
        return True

    def weigh(self, time_weights: np.ndarray) -> None:
        """Before `moving_part`, and again after any change."""
        self._time_weights = time_weights
        rows = self._rows = self._make_rows() if self._rows is None else self._rows
        self._inverse = np.linalg.inv(loaded(self._kernels.inner(rows, rows, time_weights, None)))

    def moving_part(self, cube: np.ndarray) -> np.ndarray:
        assert self._rows is not None
        channel = self._inverse @ self._kernels.inner(self._rows, cube, self._time_weights, None)
        return self._kernels.mix(-channel.swapaxes(1, 2), self._rows, new_cube(*cube.shape), cube)

    def is_in_crowd(self, position: Position) -> bool:
        window = self._grid.time_window
        taken = power(self._band.conj() @ (window * _tones(self._grid, np.array(position.doppler)))).sum()
        return bool(taken > (1 - _LEAST_PASSED) * window.sum())

    def is_on_ground(self, position: Position) -> bool:
        if self._ridge is None:
            return False
        grid, (spatial_frequency, doppler, _) = self._grid, position
        sine = (
            wrapped(spatial_frequency) if grid.directions_wrap else spatial_frequency
        ) / grid.frequency_per_sine
        ground = float(self._velocity.doppler(grid, sine))
        return abs(wrapped(doppler - ground)) < _RIDGE_CELLS * grid.cells.doppler + _SPEED_ERROR * abs(ground)

    def _make_rows(self) -> np.ndarray:
        sent, band, first = self._sent, self._band, len(self._still)
        end = first + (0 if self._ridge is None else len(self._ridge))
        rows = new_cube(end + len(sent) * len(band), *sent.shape[1:])
        rows[:first] = self._still
        for antenna, plane in enumerate(sent[:, None]):
            if self._ridge is not None and end > first:
                ground = rows[first:end]
                self._by_symbol.scale(plane, self._ridge[:, antenna], ground, ground if antenna else None)
            if len(band):
                self._by_symbol.scale(plane, band, rows[end + antenna * len(band) :][: len(band)])
        return rows


def crowd_in(peaks: np.ndarray) -> np.ndarray | None:
    """The strength in each row, of the loudest run of rows in a map's best beams (velocities, ranges)."""
    rows = peaks.sum(axis=1)
    if not rows.max() > _LOUD_ROW * rows.min():
        return None
    usual = np.median(rows)
    start = int(rows.argmin())  # so that no run goes round the end
    excess = np.roll(np.where(rows > _LOUD_ROW * usual, rows - usual, 0), -start)
    runs = np.cumsum((excess == 0) & (np.roll(excess, 1) == 0))
    totals = np.bincount(runs, excess)
    if not totals.max() > _CROWD * usual:
        return None
    is_skirt = excess < _SKIRT * np.maximum(np.roll(excess, 1), np.roll(excess, -1))
    return np.roll(excess * ((runs == totals.argmax()) & ~is_skirt), start)


def _tones(grid: Grid, dopplers: np.ndarray) -> np.ndarray:
    return steering(-dopplers, centred(grid.symbols))


def _patterns(grid: Grid, members: np.ndarray, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The principal components of (members, ..., symbols) under the window, and the strength in each."""
    taper = np.sqrt(grid.time_window / grid.time_window.sum())
    flat = (members * taper).reshape(len(members), -1) * np.sqrt(strengths)[:, None]
    shown, mixes = np.linalg.eigh(flat @ flat.conj().T)
    shown, mixes = shown[::-1], mixes[:, ::-1]
    kept = shown > 1e-12 * shown[0]
    parts = (mixes[:, kept].conj().T @ flat) / np.sqrt(shown[kept])[:, None]
    return parts.reshape(-1, *members.shape[1:]) / np.sqrt(grid.time_window), shown[kept]


@functools.lru_cache(maxsize=2)
def _ridge(grid: Grid, velocity: StationVelocity) -> np.ndarray:
    """(rows, antennas, symbols). Direction sets Doppler, so far fewer rows do than for a band of them."""
    cells = float(np.hypot(*velocity)) / grid.config.velocity_resolution_mps(grid.symbols)
    count = min(int(3 * grid.config.antennas + 5 * cells) + 16, 400)
    sines = np.sin(np.linspace(-np.pi / 2, np.pi / 2, count))
    dopplers = velocity.doppler(grid, sines) * (1 + _SPEED_ERROR * (-1) ** np.arange(count))
    leaving = steering(grid.frequency_per_sine * sines, grid.transmit_places)
    patterns, strengths = _patterns(
        grid, leaving[..., None] * _tones(grid, dopplers)[:, None], np.ones(count)
    )
    return patterns[strengths > _RIDGE_DEPTH * strengths[0]].astype(np.complex64)
