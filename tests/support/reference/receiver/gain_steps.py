"""The steps that a radio's automatic gain control makes within a frame.

They are found in the power of the rows, since a dense constellation's decisions look right at any gain.
"""

import math

import numpy as np
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.waveform import ofdm

from .preamble import window_lead

_LEVELS = 64
_TRIES = 16
_LEAST_DEVIATION = 0.005  # in the logarithm of a row's power
_DEVIATIONS_PER_MEDIAN_STEP = 1.048
_LEAST_POWER = 1e-12


class GainSteps:
    def __init__(self, layout: Layout) -> None:
        self._config = layout.config
        self._shape = rows, active = layout.body_symbols, layout.config.active_count
        self._price = 2 * math.log(rows) + 5  # of a step, in variances: chance pays it once in 1,000 frames
        self._logs, self._levels = np.empty(rows, np.float32), np.empty(rows, np.int32)
        self._gains = np.ones(rows, np.float32)

    def levelled(self, received: np.ndarray) -> np.ndarray | None:
        """(rows, active) with every run of rows brought to one power, or None if they have one already."""
        if received.shape != self._shape:
            raise ValueError(f"a body has shape {self._shape}, not {received.shape}")
        if not self._find(received):
            return None
        runs = np.cumsum(np.diff(self._levels, prepend=self._levels[0]) != 0)
        logs = (np.bincount(runs, self._logs) / np.bincount(runs))[runs]
        self._gains = np.exp((np.sort(logs)[len(logs) // 2] - logs) / 2).astype(np.float32)
        return received * self._gains[:, None]

    def doubts(self, levelled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows beside the last frame's steps, and (tries, rows, active): each as it is, and then as it
        would be if the step lay further and further into it.

        A step may lie a row or two from where the powers put it. Within a row, it mixes the subcarriers.
        """
        config, after = self._config, np.flatnonzero(np.diff(self._gains)) + 1
        rows = (after[:, None] + [-2, -1, 0, 1]).clip(0, len(self._gains) - 1).ravel()
        ratios = ((self._gains[after] / self._gains[after - 1])[:, None] ** [1, 1, -1, -1]).reshape(-1, 1)
        places = (np.arange(config.fft_size) + window_lead(config)) % config.fft_size / config.fft_size
        depths = np.tile([1 - places, 1 - places, places, places], (len(after), 1))
        factors = np.where(depths < np.linspace(0, 1.001, _TRIES)[:, None, None], ratios, 1)
        return rows, ofdm.demodulate(config, ofdm.modulate(config, levelled[rows]) * factors.astype("f4"))

    def _find(self, received: np.ndarray) -> int:
        """How many steps the likeliest staircase has, by Viterbi's algorithm over a ladder of levels."""
        self._logs[:] = logs = np.log(ofdm.power(received).mean(axis=1) + _LEAST_POWER)
        changes = np.sort(np.abs(np.diff(logs)))
        deviation = max(_DEVIATIONS_PER_MEDIAN_STEP * changes[len(changes) // 2], _LEAST_DEVIATION)
        misses = ((logs[:, None] - np.linspace(logs.min(), logs.max(), _LEVELS)) / deviation) ** 2
        costs = misses.copy()
        for row in range(1, len(logs)):
            costs[row] += np.minimum(costs[row - 1], costs[row - 1].min() + self._price)
        level = costs[-1].argmin()
        for row in reversed(range(len(logs))):
            if costs[row, level] > costs[row].min() + self._price:
                level = costs[row].argmin()
            self._levels[row] = level
        return int(np.count_nonzero(np.diff(self._levels)))
