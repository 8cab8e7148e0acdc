"""A block with streams in and none out, which the scheduler calls only once it can do something."""

from .block import Block


class Sink(Block):
    """Each call into Python has a fixed cost, so it asks for input buffers that hold two `pieces`."""

    def __init__(self, name: str, inputs: int, piece: int) -> None:
        super().__init__(name, inputs)
        self._piece = self._most_awaited = max(1, piece)
        self._awaited = 1
        self.set_output_multiple(self._piece)  # GNU Radio sizes the buffers by it
        self.set_max_noutput_items(self._piece)  # a flowgraph's lower limit would never let it run

    def start(self) -> bool:
        self._most_awaited = (
            min(self._piece, self.max_noutput_items()) if self.is_set_max_noutput_items() else 1
        )
        self._call_again_with(1)
        return super().start()

    def stop(self) -> bool:
        self.set_output_multiple(self._piece)
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._awaited] * ninputs

    def _call_again_with(self, samples: int) -> None:
        """Or with a piece, if that is less. Fewer than that at the streams' end never reach the block."""
        self._awaited = min(samples, self._most_awaited)
        self.gateway.set_output_multiple(self._awaited)  # so the scheduler waits without Python
