"""The last steps before the radio: level, and smooth symbol edges. Neither can raise a peak."""

import math
from collections.abc import Sequence

import numpy as np

from .. import native
from ..common import checks
from ..config import Config

RADIO_PEAK_DBFS = -6.0  # leaves room for the peaks that a radio's interpolation regrows
_ROUNDING_ROOM = 0.9999
# Enough for the skirts to fall within a tenth of the channel. More would only take from the part of the
# prefix that is left for echoes.
_WINDOW_NYQUIST_SAMPLES = 8
_STRAIGHTENING = 0.3  # takes 2 dB off the near skirts, and raises far ones that are much lower


def level_for_peak(config: Config, peak_dbfs: float | None) -> float:
    """The scale that puts the PAPR limit at `peak_dbfs`; 1, for unit mean power, if that is None."""
    if peak_dbfs is None:
        return 1.0
    peak = 10 ** (checks.real("peak_dbfs", peak_dbfs, -200, 0) / 20)
    return _ROUNDING_ROOM * peak / math.sqrt(config.papr_limit)


def default_window(config: Config) -> int:
    """The samples over which symbols fade into each other when no window is given.

    Format 1 has none, unless `true_peak` needs it: a hard edge rings when the radio interpolates it.
    """
    if config.frame_format == 1 and not config.true_peak:
        return 0
    return min(_WINDOW_NYQUIST_SAMPLES * config.oversampling, config.prefix_samples // 2)


def window_rise(config: Config, samples: int) -> np.ndarray:
    """(samples,): the new symbol's weight. A raised cosine, which format 2 straightens a little."""
    progress = (np.arange(samples) + 0.5) / max(samples, 1)
    rise = np.sin(np.pi / 2 * progress) ** 2
    return rise if config.frame_format == 1 else rise + _STRAIGHTENING * (progress - rise)


class EdgeWindow:
    """Fades each symbol's continuation into the start of the next one's prefix.

    The two weights sum to one, so no sample exceeds the larger of the two that it blends.

    Attributes:
        rise: (width,): the new symbol's weight.
        carries: (antennas, width): how the last symbol continues.
    """

    def __init__(self, config: Config, samples: int) -> None:
        self._prefix = config.prefix_samples
        # In format 1, a user's FFT window begins half way through the prefix.
        self.width = checks.integer("window_samples", samples, 0, config.prefix_samples // 2)
        self.rise = window_rise(config, self.width).astype(np.float32)
        self.carries = np.zeros((config.antennas, self.width), np.complex64)

    def apply(self, antennas: Sequence[np.ndarray]) -> None:
        """In place, on (n, symbol_samples) for each antenna."""
        if self.width:
            native.engines().blend_edges(tuple(antennas), self._prefix, self.rise, self.carries)

    def reset(self) -> None:
        """The next symbol follows silence."""
        self.carries[:] = 0
