"""Feeding a radar as a radio does, which never waits inside it, but only as fast as it skips nothing."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..config import Config
from ..flowgraph.block import Block, Buffers

_PIECE_S = 0.001  # of signal at a time, as from a radio's driver
_CPIS_AHEAD = 3
_PAUSE_S, _MOST_PAUSES = 0.0005, 200


class Playback:
    """A recording of a radar's inputs, which goes round and round."""

    def __init__(self, config: Config, streams: Sequence[np.ndarray], radar: Any) -> None:
        self.piece = max(4096, round(_PIECE_S * config.sample_rate_hz))
        self.position, self.ports = 0, len(streams)
        self._radar, self._cpi_samples = radar, radar.settings["symbols"] * config.symbol_samples
        self._period = len(streams[0])
        self._streams = [np.resize(each, self._period + self.piece).astype(np.complex64) for each in streams]

    def is_wanted(self) -> bool:
        """Waits a while for the radar, since GNU Radio is slow to call again a source that gave nothing."""
        for _ in range(_MOST_PAUSES):
            counts = self._radar.statistics()
            if self.position < (counts["intervals"] + counts["skipped"] + _CPIS_AHEAD) * self._cpi_samples:
                return True
            time.sleep(_PAUSE_S)
        return False

    def write(self, outputs: Buffers, count: int) -> None:
        first = self.position % self._period
        for output, stream in zip(outputs, self._streams, strict=True):
            output[:count] = stream[first : first + count]
        self.position += count


class PlaybackSource(Block):
    def __init__(self, playback: Playback) -> None:
        super().__init__("air", 0, playback.ports)
        self._playback = playback
        self._reserve_output(4 * playback.piece)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        count = min(len(outputs[0]), self._playback.piece) if self._playback.is_wanted() else 0
        self._playback.write(outputs, count)
        return count
