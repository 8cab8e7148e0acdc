"""From a frame's body to equalised symbols and their SINR: pilots first, then the header, then the data."""

import numpy as np
from gnuradio.isacprecoder.coding.modulation import Constellation, constellation
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.waveform.ofdm import phasors, power

from . import still
from .body import DATA, DECODED, ERROR_POWER, SINR, SLOPE, TINY, UNEXPLAINED, Body, Pass
from .channel_estimation import Sounding
from .decoders import Equalised
from .phase import FrequencyOffset

_CLEARLY_LESS = 0.8


class Equaliser:
    """One user's. For each frame, call `train`, and then `data` if the header passes its CRC."""

    def __init__(self, layout: Layout, user: int, affine: bool) -> None:
        self._layout = layout
        self._body = body = Body(layout, user, affine)
        self._received = body.sent
        self._rate = FrequencyOffset(0.0, 0.0, layout.cover_length)
        self._constellation = constellation("qpsk")

    @property
    def sinr(self) -> float:
        """Of the pilots, as a power ratio."""
        return float(self._body.numbers[SINR])

    @property
    def error_power(self) -> float:
        """The equalised data's mean squared distance from the nearest points."""
        return float(self._body.numbers[ERROR_POWER])

    @property
    def unexplained(self) -> float:
        """The power in a pilot cell that a still or linearly drifting channel does not account for."""
        return float(self._body.numbers[UNEXPLAINED])

    def train(self, received: np.ndarray, sounding: Sounding) -> np.ndarray | None:
        """From (body symbols, active) to the header's cells, each times its reliability, whose mean is 1.

        None if the body holds no pilots for this user.
        """
        layout = self._layout
        if received.shape != self._body.sent.shape:
            raise ValueError(f"a body has shape {self._body.sent.shape}, not {received.shape}")
        self._received = received
        self._rate = FrequencyOffset(sounding.phase_rate, sounding.phase_rate_variance, layout.cover_length)
        return still.train(self._body, received, self._rate, sounding.noise_variance)

    def data(self, header_cells: np.ndarray, decided: Constellation) -> Equalised:
        """The header, as it was sent, serves as more pilots."""
        if header_cells.shape != (len(self._layout.header_rows), self._received.shape[1]):
            raise ValueError(f"a header cannot have shape {header_cells.shape}")
        self._constellation = decided
        return self._equalise(header_cells)

    def data_again(self, last: Equalised, cells: np.ndarray, interleaved: bool) -> Equalised | None:
        """The rows that a failed decoding still got right serve as pilots too. None if too few are.

        `cells` is what that decoding would have been sent as, and `last` what it was made from.
        """
        body, rows = self._body, self._layout.data_rows
        errors = power(last.symbols - cells) * last.sinrs
        if interleaved:  # a cell that is far from its decoding stands for itself
            cells, right = np.where(errors > 8, last.symbols, cells), np.full(len(rows), True)
            if np.mean(errors > 8) > 0.2:
                return None
        elif not len(rows) / 4 < np.count_nonzero(right := errors.mean(axis=1) < 2) < len(rows):
            return None
        body.sent[rows], body.kinds[rows[right]] = cells, DECODED
        try:
            return self._equalise()
        finally:
            body.kinds[rows] = DATA

    def mended(self, rows: np.ndarray, tries: np.ndarray) -> np.ndarray:
        """The body, with each of those data rows as the one of (tries, rows, active) that decisions fit best.

        The first try stands unless another is clearly better.
        """
        body = self._body
        _, gain, offset = Pass(body, self._received).unsloped(rows)
        drift = body.numbers[SLOPE] * np.outer(body.times[rows], body.frequencies)
        data = tries * phasors(-body.phases[rows, None] - drift) - offset
        nearest = self._constellation.nearest(data * gain.conj() / (power(gain) + TINY))
        errors = power(data - gain * nearest) @ body.weights / (power(tries).sum(axis=2) + TINY)
        errors[0] *= np.where(body.kinds[rows] == DATA, _CLEARLY_LESS, 0)
        result = self._received.copy()
        result[rows] = tries[errors.argmin(axis=0), np.arange(len(rows))]
        return result

    def _equalise(self, header_cells: np.ndarray | None = None) -> Equalised:
        if header_cells is not None:
            self._body.sent[self._layout.header_rows] = header_cells
        return Equalised(*still.equalise(self._body, self._received, self._rate, self._constellation))
