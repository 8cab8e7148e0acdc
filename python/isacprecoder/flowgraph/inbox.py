"""A message port that no sender can flood.

GNU Radio's queues are unbounded, and it calls `work` only once it has found each of them empty. So we
handle messages for a short turn at a time, and set the rest aside unread, which is quick.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from itertools import chain, islice, repeat
from typing import Any

import pmt

MOST_WAITING = 1 << 14
_TURN_S = 0.002


class Inbox:
    """`room` says how many more messages the handler can use; those past it go to `refuse` as a count.

    Without `room`, the newest MOST_WAITING messages are kept.
    """

    def __init__(
        self,
        gateway: Any,
        port: str,
        handle: Callable[[Any], None],
        refuse: Callable[[int], None],
        room: Callable[[], float] | None = None,
    ) -> None:
        self.waiting: deque[Any] = deque()
        self._port = pmt.intern(port)
        self._pop, self._count, self._push = gateway.delete_head_nowait, gateway.nmsgs, gateway.insert_tail
        self._handle = handle
        self._refuse = refuse
        self._room = room
        self._before_marker = 0

    def deliver(self, message: Any) -> None:
        """The scheduler's call. It soon leaves the port, however fast messages come."""
        self.waiting.append(message)
        if self._before_marker:
            self._before_marker -= 1
            return
        self.take_turn()
        if count := self._count(self._port):
            self._push(self._port, None)  # to the scheduler, a null message is the end of the queue
            self._before_marker = self._count(self._port) - count - 1
            self._set_aside(count)

    def take_turn(self) -> None:
        self._serve(time.monotonic() + _TURN_S, math.inf)

    def catch_up(self) -> None:
        """Handle all that has arrived by now, however long it takes."""
        self._serve(math.inf, len(self.waiting) + self._count(self._port))

    def _serve(self, deadline: float, most: float) -> None:
        while most > 0 and time.monotonic() < deadline:
            if self._room and self._room() <= 0:
                self._set_aside(self._count(self._port))
                return
            message = self.waiting.popleft() if self.waiting else self._pop(self._port)
            if message is not None:
                self._handle(message)
            elif not (self.waiting or self._count(self._port)):
                return
            most -= 1

    def _set_aside(self, count: int) -> None:
        """Iterators keep the loops out of Python, which could not keep up with a C++ sender."""
        messages = chain(list(self.waiting), map(self._pop, repeat(self._port, count)))
        count += len(self.waiting)
        excess = count - int(min(count, max(0, self._room()) if self._room else MOST_WAITING))
        self.waiting.clear()
        self.waiting.extend(
            islice(messages, count - excess) if self._room else islice(messages, excess, None)
        )
        deque(messages, maxlen=0)
        if excess:
            self._refuse(excess)
