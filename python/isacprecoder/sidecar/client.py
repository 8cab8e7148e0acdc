"""The flowgraph's end of the wire."""

import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence

import zmq

from ..common.reporting import FaultLog
from ..common.storage import PathLike
from ..config import Config
from ..wire import messages, sockets
from ..wire.keys import client_options
from ..wire.messages import DesignSettings, Request, Update
from ..wire.ordering import UpdateGate
from ..wire.tracks import Bearings, encode_bearings
from .ledger import Ledger
from .source import PrecoderSource
from .tenancy import Tenancy

_RESEND_AFTER_S = 0.4
_REOPEN_AFTER_S = 2.0  # ZeroMQ never reconnects a socket that was refused, or met a protocol error
_SETTLE_S = 0.5
_NO_WAIT = int(zmq.NOBLOCK)


class RemoteSidecar(PrecoderSource):
    """Either endpoint may be empty. Requests that no precoder answers are sent again.

    So either process may start first, or restart.
    """

    def __init__(
        self,
        config: Config,
        csi: str,
        precoders: str,
        keys: PathLike | None,
        faults: FaultLog,
        deliver: Callable[[Update], None],
        fail: Callable[[Exception], None],
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(faults, deliver, fail)
        self._csi, self._precoders, self._keys = csi, precoders, keys
        self._options: Mapping[int, bytes | int] = client_options(keys) if keys else {}
        self._tick = tick
        self._gate = UpdateGate(faults)
        self._ledger = Ledger(config)  # this and all below are used under the lock
        self._tenancy = Tenancy(faults)
        self._push: zmq.Socket | None = None
        self._connected_at = self._sent_at = -math.inf
        for endpoint in filter(None, (csi, precoders)):
            if endpoint.partition("://")[0] not in ("tcp", "ipc") or "*" in endpoint:
                raise ValueError(f"{endpoint!r} is not an endpoint to connect to, like {sockets.DEFAULT_CSI}")

    def start(self) -> None:
        self._tenancy = Tenancy(self._faults)
        super().start()

    def submit(self, requests: Sequence[Request]) -> None:
        with self._lock:
            if not self.connected:  # else a failed send says so
                self._check_connection()
            for request in requests:
                self._ledger.record(request)
            self._send(requests)

    def settle(self) -> None:
        if self.connected:
            self.wait_until_answered(_SETTLE_S)

    def _answered(self) -> bool:
        return self._ledger.is_answered()

    def _send(self, requests: Sequence[Request]) -> None:
        if self._push is None or not self.connected:
            return
        claim = self._tenancy.claim
        transmitter = claim.transmitter if self._ledger.scene else None
        try:
            for count, request in enumerate(requests, 1):
                if isinstance(request, DesignSettings):
                    self._push.send(
                        messages.encode_scene(dataclasses.replace(request, claim=claim)), _NO_WAIT
                    )
                    continue
                if isinstance(request, Bearings):
                    self._push.send(encode_bearings(request), _NO_WAIT)
                    continue
                more = request.more or count < len(requests) or None
                self._push.send(
                    messages.encode_estimate(request, more=more, transmitter=transmitter), _NO_WAIT
                )
                self._sent_at = time.monotonic()
        except zmq.Again:  # the sidecar is away or behind; _tend catches up
            self.connected = False

    def _check_connection(self) -> None:
        """A new connection may be to a new sidecar. Asking also frees closed connections' buffers."""
        was_connected = self.connected
        self.connected = self._push is not None and sockets.has_peer(self._push)
        if self.connected:
            self._connected_at = time.monotonic()
            if not was_connected:
                self._send(self._ledger.everything())

    def _tend(self, context: zmq.Context) -> None:
        with self._lock:
            self._check_connection()
            if self._csi and time.monotonic() - self._connected_at > _REOPEN_AFTER_S:
                self._open_push(context)
            if self._precoders:  # without them, nothing is ever seen to be answered
                self._send(self._ledger.unanswered_scene())
                if time.monotonic() - self._sent_at > _RESEND_AFTER_S:
                    self._send(self._ledger.unanswered_estimates())
        self._tick()

    def _open_push(self, context: zmq.Context) -> None:
        self._close_push(0)
        # IMMEDIATE: old estimates must not pile up while the sidecar is away.
        self._push = self._open(context, zmq.PUSH, self._csi, {zmq.IMMEDIATE: 1})
        self._connected_at = time.monotonic()

    def _close_push(self, linger_ms: int) -> None:
        if self._push is not None:
            self._push.close(linger=linger_ms)
        self._push, self.connected, self._connected_at = None, False, -math.inf

    def _open(
        self, context: zmq.Context, kind: int, endpoint: str, options: dict[int, bytes | int]
    ) -> zmq.Socket:
        if self._keys:
            with contextlib.suppress(ValueError, OSError):  # they may have been corrected, or be half copied
                self._options = client_options(self._keys)
        return sockets.open_socket(
            context, kind, endpoint, self._ledger.config, {**self._options, **options}, False
        )

    def _run(self, stopping: threading.Event) -> None:
        with zmq.Context() as context:
            try:
                while not stopping.is_set():
                    self._tend(context)
                    if self._precoders:
                        self._listen(context, stopping)
                    else:
                        stopping.wait(sockets.WAIT_S)
            finally:
                with self._lock:
                    self._check_connection()
                    self._close_push(200)  # lets a finite flowgraph's last estimate leave

    def _listen(self, context: zmq.Context, stopping: threading.Event) -> None:
        """Returns after a silence, so that the socket is opened again."""
        with self._open(context, zmq.SUB, self._precoders, {zmq.SUBSCRIBE: b""}) as sub:
            heard_at, tended_at = time.monotonic(), 0.0
            while not stopping.is_set() and time.monotonic() - heard_at < _REOPEN_AFTER_S:
                if self._receive(sub):
                    heard_at = time.monotonic()
                if time.monotonic() - tended_at > sockets.WAIT_S:
                    tended_at = time.monotonic()
                    self._tend(context)

    def _receive(self, sub: zmq.Socket) -> bool:
        """Whether anything came."""
        try:
            if (frame := sockets.receive(sub, patient=True)) is None:
                return False
        except ValueError as error:
            self._faults.refuse("a precoder", error)
            return True
        foreign = self._faults.counts["other-config"]
        if update := self._gate.admit(self._ledger.config, frame):
            if update.format_version < messages.FORMAT_VERSION:
                versions = f"format version {update.format_version}, ours {messages.FORMAT_VERSION}"
                text = f"the sidecar is of an older release ({versions}): upgrade both ends to the same one"
                self._faults.note("older-format", text, every_s=10)
            self._deliver(update)
        # A restarted sidecar has its own settings again, and must be told ours.
        if update or self._faults.counts["other-config"] > foreign:
            with self._lock:
                self._tenancy.hear(
                    update.claim if update else messages.decode_claim(self._ledger.config, frame)
                )
                self._ledger.hear(update)
                self._changed.notify_all()
        return True
