"""For our own commands: feeding a flowgraph, running it to its end, and collecting its messages."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from . import pdus
from .block import Block


class Collector(Block):
    """Keeps `convert` of each message from one port."""

    def __init__(self, top: gr.top_block, block: Any, port: str, convert: Callable[[Any], Any]) -> None:
        super().__init__("collector")
        self.items: list[Any] = []
        self._listen_in_batches("in", lambda messages: self.items.extend(map(convert, messages)))
        top.msg_connect(block, port, self, "in")

    def _stopped(self) -> None:
        self._handle_queued("in")  # the last ones can arrive together with the word to end


def post(block: Any, port: str, message: Any) -> None:
    block.to_basic_block()._post(pmt.intern(port), message)


def post_packet(transmitter: Any, user: int, packet: bytes) -> None:
    post(transmitter, f"packets{user}", pdus.make_pdu({}, np.frombuffer(packet, np.uint8)))


def connect_all(top: gr.top_block, source: Any, sink: Any, count: int, first_input: int = 0) -> None:
    for port in range(count):
        top.connect((source, port), (sink, first_input + port))


def run_to_end(top: gr.top_block, *blocks: Any) -> None:
    """Raises the error of any of `blocks` that ended it."""
    top.handle_sigint = False  # or Ctrl-C would look like a normal end
    top.start()
    try:
        top.wait()
    finally:
        top.stop()
        top.wait()
    for block in blocks:
        if block.error is not None:
            raise block.error
