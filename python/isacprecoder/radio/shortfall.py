"""Finding the overflows that a driver does not report, as a LimeSDR's never does."""

import math
from collections import deque

_CHECKS = 4
_LEAST_S = 0.003  # more than a driver delivers at once


class Shortfall:
    """The radio's time, less that of the newest sample by counting, is what waits plus what was lost.

    What waits comes and goes, so a step that stays is a loss.
    """

    def __init__(self) -> None:
        self._lags_s: deque[tuple[float, float]] = deque(maxlen=_CHECKS)
        self._floor_s = math.inf

    def lost_s(self, least_s: float, most_s: float) -> float:
        """Takes one reading, and gives any loss that it confirms.

        Samples keep coming while the time is asked for, so the lag is known only between two bounds.
        """
        self._lags_s.append((least_s, most_s))
        self._floor_s = min(self._floor_s, most_s)
        lows, highs = zip(*self._lags_s, strict=True)
        if min(lows) - self._floor_s < _LEAST_S or max(lows) - min(highs) > _LEAST_S:
            return 0.0
        lost_s, self._floor_s = min(highs) - self._floor_s, min(highs)
        return lost_s
