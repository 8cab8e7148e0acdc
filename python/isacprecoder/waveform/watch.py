"""What displays and reports show of the symbols that were sent."""

import numpy as np

from ..config import Config

ANGLES_DEG = np.linspace(-90, 90, 181)
PAPR_LEVELS_DB = np.linspace(0, 13, 261)
INTERPOLATION = 4  # enough to find the peaks between samples to about 0.2 dB


def share_above(papr_db: np.ndarray) -> np.ndarray:
    """The complementary distribution, at each of PAPR_LEVELS_DB."""
    ordered = np.sort(papr_db, axis=None)
    return 1 - np.searchsorted(ordered, PAPR_LEVELS_DB + 0.005, side="right") / max(len(ordered), 1)


def symbols_worth_keeping(config: Config) -> int:
    """Of each frame: enough for smooth curves, and few enough to be quick."""
    return min(32, max(2, 16384 // (config.antennas * config.fft_size)))
