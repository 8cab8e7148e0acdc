"""What the demo keeps of the streams and messages that pass."""

from typing import Any

import numpy as np
import pmt

from ..config import Config
from ..flowgraph.block import Block, Buffers
from ..waveform import metrics, ofdm, watch


class FrameProbe(Block):
    """Measures every frame as it leaves the transmitter."""

    def __init__(self, config: Config) -> None:
        super().__init__("frame_probe", config.antennas)
        self.leakage_db: list[float] = []
        self.papr_db_max = 0.0
        self.samples: list[np.ndarray] = []  # a few symbols from the end of each frame
        self._config = config
        self._frame = np.empty((config.antennas, config.frame_samples), np.complex64)
        self._filled = 0

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        count = min(*map(len, inputs), self._config.frame_samples - self._filled)
        self._frame[:, self._filled : self._filled + count] = [stream[:count] for stream in inputs]
        self._filled = (self._filled + count) % self._config.frame_samples
        if count and not self._filled:
            sent = ofdm.from_streams(self._config, self._frame)
            self.leakage_db.append(metrics.leakage_db(self._config, sent))
            self.papr_db_max = max(self.papr_db_max, float(metrics.papr_db(sent).max()))
            self.samples.append(sent[-2 - watch.symbols_worth_keeping(self._config) : -2].copy())
        self.consume_each(count)
        return 0


def some_symbols(message: Any) -> np.ndarray:
    """The first few of a `symbols` message, which are enough for a constellation."""
    symbols = pmt.cdr(message)
    return np.array([pmt.c32vector_ref(symbols, index) for index in range(min(64, pmt.length(symbols)))])
