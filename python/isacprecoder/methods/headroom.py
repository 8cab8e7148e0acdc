"""Keeping a method that has no PAPR limit under a radio's peak, by level alone."""

import math
from collections.abc import Sequence

import numpy as np

from ..config import Config
from ..waveform.metrics import decibels
from ..waveform.ofdm import power
from ..waveform.output import level_for_peak


class Headroom:
    """Measures a stretch of symbols, and lowers it if it must.

    Attributes:
        papr_db: The highest of any antenna and symbol in the last stretch.
        backoff_db: How far that stretch was lowered.
    """

    def __init__(self) -> None:
        self.papr_db, self.backoff_db = math.nan, 0.0

    def hold(
        self, config: Config, antennas: Sequence[np.ndarray], peak_dbfs: float | None, least_db: float = 0
    ) -> None:
        """Lowers (n, symbol_samples) of each antenna, in place and all by one factor."""
        powers = power(np.stack(antennas)[..., config.prefix_samples :])
        peaks = powers.max(axis=-1)
        self.papr_db = float(decibels((peaks / np.maximum(powers.mean(axis=-1), 1e-37)).max()))
        self.backoff_db = 0.0
        if peak_dbfs is not None:
            allowed = level_for_peak(config, peak_dbfs) ** 2 * config.papr_limit
            self.backoff_db = max(float(decibels(float(peaks.max()) / allowed)), least_db)
            for symbols in antennas:
                symbols *= np.float32(10 ** (-self.backoff_db / 20))
