"""Other stations of our kind. They send our radar reference and rotation, at a delay of their own.

In the map such a station is a ridge along velocity. Undoing the rotation at the right shift gathers the ridge
into one line, which is how it is found and cancelled. Its data is noise to us, and stays.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...frame.layout import PREAMBLE_SYMBOLS, rotation, sounding_symbols
from ...waveform.ofdm import phasors, power
from ..cpi import Cpi
from ..grid import centred, wrapped

_MOST_STATIONS = 4
_SEARCHED_SYMBOLS = 512
_OVER_CHANCE = 14  # as a log-likelihood
_OVER_PEAK = 2  # the rotation's own sidelobes reach a quarter
_POINTS_PER_CELL = 16
_rotation = functools.lru_cache(maxsize=4)(rotation)


class StationLine(NamedTuple):
    """The radar reference, as someone sends it."""

    shift: int  # symbols after ours, within a frame
    doppler: float


class Stations:
    """Of one CPI.

    Attributes:
        lines: Those that are cancelled.
    """

    def __init__(self, cpi: Cpi) -> None:
        self.lines: list[StationLine] = []
        self._cpi, config = cpi, cpi.grid.config
        self._first_symbol: int | None = None  # where in its frame this CPI begins
        self._frame = config.frame_symbols

    def stronger_line(
        self, beam: np.ndarray, slow_time: np.ndarray, late: int, doppler: float
    ) -> StationLine | None:
        """One that explains `slow_time` better than a peak at `doppler` does.

        That is the echo times the conjugate of `beam` as it was `late` symbols earlier.
        """
        cpi, symbols = self._cpi, np.arange(len(slow_time))
        weighted = slow_time * cpi.weights[0]
        peak = strongest_tone(weighted, doppler)[0]
        if _OVER_PEAK * peak > np.abs(weighted).sum() ** 2:
            return None
        weighted *= self._rotation(beam, symbols - late)
        middle = symbols[max(len(symbols) - _SEARCHED_SYMBOLS, 0) // 2 :][:_SEARCHED_SYMBOLS]
        shifted = self._rotation(beam, middle - np.arange(self._frame)[:, None])
        scores = power(fft.ifft(weighted[middle] * shifted.conj(), 2 * len(middle), norm="forward"))
        shift = int(scores.max(axis=1).argmax())
        if scores[shift].max() < (np.log(scores.size) + _OVER_CHANCE) * power(weighted[middle]).sum():
            return None
        score, doppler = strongest_tone(weighted * self._rotation(beam, symbols - shift).conj())
        return StationLine(shift, doppler) if shift != late and score > _OVER_PEAK * peak else None

    def add(self, beam: np.ndarray, line: StationLine) -> bool:
        """False if there are too many already."""
        if len(self.lines) == _MOST_STATIONS:
            return False
        self.lines.append(line)
        grid, weights = self._cpi.grid, self._cpi.weights[0]
        symbols, ramp, waves = np.arange(grid.symbols), centred(grid.symbols) / grid.symbols, []
        head = PREAMBLE_SYMBOLS + sounding_symbols(grid.config)
        for shift, doppler in self.lines:
            for late in (shift - 1, shift, shift + 1):  # an FFT window holds parts of two of its symbols
                in_body = self._in_frame(beam, symbols - late) >= head
                wave = in_body * self._rotation(beam, symbols - late) * phasors(-doppler * symbols)
                waves += [wave, wave * ramp]
        self._waves = np.array(waves, np.complex64)
        self._probes = (np.linalg.pinv(self._waves * weights**0.5, 1e-3) * weights[:, None] ** 0.5).astype(
            np.complex64
        )
        return True

    def cancel(self, view: np.ndarray) -> float:
        """Takes the lines out of the CPI's residual, on each subcarrier. Returns the energy of that."""
        cpi, heard = self._cpi, view @ self._probes @ self._waves
        cpi.residual -= heard
        return cpi.kernels.spread(heard, *cpi.weights).energy

    def _rotation(self, beam: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        return _rotation(self._cpi.grid.config.frame_format, self._frame)[self._in_frame(beam, symbols)]

    def _in_frame(self, beam: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """A CPI may begin anywhere in a frame. The turn from each symbol of `beam` to the next says where."""
        if self._first_symbol is None:
            turns, code = (beam[:, 1:] * beam[:, :-1].conj()).sum(axis=0), _rotation(2, self._frame)
            folded = np.zeros(self._frame, complex)
            np.add.at(folded, np.arange(len(turns)) % self._frame, turns)
            fits = fft.ifft(fft.fft(np.roll(code, -1) * code.conj()) * fft.fft(folded).conj())
            self._first_symbol = int(fits.real.argmax())
        return (symbols + self._first_symbol) % self._frame


def strongest_tone(slow_time: np.ndarray, near: float | None = None) -> tuple[float, float]:
    """Its power and its normalised Doppler, which is within a cell of `near` if that is given."""
    spectrum = power(fft.ifft(slow_time, _POINTS_PER_CELL * len(slow_time), norm="forward"))
    points = np.arange(len(spectrum))
    if near is not None:
        points = round(near / (2 * np.pi) * len(spectrum)) + np.arange(
            -_POINTS_PER_CELL, _POINTS_PER_CELL + 1
        )
    best = int(points[spectrum.take(points, mode="wrap").argmax()])
    before, peak, after = spectrum.take([best - 1, best, best + 1], mode="wrap").tolist()
    offset = min(max(0.5 * (after - before) / (abs(2 * peak - before - after) + 1e-30), -0.5), 0.5)
    return peak, wrapped(2 * np.pi * (best + offset) / len(spectrum))
