"""A channel some frames from now, from its past: one autoregression for all antennas and subcarriers."""

import math
from collections import deque

import numpy as np

from ...waveform.ofdm import energy
from .autoregression import MOST_ORDER, weights_ahead

_REMEMBERED = 120
_LEAST_REPORTS = 3
_JUMP = 6.0  # a step this many times the recent ones is a new channel
_REFIT_SHARE = 1 / 16  # of the reports that a fit rests on: with fewer new ones, it would hardly change


class ChannelPredictor:
    """Takes evenly spaced, aligned channels. It gives the last one instead while that has done better."""

    def __init__(self) -> None:
        self._advantage = 0.0  # of the prediction, as a mean log ratio of errors
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._recent = np.empty((0, 0), complex)  # newest first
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
        if self._count:
            step = energy(channel - self._recent[0])
            if self._steps and step > _JUMP * max(self._steps):
                return False
            self._steps.append(step)
        if promised := self._promised.get(self._count):
            predicted, held = (max(1 - _correlation(each, channel), 1e-9) for each in promised)
            self._advantage += 0.1 * (math.log(held / predicted) - self._advantage)
        self._take(channel)
        return True

    def bridge(self, missing: int) -> None:
        """Stand in for reports that were lost."""
        if self._count < _LEAST_REPORTS:
            self.forget()
            return
        weights = weights_ahead(self._lag_sums, 0)[0]
        for _ in range(missing):
            self._take(weights @ self._recent[: len(weights)])
        self._steps.clear()

    def predict(self, steps: float) -> np.ndarray:
        """For `steps` reports after the last."""
        last = self._recent[0]
        if self._count < _LEAST_REPORTS:
            return last
        whole = math.floor(steps)
        combination = self._combination(whole)
        with np.errstate(all="ignore"):
            farther, nearer = combination @ self._recent[: combination.shape[1]]
        if not 1e-4 * energy(last) < energy(farther) < 16 * energy(last):  # an unstable fit
            return last
        if whole:
            self._promised[self._count - 1 + whole] = nearer, last
        return nearer + (steps - whole) * (farther - nearer) if self._advantage >= 0 else last

    def _combination(self, steps: int) -> np.ndarray:
        if self._count >= self._refit_at:
            self._refit_at = self._count + max(1, int(_REFIT_SHARE * len(self._lag_sums)))
            self._combinations.clear()
        if steps not in self._combinations:
            self._combinations[steps] = weights_ahead(self._lag_sums, steps)
        return self._combinations[steps]

    def _take(self, channel: np.ndarray) -> None:
        self._promised.pop(self._count, None)
        self._recent = np.vstack([channel, self._recent[:MOST_ORDER]]) if self._count else channel[None]
        lag_sums = self._lag_sums[-1].copy()
        # As a matrix product, this would wake OpenBLAS's threads.
        lag_sums[: len(self._recent)] += np.einsum("rn,n->r", self._recent, channel.conj())
        self._lag_sums.append(lag_sums)
        self._count += 1


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Squared: the share of either's energy that some multiple of the other explains."""
    return abs(complex(np.vdot(one, other))) ** 2 / (energy(one) * energy(other) or 1)
