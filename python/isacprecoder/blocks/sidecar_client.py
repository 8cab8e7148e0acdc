from typing import Any

import pmt

from .. import checks, pdus
from ..config import Config
from ..sidecar import messages, sockets
from ..sidecar.client import RemoteSidecar
from ..sidecar.ordering import StaleWatch
from ..storage import PathLike
from .base import Block, checked_config


class sidecar_client(Block):
    """Brings each new, valid precoder from the sidecar to the `precoder` port.

    With a `csi` endpoint, it also forwards what arrives on its `estimates` port; a user that only
    reports leaves `precoders` empty. `keys` is a folder made by `isacprecoder keys`.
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
        self._listen("estimates", self._forward)
        self._offer("precoder")

    def _started(self) -> None:
        self._stale.refresh()
        self._sidecar.start()

    def _stopped(self) -> None:
        self._sidecar.stop()

    def _forward(self, message: Any) -> None:
        try:
            if not self._forwards:
                raise ValueError("this client has no csi endpoint")
            self._sidecar.submit([messages.decode_estimate(self._config, pdus.serialise(message))])
        except ValueError as error:
            self._faults.refuse("an estimate", error)

    def _deliver(self, update: messages.Update) -> None:
        self._stale.refresh()
        self._publish("precoder", lambda: pmt.deserialize_str(messages.encode_update(update)))

    def _tick(self) -> None:
        self._stale.check()
        self._end_with_listeners("precoder")
