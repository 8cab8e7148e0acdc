"""What all our blocks share: an error ends the flowgraph with its message, instead of hanging it."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import native
from ..common.reporting import FaultLog
from ..config import Config
from . import wiring
from .inbox import BatchInbox, Inbox, NewestInbox
from .thread_state import KeptThreadState

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2
BUFFER_SAMPLES = 1 << 18  # each call into Python has a fixed cost, so calls must be long
_LISTENERS_KEPT_S = 0.1
Buffers = Sequence[np.ndarray]


class Block(gr.basic_block):
    """Subclasses write `_work`, `_started` and `_stopped`, and use `_listen` for message ports.

    Attributes:
        error: The exception that ended the flowgraph, if one did.
    """

    def __init__(self, name: str, inputs: int = 0, outputs: int = 0, input_type: type = np.complex64) -> None:
        super().__init__(name, [input_type] * inputs, [np.complex64] * outputs)
        self.error: Exception | None = None
        self._log = logging.getLogger(f"gnuradio.isacprecoder.{name}")
        self._faults = FaultLog(self._log)
        self._ended = False
        self._output_count = outputs
        self._has_streams = bool(inputs or outputs)
        self._inboxes: dict[str, Inbox] = {}
        self._output_ports: dict[str, Any] = {}
        self._is_heard: dict[str, bool] = {}
        self._heard_until = 0.0
        self._has_worked = False
        self._thread_state = KeptThreadState()
        self._as_arrays = native.engines().complex_arrays

    @property
    def faults(self) -> dict[str, int]:
        """How often each kind of fault or refusal has happened."""
        return dict(self._faults.counts)

    def to_basic_block(self) -> Any:
        wiring.join_connecting_flowgraph(self)
        return super().to_basic_block()

    def start(self) -> bool:
        self.error, self._ended, self._has_worked = None, False, False
        self._heard_until = 0.0
        self._thread_state.keep()
        wiring.note_start(self)
        self._guarded(self._started)
        return True

    def stop(self) -> bool:
        self._guarded(self._stopped)
        self._faults.log_totals()
        self._ended = True
        self._thread_state.let_go()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(
        self, room: int, lengths: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        # GNU Radio's own wrapper takes many times as long to make these arrays.
        return self.general_work(self._as_arrays(inputs, lengths), self._as_arrays(outputs, room))

    def general_work(self, inputs: Buffers, outputs: Buffers) -> int:
        for inbox in self._inboxes.values():
            if not self._has_worked:  # what was posted before the start counts from the first sample
                inbox.catch_up()
            elif inbox.waiting:
                inbox.take_turn()
        self._has_worked = True
        try:
            return WORK_DONE if self.error else self._work(inputs, outputs)
        except Exception as error:
            self._fail(error)
            return WORK_DONE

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
        """`handler` gets each message, but the oldest of a flood."""
        self._open_for_newest(port, handler, self._fail)

    def _open_for_newest(
        self, port: str, handler: Callable[[Any], None], note_error: Callable[[Exception], None]
    ) -> None:
        def note_flood(count: int) -> None:
            self._faults.note("flooded", f"dropping messages: they reach {port} too fast", count=count)

        self._open(port, NewestInbox(self.gateway, port, handler, note_error, note_flood))

    def _listen_in_batches(self, port: str, handler: Callable[[Iterator[Any]], None]) -> None:
        """For a port that must lose nothing. See `BatchInbox`."""
        self._open(port, BatchInbox(self.gateway, port, partial(self._guarded, handler)))

    def _open(self, port: str, inbox: Inbox) -> None:
        self._inboxes[port] = inbox

        def deliver(message: Any) -> None:
            inbox.deliver(message)
            if inbox.waiting:  # without streams, no call to work will come for the rest
                inbox.catch_up()

        deliver.__name__ = f"_on_{port}_message"  # GNU Radio finds a handler by its name
        setattr(self, deliver.__name__, inbox.deliver if self._has_streams else deliver)
        if port != "system":
            self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), deliver)

    def _listen_for(self, what: str, port: str, handler: Callable[[Any], None]) -> None:
        """A ValueError from `handler` refuses the message, and the flowgraph goes on."""

        def note_error(error: Exception) -> None:
            if isinstance(error, ValueError):
                self._faults.refuse(what, error)
            else:
                self._fail(error)

        self._open_for_newest(port, handler, note_error)

    def _offer(self, *ports: str) -> None:
        for port in ports:
            self._output_ports[port] = pmt.intern(port)
            self.message_port_register_out(self._output_ports[port])

    def _has_listener(self, port: str) -> bool:
        """Asking is slow, and a flowgraph starts its blocks again whenever it is rewired."""
        if (now := time.monotonic()) > self._heard_until:
            for name, key in self._output_ports.items():
                self._is_heard[name] = not pmt.is_null(self.gateway.message_subscribers(key))
            self._heard_until = now + _LISTENERS_KEPT_S
        return self._is_heard.get(port, False)

    def _publish(self, port: str, make: Callable[[], Any]) -> None:
        """`make` runs only if someone listens."""
        if self._has_listener(port):
            self.gateway.message_port_pub(self._output_ports[port], make())

    def _handle_queued(self, *ports: str) -> None:
        """Take now what the scheduler would deliver after this call to work."""
        for port in ports:
            self._inboxes[port].catch_up()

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
            wiring.stop_flowgraph(self)  # ending only our streams would leave message sources running


def has_ended(block: Block) -> bool:
    """True from before the block's listeners are told so. It may be true before the block has started too.

    Message handlers and `_work` run only once all blocks have started.
    """
    return block._ended or block.gateway.finished() or block.gateway.detail().done()


def buffer_samples(config: Config) -> int:
    """Whole frames, and little more than 20 ms of them: what waits in a buffer delays the feedback."""
    wanted = min(2 * BUFFER_SAMPLES, 0.02 * config.sample_rate_hz)
    return max(2, int(wanted / config.frame_samples)) * config.frame_samples + 2


def checked_config(config: Any) -> Config:
    if not isinstance(config, Config):
        raise ValueError(f"config must be an isacprecoder.Config, not {type(config).__name__}")
    return config
