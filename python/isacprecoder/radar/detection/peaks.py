"""The map of what is left of an interval, and which of its peaks count."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...waveform.ofdm import phasors, power
from ..cpi import Cpi
from ..grid import Position, toward, wrapped
from .cfar import Cfar
from .echoes import Echo

NEAR_CELLS = 2.5
# No echo is subtracted perfectly. Peaks this far under one count as its remains:
REMAINS_BESIDE = 10 ** (-25 / 10)  # near it in both range and velocity
_REMAINS_IN_LINE = 10 ** (-50 / 10)  # near it in one of them
_REMAINS_ANYWHERE = 10 ** (-80 / 10)
_OVER_ROW_MEDIAN = 20
_OVER_REMAINS = 60
_MOST_CANDIDATES = 2048
_ROUNDING = 1e-11  # of the echo's energy, still clutter included


class Peak(NamedTuple):
    row: int  # of velocity
    column: int  # of range
    power: float
    threshold: float


class PowerMap:
    """Of `view`, the moving part of the interval's rest. Every look has the same `noise`."""

    def __init__(self, interval: Cpi, cfar: Cfar) -> None:
        self._interval, self._cfar = interval, cfar
        self.view = interval.moving_rest()
        scales = interval.look_scales()
        self._powers, self._peaks = interval.kernels.map(interval.sent, self.view, *interval.weights, scales)
        self._rounding = _ROUNDING * interval.energy
        self.noise = max(interval.kernels.median(self._powers) / math.log(2), 1e-3 * self._rounding, 1e-30)

    def strongest_peak(self, echoes: Sequence[Echo], ridges: bool) -> Peak | None:
        """The strongest that passes the CFAR test, and is not what is left of one of `echoes`.

        With `ridges`, as tones leave along their velocity, it must also stand out from its own row.
        """
        least = max(self._cfar.lowest_threshold * self.noise, self._rounding)
        if not self._interval.kernels.may_pass(self._powers, self._peaks, least, self._cfar):
            return None
        peaks = self._peaks.ravel()
        (cells,) = (peaks > least).nonzero()
        cells = cells[np.argsort(-peaks[cells])[:_MOST_CANDIDATES]]
        for batch in (cells[:32], cells[32:256], cells[256:]):  # nearly always, the first will do
            if not len(batch):
                break
            rows, columns = np.divmod(batch, self._peaks.shape[1])
            looks = self._powers.best_looks(rows, columns)
            thresholds = self._cfar.thresholds(self._powers, rows, looks, columns)
            passed = peaks[batch] > thresholds
            if ridges:
                passed &= peaks[batch] > self._row_levels(rows, looks)
            if passed.any():
                passed &= peaks[batch] > self._remains(echoes, rows, looks, columns)
            if passed.any():
                at = passed.argmax()
                return Peak(int(rows[at]), int(columns[at]), float(peaks[batch[at]]), float(thresholds[at]))
        return None

    def would_pass(self, echo: Echo, echoes: Sequence[Echo]) -> bool:
        """Whether a subtracted echo would count as a peak."""
        grid, position = self._interval.grid, echo.position
        if echo.strength > max(1e3 * self.noise, *(REMAINS_BESIDE * each.strength for each in echoes)):
            return True
        step = wrapped(position.step) if grid.steps_wrap else position.step
        cell = np.array(
            [
                [round(position.turn / grid.cells.turn) % grid.symbols],
                [np.abs(grid.looks - step).argmin()],
                [round(position.delay / grid.config.fft_size * grid.ranges) % grid.ranges],
            ]
        )
        levels = self._cfar.thresholds(self._powers, *cell), self._remains(echoes, *cell), self._rounding
        return bool(all(echo.strength > level for level in levels))

    def position_of(self, peak: Peak) -> Position:
        """A beam's nulls can hide the best direction between two looks, so it is sought more finely."""
        interval, grid = self._interval, self._interval.grid
        turn = wrapped(peak.row * grid.cells.turn)
        delay = peak.column * grid.config.fft_size / grid.ranges
        turned = self.view * phasors(turn * np.arange(grid.symbols))
        by_subcarrier = interval.kernels.inner(interval.sent, turned, interval.weights[0], None)
        pairs = np.tensordot(interval.weights[1] * np.exp(1j * delay * grid.radians), by_subcarrier, 1)
        steps = np.linspace(-grid.widest_step, grid.widest_step, 10 * len(grid.looks) + 1)
        if len(grid.places) == 1:
            steps = np.zeros(1)
        sums = (toward(-steps, grid.transmit_places) @ pairs) * toward(-steps, grid.receive_places)
        scores = power(sums.sum(axis=1)) / interval.illumination(steps)
        return Position(float(steps[scores.argmax()]), turn, delay)

    def _row_levels(self, rows: np.ndarray, looks: np.ndarray) -> np.ndarray:
        columns = np.arange(self._powers.shape[2])
        return (
            _OVER_ROW_MEDIAN
            * np.sort(self._powers.at(rows[:, None], looks[:, None], columns))[:, len(columns) // 2]
        )

    def _remains(
        self, echoes: Sequence[Echo], rows: np.ndarray, looks: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """For each cell, the most that may be left there of any echo."""
        if not echoes:
            return np.zeros(len(rows))
        grid = self._interval.grid
        strength, turn, delay = np.array([(each.strength, *each.position[1:]) for each in echoes]).T[
            ..., None
        ]
        same_velocity, opposite_velocity = (
            np.abs(wrapped(rows + sign * turn / grid.cells.turn, grid.symbols)) < NEAR_CELLS
            for sign in (-1, 1)
        )
        size = grid.config.fft_size
        same_range = (
            np.abs(wrapped(columns * size / grid.ranges - delay, size)) < NEAR_CELLS * grid.cells.delay
        )
        share = np.array([_REMAINS_ANYWHERE, _REMAINS_IN_LINE, REMAINS_BESIDE])[
            1 * same_velocity + same_range
        ]
        # Where the remains set the noise floor, it is too uneven for the CFAR threshold alone.
        levels = np.maximum(
            share * strength, np.minimum(_REMAINS_IN_LINE * strength, _OVER_REMAINS * self.noise)
        )
        # The reference may repeat. Whatever distorts it then spreads along the echo's own velocity, and its
        # image from I/Q imbalance along the opposite one.
        along = np.minimum(self._row_levels(rows, looks), REMAINS_BESIDE * strength)
        return np.maximum(levels, along * (same_velocity | opposite_velocity)).max(axis=0)
