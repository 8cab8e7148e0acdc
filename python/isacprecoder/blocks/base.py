"""What all our blocks share: an error ends the flowgraph with its message, instead of hanging it."""

import gc
import logging
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..config import Config
from ..reporting import FaultLog

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2
BUFFER_SAMPLES = 1 << 18  # each call into Python has a fixed cost, so calls must be long
Buffers = Sequence[np.ndarray]

_blocks: "weakref.WeakSet[Block]" = weakref.WeakSet()


class Block(gr.basic_block):
    """Subclasses write `_work`, `_started` and `_stopped`, and use `_listen` for message ports."""

    def __init__(self, name: str, inputs: int = 0, outputs: int = 0) -> None:
        super().__init__(name, [np.complex64] * inputs, [np.complex64] * outputs)
        self.error: Exception | None = None
        self._log = logging.getLogger(f"gnuradio.isacprecoder.{name}")
        self._faults = FaultLog(self._log)
        self._ended = False
        self._output_count = outputs
        _blocks.add(self)

    @property
    def faults(self) -> dict[str, int]:
        """How often each kind of fault or refusal has happened."""
        return dict(self._faults.counts)

    def start(self) -> bool:
        self.error, self._ended = None, False
        self._guarded(self._started)
        return True

    def stop(self) -> bool:
        self._guarded(self._stopped)
        self._ended = True
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: Buffers, outputs: Buffers) -> int:
        produced = None if self.error else self._guarded(self._work, inputs, outputs)
        return WORK_DONE if produced is None else produced

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        return 0

    def _started(self) -> None:
        pass

    def _stopped(self) -> None:
        pass

    def _reserve_output(self, samples: int) -> None:
        for port in range(self._output_count):  # for all ports at once, GNU Radio would log a line
            self.set_min_output_buffer(port, samples)

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        name = pmt.intern(port)

        def guarded(message: Any) -> None:
            while message is not None:  # taking the rest here is much quicker than a call for each
                self._guarded(handler, message)
                message = self.delete_head_nowait(name)

        guarded.__name__ = f"_on_{port}_message"  # GNU Radio finds a handler by its name
        setattr(self, guarded.__name__, guarded)
        if port != "system":
            self.message_port_register_in(name)
        self.set_msg_handler(name, guarded)

    def _offer(self, *ports: str) -> None:
        for port in ports:
            self.message_port_register_out(pmt.intern(port))

    def _publish(self, port: str, make: Callable[[], Any]) -> None:
        """`make` runs only if someone listens."""
        name = pmt.intern(port)
        if not pmt.is_null(self.message_subscribers(name)):
            self.message_port_pub(name, make())

    def _handle_queued(self, port: str) -> None:
        """Take now what the scheduler would deliver after this call to work."""
        getattr(self, f"_on_{port}_message")(self.delete_head_nowait(pmt.intern(port)))

    def _listeners(self, port: str) -> "list[Block]":
        """Those of our blocks that are wired to this output port."""
        subscribers = self.message_subscribers(pmt.intern(port))
        names = {str(pmt.car(pmt.nth(index, subscribers))) for index in range(pmt.length(subscribers))}
        return [block for block in list(_blocks) if names & {block.alias(), block.symbol_name()}]

    def _senders(self, port: str) -> "list[Block]":
        """Those of our blocks whose output port of this name is wired to us."""
        return [block for block in list(_blocks) if self in block._listeners(port)]

    def _end_with_listeners(self, port: str) -> None:
        """GNU Radio never ends a block without streams whose listeners have ended, so we do."""
        listeners = self._listeners(port)
        if listeners and all(block._ended for block in listeners):
            self.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def _guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Exception as error:
            self._fail(error)
            return None

    def _fail(self, error: Exception) -> None:
        if self.error is None:
            self.error = error
            expected = isinstance(error, ValueError | OSError)
            self._log.error(
                "%s ends the flowgraph: %s", self.name(), error, exc_info=None if expected else error
            )
            threading.Thread(target=_stop_flowgraph, args=(self.alias(),), daemon=True).start()


def buffer_samples(config: Config) -> int:
    """Whole frames, and little more than 20 ms of them: what waits in a buffer delays the feedback."""
    wanted = min(2 * BUFFER_SAMPLES, 0.02 * config.sample_rate_hz)
    return max(2, int(wanted / config.frame_samples)) * config.frame_samples + 2


def checked_config(config: Any) -> Config:
    if not isinstance(config, Config):
        raise ValueError(f"config must be an isacprecoder.Config, not {type(config).__name__}")
    return config


def _stop_flowgraph(alias: str) -> None:
    """A block cannot reach its top block, and ending only its streams would leave message sources running."""
    for candidate in gc.get_objects():
        if issubclass(type(candidate), gr.top_block) and "_impl" in vars(candidate):
            edges = (candidate.edge_list() + candidate.msg_edge_list()).replace("->", "\n")
            if alias in {end.rpartition(":")[0] for end in edges.splitlines()}:
                candidate.stop()
