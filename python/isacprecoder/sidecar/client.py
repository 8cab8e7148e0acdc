"""The flowgraph's end of the wire."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence

import zmq

from ..config import Config
from ..reporting import FaultLog
from ..storage import PathLike
from . import messages, security, sockets
from .messages import Estimate, Scene, Update
from .ordering import UpdateGate
from .source import PrecoderSource

_POLL_MS = 50
_RESEND_AFTER_S = 0.4
_RECONNECT_AFTER_S = 2.0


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
        self._config = config
        self._csi, self._precoders = csi, precoders
        self._options: Mapping[int, bytes | int] = security.client_options(keys) if keys else {}
        self._tick = tick
        self._gate = UpdateGate(faults)
        self._scene: Scene | None = None
        self._estimates: dict[int, Estimate] = {}  # each user's newest
        self._latest: Update | None = None
        self._push: zmq.Socket | None = None  # used under the lock
        self._sent_at = -math.inf
        for endpoint in filter(None, (csi, precoders)):
            if endpoint.partition("://")[0] not in ("tcp", "ipc") or "*" in endpoint:
                raise ValueError(f"{endpoint!r} is not an endpoint to connect to, like {sockets.DEFAULT_CSI}")

    def submit(self, requests: Sequence[Estimate | Scene]) -> None:
        with self._changed:
            for request in requests:
                if isinstance(request, Scene):
                    self._scene, self._config = request, request.config
                else:
                    users = range(self._config.users) if request.user is None else (request.user,)
                    self._estimates.update(dict.fromkeys(users, request))
                self._send(request)

    def _answered(self) -> bool:
        return not self._estimates or not self._unanswered()

    def _unanswered(self) -> list[Estimate | Scene]:
        latest = self._latest
        digests = dict(enumerate(latest.estimate_digests)) if latest else {}
        requests: list[Estimate | Scene] = []
        if self._scene and not (latest and self._scene.matches(latest.precoder)):
            requests.append(self._scene)
        requests += {
            estimate for user, estimate in self._estimates.items() if digests.get(user) != estimate.digest
        }
        return requests

    def _send(self, request: Estimate | Scene) -> None:
        if self._push is not None:
            frame = (
                messages.encode_scene(request)
                if isinstance(request, Scene)
                else messages.encode_estimate(request)
            )
            with contextlib.suppress(zmq.Again):  # the sidecar is away; _resend catches up
                self._push.send(frame, zmq.NOBLOCK)
                if isinstance(request, Estimate):
                    self._sent_at = time.monotonic()

    def _resend(self) -> None:
        with self._changed:
            waited = time.monotonic() - self._sent_at > _RESEND_AFTER_S
            # With no precoders to listen to, nothing is ever seen to be answered.
            if self._precoders or self._sent_at == -math.inf:
                for request in self._unanswered():
                    if waited or isinstance(request, Scene):
                        self._send(request)

    def _tend(self) -> None:
        with self._changed:
            if self._push is not None:
                sockets.release_closed_connections(self._push)
        self._resend()
        self._tick()

    def _run(self, stopping: threading.Event) -> None:
        with zmq.Context() as context:
            try:
                if self._csi:
                    # IMMEDIATE: old estimates must not pile up while the sidecar is away.
                    options = {**self._options, zmq.IMMEDIATE: 1}
                    with self._changed:
                        self._push = sockets.open_socket(
                            context, zmq.PUSH, self._csi, self._config, options, False
                        )
                while not stopping.is_set():
                    if self._precoders:
                        self._listen(context, stopping)
                    elif not stopping.wait(_POLL_MS / 1e3):
                        self._tend()
            finally:
                with self._changed:
                    if self._push is not None:
                        self._push.close(linger=200)  # lets a finite flowgraph's last estimate leave
                    self._push = None

    def _listen(self, context: zmq.Context, stopping: threading.Event) -> None:
        """Returns after a silence: ZeroMQ never reconnects a socket that met a protocol error."""
        options = {**self._options, zmq.SUBSCRIBE: b""}
        with sockets.open_socket(context, zmq.SUB, self._precoders, self._config, options, False) as sub:
            heard_at, tended_at = time.monotonic(), 0.0
            while not stopping.is_set() and time.monotonic() - heard_at < _RECONNECT_AFTER_S:
                if sub.poll(_POLL_MS):
                    self._receive(sub)
                    heard_at = time.monotonic()
                if time.monotonic() - tended_at > _POLL_MS / 1e3:
                    tended_at = time.monotonic()
                    self._tend()

    def _receive(self, sub: zmq.Socket) -> None:
        try:
            frame = sockets.receive(sub)
        except ValueError as error:
            self._faults.refuse("a precoder", error)
            return
        foreign = self._faults.counts["other-config"]
        update = None if frame is None else self._gate.admit(self._config, frame)
        if update and (self._scene is None or not self._csi or self._scene.matches(update.precoder)):
            self._deliver(update)
        # A restarted sidecar has its own settings again, and must be told ours.
        if update or self._faults.counts["other-config"] > foreign:
            with self._changed:
                self._latest = update
                self._changed.notify_all()
