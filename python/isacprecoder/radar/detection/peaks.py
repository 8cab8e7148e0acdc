"""The map of what is left of a CPI, and which of its peaks count."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...waveform.ofdm import power
from ..clutter.notch import crowd_in
from ..cpi import Cpi
from ..grid import Position, steering, wrapped
from .cfar import Cfar
from .echoes import Echo

NEAR_CELLS = 2.5
# No echo is subtracted perfectly. Peaks this far under one count as its residue:
RESIDUE_BESIDE = 10 ** (-25 / 10)  # near it in both range and velocity
_RESIDUE_IN_LINE = 10 ** (-50 / 10)  # near it in one of them
_RESIDUE_ANYWHERE = 10 ** (-80 / 10)
_OVER_ROW_MEDIAN = 20
_OVER_RESIDUE = 60
_CROWD_PEAK = 16  # a crowd has cells this far over the noise, and noise seldom does
_BESIDE_NOTCH = 1.3
_MOST_CANDIDATES = 2048
_ROUNDING = 1e-11  # of the echo's energy, still clutter included


class Peak(NamedTuple):
    row: int  # of velocity
    column: int  # of range
    power: float
    threshold: float


class PowerMap:
    """Of `view`, the moving part of the CPI's residual. Every beam has the same `noise`."""

    def __init__(self, cpi: Cpi, cfar: Cfar) -> None:
        self._cpi, self._cfar = cpi, cfar
        self.view = cpi.moving_residual()
        scales = cpi.beam_scales()
        self._powers, self._peaks = cpi.kernels.map(cpi.sent, self.view, *cpi.weights, scales)
        self._rounding = _ROUNDING * cpi.energy
        self.noise = max(cpi.kernels.median(self._powers) / math.log(2), 1e-3 * self._rounding, 1e-30)
        self._least, self._most = self._rounding, float(self._peaks.max())
        if cpi.notch:  # training cells within it hold too little noise
            self._least = max(self._least, _BESIDE_NOTCH * cfar.known_noise_threshold * self.noise)

    def crowd(self) -> np.ndarray | None:
        """The strength in each row of any clutter that is spread over many cells."""
        return crowd_in(self._peaks) if self._most > _CROWD_PEAK * self.noise else None

    def strongest_peak(self, echoes: Sequence[Echo], ridges: bool) -> Peak | None:
        """The strongest that passes the CFAR test, and is not what is left of one of `echoes`.

        With `ridges`, as tones leave along their velocity, it must also stand out from its own row.
        """
        least = max(self._cfar.lowest_threshold * self.noise, self._least)
        if self._most <= least or not self._cpi.kernels.may_pass(
            self._powers, self._peaks, least, self._cfar
        ):
            return None
        peaks = self._peaks.ravel()
        (cells,) = (peaks > least).nonzero()
        cells = cells[np.argsort(-peaks[cells])[:_MOST_CANDIDATES]]
        for batch in (cells[:32], cells[32:256], cells[256:]):  # nearly always, the first will do
            if not len(batch):
                break
            rows, columns = np.divmod(batch, self._peaks.shape[1])
            beams = self._powers.best_beams(rows, columns)
            thresholds = self._cfar.thresholds(self._powers, rows, beams, columns)
            passed = peaks[batch] > thresholds
            if ridges:
                passed &= peaks[batch] > self._row_levels(rows, beams)
            if passed.any():
                passed &= peaks[batch] > self._residues(echoes, rows, beams, columns)
            if passed.any():
                at = passed.argmax()
                return Peak(int(rows[at]), int(columns[at]), float(peaks[batch[at]]), float(thresholds[at]))
        return None

    def faint_peak(self, echoes: Sequence[Echo], share: float) -> Peak | None:
        """The strongest, if it reaches that share of a known noise's threshold and is no residue or ridge.

        Its own `threshold` is the CFAR test's, which it need not pass.
        """
        peak = self._most
        if not peak > share * max(self._cfar.known_noise_threshold * self.noise, self._least):
            return None
        row, column = (np.array([each]) for each in divmod(int(self._peaks.argmax()), self._peaks.shape[1]))
        cell = row, self._powers.best_beams(row, column), column
        if not peak > max(self._residues(echoes, *cell)[0], share * self._row_levels(*cell[:2])[0]):
            return None
        return Peak(int(row[0]), int(column[0]), peak, float(self._cfar.thresholds(self._powers, *cell)[0]))

    def would_pass(self, echo: Echo, echoes: Sequence[Echo]) -> bool:
        """Whether a subtracted echo would count as a peak."""
        grid, position = self._cpi.grid, echo.position
        if echo.strength > max(1e3 * self.noise, *(RESIDUE_BESIDE * each.strength for each in echoes)):
            return True
        spatial_frequency = (
            wrapped(position.spatial_frequency) if grid.directions_wrap else position.spatial_frequency
        )
        cell = np.array(
            [
                [round(position.doppler / grid.cells.doppler) % grid.symbols],
                [np.abs(grid.beams - spatial_frequency).argmin()],
                [round(position.delay / grid.config.fft_size * grid.ranges) % grid.ranges],
            ]
        )
        levels = self._cfar.thresholds(self._powers, *cell), self._residues(echoes, *cell), self._least
        return bool(all(echo.strength > level for level in levels))

    def position_of(self, peak: Peak) -> Position:
        """A beam's nulls can hide the best direction between two beams, so it is sought more finely."""
        cpi, grid = self._cpi, self._cpi.grid
        doppler = wrapped(peak.row * grid.cells.doppler)
        delay = peak.column * grid.config.fft_size / grid.ranges
        pairs = cpi.pairs(self.view, doppler, delay)
        spatial_frequencies = np.linspace(
            -grid.widest_frequency, grid.widest_frequency, 10 * len(grid.beams) + 1
        )
        if len(grid.places) == 1:
            spatial_frequencies = np.zeros(1)
        sums = (steering(-spatial_frequencies, grid.transmit_places) @ pairs) * grid.arrival(
            -spatial_frequencies
        )
        scores = power(sums.sum(axis=1)) / cpi.illumination(spatial_frequencies)
        return Position(float(spatial_frequencies[scores.argmax()]), doppler, delay)

    def _row_levels(self, rows: np.ndarray, beams: np.ndarray) -> np.ndarray:
        columns = np.arange(self._powers.shape[2])
        return (
            _OVER_ROW_MEDIAN
            * np.sort(self._powers.at(rows[:, None], beams[:, None], columns))[:, len(columns) // 2]
        )

    def _residues(
        self, echoes: Sequence[Echo], rows: np.ndarray, beams: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """For each cell, the most that may be left there of any echo."""
        if not echoes:
            return np.zeros(len(rows))
        grid = self._cpi.grid
        strength, doppler, delay = np.array([(each.strength, *each.position[1:]) for each in echoes]).T[
            ..., None
        ]
        same_velocity, opposite_velocity = (
            np.abs(wrapped(rows + sign * doppler / grid.cells.doppler, grid.symbols)) < NEAR_CELLS
            for sign in (-1, 1)
        )
        size = grid.config.fft_size
        same_range = (
            np.abs(wrapped(columns * size / grid.ranges - delay, size)) < NEAR_CELLS * grid.cells.delay
        )
        share = np.array([_RESIDUE_ANYWHERE, _RESIDUE_IN_LINE, RESIDUE_BESIDE])[
            1 * same_velocity + same_range
        ]
        # Where residues set the noise floor, it is too uneven for the CFAR threshold alone.
        levels = np.maximum(
            share * strength, np.minimum(_RESIDUE_IN_LINE * strength, _OVER_RESIDUE * self.noise)
        )
        # The radar reference may repeat. Whatever distorts it then spreads along the echo's own velocity,
        # and its image from I/Q imbalance along the opposite one.
        along = np.minimum(self._row_levels(rows, beams), RESIDUE_BESIDE * strength)
        return np.maximum(levels, along * (same_velocity | opposite_velocity)).max(axis=0)
