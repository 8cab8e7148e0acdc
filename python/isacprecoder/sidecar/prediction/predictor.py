"""A channel some frames from now, from its past: one autoregression for all antennas and subcarriers."""

import math
from collections import deque

import numpy as np

from .autoregression import MOST_ORDER, Autoregression
from .channel_sums import ChannelSums

_REMEMBERED = 120
_LEAST_REPORTS = 3
_SPARE_ROWS = 16
_JUMP = 6.0  # a step this many times the recent ones is a new channel
_REFIT_SHARE = 1 / 16  # of the reports that a fit rests on: with fewer new ones, it would hardly change


class ChannelPredictor:
    """Takes evenly spaced, aligned channels. It gives the last one instead while that has done better."""

    def __init__(self) -> None:
        self._sums, self._model = ChannelSums(), Autoregression()
        self._advantage = 0.0  # of the prediction, as a mean log ratio of errors
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._recent = self._rows = np.empty((0, 0), complex)  # newest first
        self._spare_rows = 0  # of `_rows`, before `_recent`
        self._lag_sums: deque[np.ndarray] = deque([np.zeros(MOST_ORDER + 1, complex)], _REMEMBERED + 1)
        self._steps: deque[float] = deque(maxlen=4)
        self._promised: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._refit_at = 0
        self._combinations: dict[int, np.ndarray] = {}  # by whole steps ahead, from the present fit

    @property
    def last(self) -> np.ndarray | None:
        return self._recent[0] if self._count else None

    def add(self, channel: np.ndarray) -> bool:
        """`channel` is flat. False if it is a jump from the last, and was not taken."""
        rows, promised = self._rows_after(channel), self._promised.get(self._count)
        lag_sums, step, predicted, held = self._sums.compare(rows, self._lag_sums[-1], promised)
        if self._count:
            if self._steps and step > _JUMP * max(self._steps):
                return False
            self._steps.append(step)
        if promised:
            better = math.log(max(1 - held, 1e-9) / max(1 - predicted, 1e-9))
            self._advantage += 0.1 * (better - self._advantage)
        self._take(rows, lag_sums)
        return True

    def bridge(self, missing: int) -> None:
        """Stand in for reports that were lost."""
        if self._count < _LEAST_REPORTS:
            self.forget()
            return
        weights = self._model.ahead(self._lag_sums, 0)[0]
        for _ in range(missing):
            rows = self._rows_after(weights @ self._recent[: len(weights)])
            self._take(rows, self._sums.compare(rows, self._lag_sums[-1], None).lag_sums)
        self._steps.clear()

    def predict(self, steps: float) -> np.ndarray:
        """For `steps` reports after the last."""
        last = self._recent[0]
        if self._count < _LEAST_REPORTS:
            return last
        whole = math.floor(steps)
        nearer, predicted, growth = self._sums.extrapolate(
            self._combination(whole), self._recent, steps - whole
        )
        if not 1e-4 < growth < 16:  # an unstable fit
            return last
        if whole:
            self._promised[self._count - 1 + whole] = nearer, last
        return predicted if self._advantage >= 0 else last

    def _combination(self, steps: int) -> np.ndarray:
        if self._count >= self._refit_at:
            self._refit_at = self._count + max(1, int(_REFIT_SHARE * len(self._lag_sums)))
            self._combinations.clear()
        if steps not in self._combinations:
            self._combinations[steps] = self._model.ahead(self._lag_sums, steps)
        return self._combinations[steps]

    def _rows_after(self, channel: np.ndarray) -> np.ndarray:
        """What `_recent` will be, if `channel` is taken."""
        earlier = min(self._count, MOST_ORDER)
        if not self._spare_rows:  # a new array, since rows that were handed out must stay as they are
            self._rows, self._spare_rows = (
                np.empty((_SPARE_ROWS + earlier, len(channel)), complex),
                _SPARE_ROWS,
            )
            self._rows[_SPARE_ROWS:] = self._recent[:earlier] if earlier else 0
        rows = self._rows[self._spare_rows - 1 : self._spare_rows + earlier]
        rows[0] = channel
        return rows

    def _take(self, rows: np.ndarray, lag_sums: np.ndarray) -> None:
        self._promised.pop(self._count, None)
        self._recent = rows
        self._lag_sums.append(lag_sums)
        self._spare_rows -= 1
        self._count += 1
