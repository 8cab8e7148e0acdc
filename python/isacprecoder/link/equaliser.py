"""From a frame's body to equalised symbols and their SINR: pilots first, then the header, then the data."""

from typing import NamedTuple

import numpy as np

from .. import native
from ..waveform.ofdm import phasors, power
from . import decisions, fitting, phase
from .body import DECIDED, KNOWN, SKIPPED, TINY, Body
from .estimation import Sounding
from .frame import Layout
from .modulation import Constellation

_LEAST_NOISE = 1e-9
_EDGE_TURNS = np.arange(-48, 49) / 4  # radians from pair to pair at the band's edge, by a clock offset
_CHANCE_DRIFT = 1.3  # noise alone gives 1, and seldom this much


class Equalised(NamedTuple):
    symbols: np.ndarray  # (rows, active)
    sinrs: np.ndarray  # (active,), as power ratios
    row_weights: np.ndarray  # (rows,): what an impulse leaves of each row's SINR


class Equaliser:
    """One user's. For each frame, call `train`, `header` and `data` in turn."""

    def __init__(self, layout: Layout, user: int, affine: bool, build: str = "auto") -> None:
        self._layout = layout
        self._body = body = Body(layout, affine)
        body.sent[layout.pilot_rows] = layout.pilots(user)
        build = native.choose(build)
        self._fit, self._track = fitting.fitter(body, build), phase.tracker(body, build)
        self._pair_gains = body.sent[layout.pair_rows].conj() / 2
        gap = 1 / (len(layout.pair_rows) - 1)
        self._slopes = _EDGE_TURNS / (gap * np.abs(body.frequencies).max())
        self._slope_ramps = phasors(-gap * np.outer(body.frequencies, self._slopes))
        self._pilot_spread = float((body.times[layout.pilot_rows] ** 2).sum())
        self._drift_variance = 0.0
        self._rate = phase.Rate(0.0, 0.0, 1)

    def train(self, received: np.ndarray, sounding: Sounding) -> float:
        """Fit the pilots of this (body symbols, active). Returns their SINR as a power ratio."""
        body, layout = self._body, self._layout
        body.received[:] = received
        body.roles[:] = SKIPPED
        body.roles[layout.pilot_rows] = KNOWN
        body.weights[:] = 1 / max(sounding.noise_variance, _LEAST_NOISE)
        self._rate = phase.Rate(sounding.phase_rate, sounding.phase_rate_variance, layout.cover_length)
        self._guess()
        self._fit(3, 0.0)
        noise = self._weigh(len(layout.pilot_rows), 0.0)
        drift = float(body.errors[2] @ body.weights) / len(body.weights)
        self._drift_variance = max(drift - _CHANCE_DRIFT, 0) / self._pilot_spread
        return float(np.vdot(body.model[0], body.model[0]).real) / (noise * len(body.weights))

    def header(self) -> Equalised:
        body, rows = self._body, self._layout.header_rows
        self._track(self._rate)
        body.roles[rows] = DECIDED
        self._fit(0, 0.0)
        return Equalised(body.symbols[: len(rows)], self._sinrs(), body.row_weights[rows])

    def data(self, header_cells: np.ndarray, constellation: Constellation) -> Equalised:
        """A header that has passed its CRC serves as more pilots."""
        body, layout = self._body, self._layout
        body.constellation = constellation
        body.sent[layout.header_rows] = header_cells
        body.roles[layout.header_rows] = KNOWN
        return self._equalise_data(len(layout.pilot_rows) + len(layout.header_rows))

    def data_again(self, last: Equalised, cells: np.ndarray) -> Equalised | None:
        """The rows that a failed decoding still got right serve as pilots too. None if too few are.

        `cells` is what that decoding would have been sent as, and `last` what it was made from.
        """
        body, rows = self._body, self._layout.data_rows
        right = (power(last.symbols - cells) * last.sinrs).mean(axis=1) < 2
        if not len(rows) / 4 < np.count_nonzero(right) < len(rows):
            return None
        body.sent[rows] = cells
        body.roles[rows] = np.where(right, KNOWN, SKIPPED)
        return self._equalise_data(np.count_nonzero(body.roles))

    def error_power(self) -> float:
        """The equalised data's mean squared distance from the nearest points."""
        body = self._body
        return float((body.errors[1] / (power(body.model[0]) + TINY)).sum()) / len(body.weights)

    def _guess(self) -> None:
        """A start for the fit: the slope from all pairs, and the rest from one of usual strength."""
        body, rows = self._body, self._layout.pair_rows
        first, second = body.received[rows], body.received[rows + 1] * complex(np.exp(-1j * self._rate.rate))
        gains = (first - second) * self._pair_gains
        matches = np.abs((gains[1:] * gains[:-1].conj()) @ self._slope_ramps)
        slope = body.slope[0] = self._slopes[
            (matches / (matches.max(axis=1)[:, None] + TINY)).sum(0).argmax()
        ]

        pair = np.abs(first).sum(axis=1).argsort()[len(rows) // 2]
        body.model[0], body.model[1] = gains[pair], (first[pair] + second[pair]) * (body.affine / 2)
        body.model[:2] *= phasors(-slope * body.times[rows[pair]] * body.frequencies)
        body.model[2:] = body.phases[:] = 0

    def _equalise_data(self, known: int) -> Equalised:
        body, rows = self._body, self._layout.data_rows
        self._fit(2, self._drift_variance)
        spread = self._drift_variance * known / 12
        self._weigh(known, spread / (1 + spread))
        worth = decisions.worth(body.constellation, self._sinrs())
        body.decisions[:] = worth[:3]
        again = known > len(body.times) - len(rows)
        body.roles[body.roles == SKIPPED] = DECIDED
        self._track(self._rate)
        if body.wander[0] * len(body.times) > 1:  # so much that the pilots leave the rate in doubt
            self._track(phase.Rate(float(np.median(np.diff(body.phases))), 0.0, len(body.times)))
        if again:  # the model can get no better, and only decided rows are equalised
            body.roles[rows] = DECIDED
        self._fit(0 if again else 2, self._drift_variance)
        # Where decisions say little, this leaves the noise as the known rows had it.
        sinrs = power(body.model[0]) * worth[3] / (body.errors[1] + _LEAST_NOISE)
        return Equalised(body.symbols[: len(rows)].copy(), sinrs, body.row_weights[rows])

    def _weigh(self, known: int, drift_share: float) -> float:
        """Set each subcarrier's weight from the known rows' errors, and return the mean noise.

        So few rows measure it roughly, so it leaves the mean only as far as chance cannot explain.
        """
        body, active = self._body, len(self._body.weights)
        freedom = known * (1 - 0.5 / active) - (1 + body.affine) * (1 + drift_share)
        noise = body.errors[0] * (known / freedom) + _LEAST_NOISE
        mean = float(noise.sum()) / active
        departures = noise - mean
        real = max(0, 1 - mean**2 * active / (freedom * float(departures @ departures) + TINY**2))
        np.reciprocal(real * noise + (1 - real) * mean, out=body.weights)
        return mean

    def _sinrs(self) -> np.ndarray:
        return power(self._body.model[0]) * self._body.weights
