from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ...config import Config
from ...flowgraph.block import WORK_CALLED_PRODUCE, Block, Buffers


class Simulator(Block):
    """The antennas' streams in, and what receivers hear of them out. Subclasses write `_hear`."""

    def __init__(self, name: str, config: Config, outputs: int, buffer_samples: int) -> None:
        super().__init__(name, config.antennas, outputs)
        self._waiting: list[np.ndarray] = []
        self.set_tag_propagation_policy(gr.TPP_DONT)  # tags do not cross the air
        self._reserve_output(buffer_samples)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if any(map(len, self._waiting)) else 1] * ninputs

    def _hear(self, streams: Buffers) -> Sequence[np.ndarray] | np.ndarray:
        """Samples for each output. Delays, clocks and losses may make their counts differ."""
        raise NotImplementedError

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if not any(map(len, self._waiting)):
            count = min(*map(len, inputs), len(outputs[0]))
            self._waiting = list(self._hear([stream[:count] for stream in inputs]))
            self.consume_each(count)
        for port, (output, waiting) in enumerate(zip(outputs, self._waiting, strict=True)):
            count = min(len(output), len(waiting))
            output[:count] = waiting[:count]
            self._waiting[port] = waiting[count:]
            self.produce(port, count)
        return WORK_CALLED_PRODUCE
