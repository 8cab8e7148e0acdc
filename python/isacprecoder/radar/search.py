"""Finding echoes one at a time, strongest first. Each is subtracted, and its sidelobes go with it."""

import dataclasses

import numpy as np

from ..waveform.array import phase_vectors
from ..waveform.ofdm import power
from . import echoes, maps
from .cfar import Cfar
from .echoes import Echo, Position
from .interval import Interval

_MOST_CANDIDATES = 8192
_NEAR_CELLS = 2.5
_COUPLED_CELLS = 5.0
# No echo is subtracted perfectly. Peaks this far under one count as its remains:
_REMAINS_BESIDE = 10 ** (-25 / 10)  # near it in both range and velocity
_REMAINS_IN_LINE = 10 ** (-50 / 10)  # near it in one of them
_REMAINS_ANYWHERE = 10 ** (-80 / 10)
_OVER_ROW_MEDIAN = 20
_OVER_REMAINS = 60


class Search:
    def __init__(self, interval: Interval, spectra: np.ndarray, cfar: Cfar) -> None:
        self.echoes: list[Echo] = []
        self._interval = interval
        self._cfar = cfar
        self._looks = maps.look_steps(interval.config, len(spectra))
        self._cells = echoes.cell_sizes(interval, len(spectra))
        self._rest = interval.moving_part(spectra).copy()
        # Rounding leaves this much of the echo, static part included.
        self._floor = 1e-12 * float(power(spectra).sum())
        self._map_rest()

    def run(self, most: int) -> list[Echo]:
        """The echoes, strongest first. `products` and `noise` then describe what is left."""
        thresholds = []
        while len(self.echoes) < most and (peak := self._strongest_peak()):
            cell, threshold = peak
            thresholds.append(threshold)
            position = echoes.unfold(self._interval, self._rest, self._position_of(cell))
            found = echoes.fit(self._interval, self._rest, position)
            self._rest -= found.spectra
            self.echoes.append(found)
            coupled = [
                index
                for index, each in enumerate(self.echoes)
                if self._apart(each, found)[1:].max() < _COUPLED_CELLS
            ]
            if len(coupled) > 1:
                self._refit(coupled, sweeps=12)
            if len(coupled) < len(self.echoes) and found.strength > 100 * self.noise:
                self._refit(list(range(len(self.echoes))), sweeps=1)  # its sidelobes biased the others
            self._map_rest()
        kept: list[Echo] = []
        # Fitting an echo again can show that it was only the error in another.
        standing = [
            echo
            for echo, threshold in zip(self.echoes, thresholds, strict=True)
            if echo.strength > min(threshold / 2, 20 * self.noise)
        ]
        for echo in sorted(standing, key=lambda each: -each.strength):
            if not any(self._is_part_of(echo, stronger) for stronger in kept):
                kept.append(echo)
        return kept

    def _map_rest(self) -> None:
        self.products = maps.correlate(self._interval, self._rest)
        self._elements = maps.transform(self.products)
        self._powers = power(maps.beamform(self._interval, self._elements, self._looks))
        sample = self._powers.ravel()[:: 1 + 2 * (self._powers.size // 16384)]
        self.noise = max(float(np.median(sample)) / np.log(2), 1e-3 * self._floor, 1e-30)

    def _strongest_peak(self) -> tuple[int, float] | None:
        """Its flat index, and its threshold."""
        powers = self._powers.ravel()
        cells = np.flatnonzero(powers > max(min(self._cfar.factor / 3, 5) * self.noise, self._floor))
        for echo in self.echoes:
            cells = cells[powers[cells] > self._remains(echo, cells)]
        cells = cells[np.argsort(-powers[cells])[:_MOST_CANDIDATES]]
        for batch in np.split(cells, [8, 256]):  # nearly always, the first will do
            thresholds = self._cfar.thresholds(self._powers, batch)
            if len(passed := np.flatnonzero(powers[batch] > thresholds)):
                return int(batch[passed[0]]), float(thresholds[passed[0]])
        return None

    def _remains(self, echo: Echo, cells: np.ndarray) -> np.ndarray:
        look, row, column = np.unravel_index(cells, self._powers.shape)
        _, rows, columns = self._powers.shape
        same_velocity = _wrapped(row - echo.position.turn / self._cells[1], rows) < _NEAR_CELLS
        same_range = _wrapped(column - echo.position.delay / self._cells[2], columns) < _NEAR_CELLS
        share = np.select(
            [same_velocity & same_range, same_velocity | same_range],
            [_REMAINS_BESIDE, _REMAINS_IN_LINE],
            _REMAINS_ANYWHERE,
        )
        # Where the remains set the noise floor, it is too uneven for the CFAR threshold alone.
        level = np.maximum(
            share * echo.strength, min(_REMAINS_IN_LINE * echo.strength, _OVER_REMAINS * self.noise)
        )
        # The reference repeats, so whatever distorts it spreads along the echo's own velocity.
        medians = np.median(self._powers[look[same_velocity], row[same_velocity]], axis=-1)
        level[same_velocity] = np.maximum(
            level[same_velocity], np.minimum(_OVER_ROW_MEDIAN * medians, echo.strength * _REMAINS_BESIDE)
        )
        return level

    def _position_of(self, cell: int) -> Position:
        """A beam's nulls can hide the best direction between two looks, so it is sought more finely."""
        _, row, column = np.unravel_index(cell, self._powers.shape)
        elements = self._elements[:, row, column]
        reach = min(np.pi, np.abs(self._looks).max() + self._cells[0] / 2) if len(elements) > 1 else 0
        steps = np.linspace(-reach, reach, 16 * len(elements) + 1)
        scores = power(phase_vectors(-steps, len(elements)) @ elements) / self._interval.energy(steps)
        rows = self._interval.symbols
        turn = ((row + rows // 2) % rows - rows // 2) * self._cells[1]
        return Position(steps[np.argmax(scores)], turn, column * self._cells[2])

    def _refit(self, indices: list[int], sweeps: int) -> None:
        for _ in range(sweeps):
            moved = 0.0
            for index in indices:
                old = self.echoes[index]
                self._rest += old.spectra
                self.echoes[index] = new = echoes.fit(self._interval, self._rest, old.position)
                self._rest -= new.spectra
                moved = max(moved, self._apart(old, new).max())
            if moved < 0.002:
                return

    def _apart(self, one: Echo, other: Echo) -> np.ndarray:
        """In cells of direction, velocity and range."""
        step, turn, delay = np.subtract(
            dataclasses.astuple(one.position), dataclasses.astuple(other.position)
        )
        return np.array([_wrapped(step, 2 * np.pi), _wrapped(turn, 2 * np.pi), abs(delay)]) / self._cells

    def _is_part_of(self, echo: Echo, stronger: Echo) -> bool:
        apart = self._apart(echo, stronger)
        beside = apart[1:].max() < _NEAR_CELLS and echo.strength < _REMAINS_BESIDE * stronger.strength
        return bool(beside or apart.max() < 0.75)


def _wrapped(distance: np.ndarray, period: float) -> np.ndarray:
    return np.abs((distance + period / 2) % period - period / 2)
