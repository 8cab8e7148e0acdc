"""The socket, and the clock that drives the world."""

import contextlib
import logging
import math
import os
import selectors
import socket
import time
from collections.abc import Iterator
from pathlib import Path

from .requests import Caller
from .world import TICK_NS, World

MAX_SLOW = 200  # beyond this, the time would hardly move between two pulses
_MAX_LINE_BYTES = 1 << 16
_MAX_PATH_BYTES = 107
_CATCH_UP_TICKS = 2  # any more would empty a transmitter's buffer faster than its rate
_REPORT_S = 2.0
_ADVICE = {
    "underflow": "underflows: its flowgraph sends too slowly. If that goes on, raise --slow",
    "overflow": "overflows: its flowgraph reads too slowly. If that goes on, raise --slow",
    "late": "packets or commands came after their time, and were dropped",
    "transmit_clipping": "blocks clipped in the transmitter: keep samples within 1",
    "receive_clipping": "blocks clipped in the receiver: lower its gain",
}
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def listen(path: Path) -> Iterator[socket.socket]:
    """A Unix socket that only this user can open. One that a killed `air` left behind is replaced."""
    if len(os.fsencode(path)) > _MAX_PATH_BYTES:
        raise ValueError(f"{path} is too long for a socket: keep it to {_MAX_PATH_BYTES} bytes")
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            try:
                probe.connect(str(path))
            except ConnectionRefusedError:
                path.unlink()
    if os.path.lexists(path):
        owner = "another `isacprecoder air`" if path.is_socket() else "a file"
        raise OSError(f"{owner} is already at {path}: choose another with --socket")
    with socket.socket(socket.AF_UNIX) as listener:
        mask = os.umask(0o177)
        try:
            listener.bind(str(path))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            os.umask(mask)
        try:
            listener.listen()
            yield listener
        finally:
            path.unlink(missing_ok=True)


def serve(world: World, listener: socket.socket, slow: float) -> None:
    """For ever. The clock waits for no radio, but slips, and says so, if this process falls behind."""
    period_s = slow * TICK_NS / 1e9
    reporter = _Reporter(world, slow)
    with selectors.DefaultSelector() as selector:
        selector.register(listener, selectors.EVENT_READ)
        due = time.monotonic()
        last_second = int(due)
        while True:
            ready = selector.select(max(due - time.monotonic(), 0))
            # Pulses come by the wall clock, and before any answer, since UHD waits only a second for one.
            if (second := int(time.monotonic())) != last_second:
                last_second = second
                world.pulse()
            for key, _ in ready:
                if key.fileobj is listener:
                    connection = listener.accept()[0]
                    connection.setblocking(False)
                    selector.register(connection, selectors.EVENT_READ, _Connection(connection, world))
                elif not key.data.attend():
                    selector.unregister(key.fileobj)
                    key.data.close()
            if (now := time.monotonic()) < due:
                continue
            world.tick()
            due = max(due + period_s, now - _CATCH_UP_TICKS * period_s)
            reporter.check(now)


class _Connection:
    def __init__(self, connection: socket.socket, world: World) -> None:
        self._socket, self._caller, self._unread = connection, Caller(world), b""

    def attend(self) -> bool:
        """Whether it is still open."""
        try:
            data = self._socket.recv(_MAX_LINE_BYTES)
            *lines, self._unread = (self._unread + data).split(b"\n")
            for line in lines:
                self._reply(self._caller.answer(line))
        except OSError:
            return False
        return bool(data) and len(self._unread) < _MAX_LINE_BYTES

    def _reply(self, reply: bytes) -> None:
        files, self._caller.files = self._caller.files, []
        try:
            sent = socket.send_fds(self._socket, [reply], files) if files else 0
            self._socket.sendall(reply[sent:])
        finally:
            for file in files:
                os.close(file)

    def close(self) -> None:
        self._caller.close()
        self._socket.close()


class _Reporter:
    """Says now and then what has gone wrong, and what to do."""

    def __init__(self, world: World, slow: float) -> None:
        self._world, self._slow = world, slow
        self._since = time.monotonic(), world.time_ns
        self._counts = {name: dict(mishaps.counts) for name, mishaps in world.mishaps.items()}
        self._said: set[tuple[str, str]] = set()
        self._worst = 1.1 * slow

    def check(self, now: float) -> None:
        world, (then, then_ns) = self._world, self._since
        if now - then < _REPORT_S:
            return
        self._since = now, world.time_ns
        slowness = (now - then) / ((world.time_ns - then_ns) / 1e9)
        if slowness > self._worst and any(radio.streams for radio in world.radios.values()):
            self._worst = 1.5 * slowness
            advice = f"start again with --slow {min(math.ceil(2 * slowness), MAX_SLOW)}"
            _log.warning("this machine cannot keep up: the clock ran %.1f times slow; %s", slowness, advice)
        for name, mishaps in world.mishaps.items():
            for fault, count in mishaps.counts.items():
                if new := count - self._counts[name][fault]:
                    _log.warning("%s: %d %s", name, new, _ADVICE[fault])
            self._counts[name] = dict(mishaps.counts)
        faults = {(name, fault) for name, radio in world.radios.items() for fault in radio.board_faults()}
        for name, fault in sorted(faults - self._said):
            _log.warning("%s: its boards %s", name, fault)
        self._said = faults
