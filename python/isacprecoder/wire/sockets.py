"""ZeroMQ sockets with bounded queues and errors that name the endpoint."""

import socket as os_socket
from collections.abc import Mapping

import zmq

from ..common.reporting import Refusal
from ..config import Config
from .messages import size_limit

DEFAULT_CSI = "tcp://127.0.0.1:5761"
DEFAULT_PRECODERS = "tcp://127.0.0.1:5762"
WAIT_S = 0.05
_QUEUE_MESSAGES = 128
# As plain numbers, since arithmetic on an enum is slow.
_EVENTS, _HAS_MORE, _READABLE, _WRITABLE = map(int, (zmq.EVENTS, zmq.RCVMORE, zmq.POLLIN, zmq.POLLOUT))


def disconnect_limit(config: Config) -> int:
    """Bytes past which ZeroMQ drops the peer instead of reading its message."""
    return size_limit(config) + (4 << 20)


def open_socket(
    context: zmq.Context,
    kind: int,
    endpoint: str,
    config: Config,
    options: Mapping[int, bytes | int],
    bind: bool,
) -> zmq.Socket:
    socket = context.socket(kind)
    socket.linger, socket.rcvtimeo = 0, int(1e3 * WAIT_S)
    socket.sndhwm = socket.rcvhwm = _QUEUE_MESSAGES
    socket.maxmsgsize = disconnect_limit(config)
    socket.ipv6 = "[" in endpoint
    try:
        for option, value in options.items():
            socket.set(option, value)
        if bind:
            _refuse_live_ipc(endpoint)
            socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        else:
            socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        if error.errno == zmq.EADDRINUSE:
            raise OSError(f"{endpoint} is already in use: is another sidecar running?") from None
        action = "bind" if bind else "connect to"
        reason = zmq.strerror(error.errno or 0)
        raise ValueError(
            f"cannot {action} {endpoint!r}: {reason} (an endpoint looks like {DEFAULT_CSI})"
        ) from None
    return socket


def is_readable(socket: zmq.Socket) -> bool:
    return bool(int(socket.getsockopt(_EVENTS)) & _READABLE)


def receive(socket: zmq.Socket, patient: bool = False) -> bytes | None:
    """The next message, or None if none waits. If `patient`, one may take WAIT_S to come."""
    if not (patient or is_readable(socket)):  # quicker than an exception
        return None
    try:
        frame, parts = socket.recv(), 1
    except zmq.Again:
        return None
    while socket.getsockopt(_HAS_MORE):
        parts += 1
        socket.recv()
    if parts > 1:
        raise Refusal("malformed", f"a message is one frame, not {parts}")
    return frame


def release_closed_connections(socket: zmq.Socket) -> None:
    """ZeroMQ frees their buffers only when the socket is used, and asking for its events is a use."""
    socket.get(zmq.EVENTS)


def has_peer(push: zmq.Socket) -> bool:
    """For an IMMEDIATE socket: whether a peer has accepted it, and has room for a message."""
    return bool(int(push.getsockopt(_EVENTS)) & _WRITABLE)


def _refuse_live_ipc(endpoint: str) -> None:
    """ZeroMQ would take over another process's ipc path without a word."""
    if endpoint.startswith("ipc://"):
        with os_socket.socket(os_socket.AF_UNIX) as probe:
            if probe.connect_ex(endpoint.removeprefix("ipc://")[:100]) == 0:
                raise zmq.ZMQError(zmq.EADDRINUSE)
