"""Finding frames for their soundings alone, as calibration does."""

from typing import NamedTuple

import numpy as np

from .. import native
from ..frame.layout import Layout
from .receiver import engine_samples
from .tables import receiver_tables


class SoundedFrame(NamedTuple):
    start: int  # in the stream
    channel: np.ndarray  # (antennas, active), scaled so that the frame's head has unit power
    noise_variance: float  # on one subcarrier, in the same units


class SoundingFinder:
    def __init__(self, layout: Layout) -> None:
        engines = native.engines()
        self._engine = engines.SoundingFinder(receiver_tables(engines, layout, 0))

    def push(self, samples: np.ndarray) -> list[SoundedFrame]:
        """Those that these samples complete, but for any that a burst hit."""
        return [SoundedFrame(*fields) for fields in self._engine.push(engine_samples(samples))]
