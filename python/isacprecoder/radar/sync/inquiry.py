"""What can be asked of one CPI about its alignment. Each correlation is made only if it is needed."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...waveform.output import default_window
from ..detector import REACH_SYMBOLS, CpiResult
from ..grid import wrapped
from ..returns import Return
from .acquisition import SymbolListener
from .correlator import Correlator, HeardPath
from .spectra import samples_of
from .synchroniser import Pair

# Samples of all that is held of what was sent, and their first position. None if there is no time to search.
SentHistory = Callable[[], tuple[np.ndarray, int] | None]

SAME_LAG_SAMPLES = 4.5  # chains are skewed by up to this, and drivers drop far more


class Inquiry:
    """`offset` is the loop delay still in the echo, in samples. Delays count from zero range.

    Attributes:
        returns: Strongest first.
        last_quarter: Where in the echo that begins. A slip within the CPI has reached it.
        cell, reach: One range cell, and the latest echo that is placed, in samples.
    """

    def __init__(self, pair: Pair, result: CpiResult, offset: float, history: SentHistory) -> None:
        self.pair, self.result, self.returns = pair, result, result.returns
        self._offset, self._history, self._grid = offset, history, result.grid
        self.config, self.cell = self._grid.config, self._grid.cells.delay
        self.doppler_cell = self._grid.cells.doppler
        self.reach = (REACH_SYMBOLS + 1) * self.config.symbol_samples
        self.last_quarter = pair.echo.shape[1] * 3 // 4
        self.is_removing_clutter = result.is_removing_clutter
        self.tuning = result.tuning

    @cached_property
    def near(self) -> Correlator:
        """Over this CPI alone, which is cheap."""
        config = self.config
        spectra = self.pair.sent[: config.antennas].reshape(config.antennas, -1, config.active_count)
        sent = np.stack([samples_of(config, each) for each in spectra])
        return Correlator(self._grid, sent, 0, self.pair.echo, self._offset)

    @cached_property
    def far(self) -> Correlator | None:
        """Over all that is held. None if there is no time for that, or the radar has fallen behind it."""
        history = self._history()
        if not history or history[1] > self.pair.start:
            return None
        return Correlator(self._grid, history[0], self.pair.start - history[1], self.pair.echo, self._offset)

    def in_first_quarter(self, delay: float) -> HeardPath:
        """The still path there."""
        return self.near.at(delay, self.tuning, 0, self.last_quarter // 3)

    def shortest_end(self, share: float) -> int | None:
        """Where the shortest end of the echo begins in which a path of this share is heard, if any."""
        length, least = self.pair.echo.shape[1], 4 * self.config.symbol_samples
        firsts = (length - max(length // part, least) for part in (32, 16, 8, 4))
        return next((first for first in firsts if first >= 0 and self.near.can_hear(share, first)), None)

    def holder(self, seen: Return | None) -> Return | None:
        """What has become of an earlier CPI's return, if it is still there."""
        if seen:
            for each in self.returns:
                if abs(each.delay - seen.delay) <= self.cell and seen.is_held_by(each, self.cell):
                    return each
        return None

    def hears_symbols(self, share: float) -> bool:
        return SymbolListener(self.config).hears(self.pair.echo, share)

    def is_still(self, seen: Return) -> bool:
        return abs(wrapped(seen.doppler - self.tuning)) < self.doppler_cell / 2

    def is_in_place(self, path: HeardPath) -> bool:
        """Whether the path leaves each FFT window whole. A strong one must clear the symbols' fade too."""
        config, into_prefix = self.config, path.delay + self._offset
        latest = config.prefix_samples - (default_window(config) if path.share > 0.9 else 0)
        earliest = -1 if self.is_removing_clutter else -np.inf
        return path.delay > -2 * self.cell and earliest < into_prefix < latest + 1

    def can_be_an_echo(self, delay: float) -> bool:
        return -2 * self.cell < delay < self.reach

    def is_whole_frames(self, shift: float) -> bool:
        return abs(wrapped(float(shift), self.config.frame_samples)) < SAME_LAG_SAMPLES
