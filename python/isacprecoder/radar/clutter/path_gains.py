"""Self-interference from transmit chains that each have an oscillator of their own.

Every path from one antenna to another then has its own gain in each symbol. Following them all takes more of
a target near zero range, so it is done only when one gain is seen not to be enough.
"""

import numpy as np
from scipy import fft

from ...waveform.ofdm import power
from ..grid import Grid
from ..twins import Twins, new_cube
from .symbol_gains import SymbolGains

_SWEEPS = 3
_SETTLED = 10  # times one cell's noise
_SLOW_CELLS = 3  # trees and walkers spread to both sides too, but no farther
_OVER_NOISE = 4


class PathGains:
    """Of one CPI. `channel` (active, antennas, receive antennas) is the background's, from `sent`."""

    def __init__(
        self, grid: Grid, kernels: Twins, by_symbol: SymbolGains, channel: np.ndarray, sent: np.ndarray
    ) -> None:
        self._grid, self._by_symbol = grid, by_symbol
        # The antennas' streams are much alike. Mixes of their paths that are not can be fitted one at a time.
        overlaps = np.einsum(
            "kar,kab,kbr->rab", channel.conj(), kernels.inner(sent, sent, grid.flat_time, None), channel
        )
        mixes = np.einsum("rae,kar->ekra", np.linalg.eigh(overlaps)[1], channel)
        self._parts = [kernels.mix(mix, sent, new_cube(channel.shape[2], *sent.shape[1:])) for mix in mixes]

    def are_needed(self, view: np.ndarray) -> bool:
        """Whether they wander in `view`, to both sides in Doppler and over many cells."""
        window = self._grid.time_window
        for part in self._parts:
            products, model, left = self._by_symbol.match(part, view)
            noise = left.mean(axis=1) / view.shape[1] * (window @ window)
            powers = power(fft.fft(products / np.sqrt(model + 1e-30) * window))[:, 1:]
            both = np.minimum(powers, powers[:, ::-1])[:, _SLOW_CELLS : 4 * _SLOW_CELLS]
            if both.size and (np.median(both, axis=1) > _OVER_NOISE * noise).any():
                return True
        return False

    def cancel(self, view: np.ndarray, residual: np.ndarray) -> bool:
        """Subtracts what they explain of `view` from both. Whether that changed them much."""
        for sweep in range(_SWEEPS):
            change = 0.0
            for part in self._parts:
                products, model, left = self._by_symbol.match(part, view)
                steps = products / (model + 1e-9 * model.mean() + 1e-30)
                change += float((power(steps) * model).sum())
                for cube in (view, residual)[: 1 + (view is not residual)]:
                    self._by_symbol.scale(part, -steps, cube, cube)
            if change < _SETTLED * left.mean() / view.shape[1]:
                return sweep > 0
        return True
