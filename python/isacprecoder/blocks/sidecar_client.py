from typing import Any

import pmt

from ..common import checks
from ..common.storage import PathLike
from ..config import Config
from ..flowgraph import pdus, wiring
from ..flowgraph.block import Block, checked_config, has_ended
from ..sidecar.client import RemoteSidecar
from ..wire import messages, sockets
from ..wire.ordering import StaleWatch

_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_LOOK_AGAIN = pmt.intern("look_again")


class sidecar_client(Block):
    """Brings each new, valid precoder from the sidecar to the `precoder` port.

    With a `csi` endpoint, it also forwards its `estimates` port to the sidecar.

    Ports:
        - `estimates` in: from `user_receiver`.
        - `precoder` out: for `ofdm_precoder`, in the wire's format.

    Args:
        config: The same as the sidecar's.
        precoders: The sidecar's endpoint for precoders. A user that only reports leaves it empty.
        csi: Its endpoint for estimates.
        keys: A folder made by `isacprecoder keys`, for a sidecar that asks for them.
        stale_after_s: Warn after this long without a new precoder. 0 never warns.
    """

    def __init__(
        self,
        config: Config,
        precoders: str = sockets.DEFAULT_PRECODERS,
        *,
        csi: str = "",
        keys: PathLike | None = None,
        stale_after_s: float = 2.0,
    ) -> None:
        super().__init__("sidecar_client")
        if not (precoders or csi):
            raise ValueError("sidecar_client needs a precoders endpoint, a csi endpoint or both")
        self._config = checked_config(config)
        self._forwards = bool(csi)
        stale_after_s = checks.real("stale_after_s", stale_after_s, 0)
        self._stale = StaleWatch(self._faults, stale_after_s if precoders else 0)
        self._sidecar = RemoteSidecar(
            config, csi, precoders, keys, self._faults, self._deliver, self._fail, self._tick
        )
        self._wires: list[wiring.Wire] = []
        self._ended_sources = 0
        self._listen_for("an estimate", "estimates", self._forward)
        self._listen("system", self._note_end)
        self._offer("precoder")

    def _started(self) -> None:
        self._wires, self._ended_sources = wiring.message_wires(self), 0
        self._stale.refresh()
        self._sidecar.start()

    def _stopped(self) -> None:
        self._handle_queued("estimates")
        self._sidecar.stop()

    def _forward(self, message: Any) -> None:
        if not self._forwards:
            raise ValueError("this client has no csi endpoint")
        self._sidecar.submit([messages.decode_estimate(self._config, pdus.serialise(message))])

    def _note_end(self, message: Any) -> None:
        """GNU Radio's own handler would end us with the first source, while others still report."""
        was_last_source = False
        if not pmt.eq(message, _LOOK_AGAIN):
            self._ended_sources += 1
            was_last_source = self._ended_sources >= sum(wire.sink is self for wire in self._wires)
        if was_last_source or self._is_unheard():
            self.system_handler(_DONE)

    def _is_unheard(self) -> bool:
        listeners = [wire.sink for wire in self._wires if wire.source is self and wire.sink is not None]
        return bool(listeners) and all(map(has_ended, listeners))

    def _deliver(self, update: messages.Update) -> None:
        self._stale.refresh()
        self._publish("precoder", lambda: pmt.deserialize_str(messages.encode_update(update)))

    def _tick(self) -> None:
        self._stale.check()
        # GNU Radio never ends a block without streams for that. This thread may be ahead of the listeners'
        # start, so a message handler decides.
        if self._is_unheard():
            self.gateway._post(pmt.intern("system"), _LOOK_AGAIN)
