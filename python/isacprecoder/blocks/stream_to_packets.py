from typing import Any

import numpy as np
from gnuradio import gr

from ..common import checks
from ..flowgraph import pdus, wiring
from ..flowgraph.block import WORK_DONE, Block, Buffers
from ..mac.packets import MAX_PACKET_BYTES
from .transmitter import transmitter

_WAIT_S = 0.05  # then back to the scheduler, which may want to stop


class stream_to_packets(Block):
    """Cuts a byte stream into packets, no faster than the transmitter sends them, so that none is refused.

    It suits a file of any size, or an endless source. A packet is shorter if no more bytes are at hand, so
    a slow source's bytes never wait, and a file's last ones are sent too.

    Ports:
        - Stream in: bytes.
        - `packets` out: PDUs. Wire it straight to a transmitter's packet port, or to several.

    Args:
        packet_bytes: The most in one packet.
    """

    handle_general_work = gr.basic_block.handle_general_work  # ours knows only complex streams

    def __init__(self, packet_bytes: int = 1500) -> None:
        super().__init__("stream_to_packets", 1, input_type=np.uint8)
        self._size = checks.integer("packet_bytes", packet_bytes, 1, MAX_PACKET_BYTES)
        self._wires: list[Any] = []
        self._offer("packets")

    def _started(self) -> None:
        self._wires = [wire for wire in wiring.message_wires(self) if isinstance(wire.sink, transmitter)]
        if not self._wires:
            raise ValueError("its packets port must be wired straight to a transmitter, which sets its pace")
        self._credits = [wire.sink.credits[wire.sink_port] for wire in self._wires]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if any(wire.sink.gateway.detail().done() for wire in self._wires):
            self._faults.note("unsent", "the transmitter has ended before the byte stream")
            return WORK_DONE
        allowed = min(credit.wait(_WAIT_S) for credit in self._credits)
        data, port = inputs[0][: allowed * self._size], self._output_ports["packets"]
        starts = range(0, len(data), self._size)
        for start in starts:
            self.gateway.message_port_pub(port, pdus.make_pdu({}, data[start : start + self._size]))
        for credit in self._credits:
            credit.spend(len(starts))
        self.gateway.consume_each(len(data))
        return 0
