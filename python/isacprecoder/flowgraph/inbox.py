"""Message ports that no sender can flood.

GNU Radio's queues are unbounded, and it calls `work` only once it has found each of them empty. So we
mark the queue's end, and take what is before the mark in one go, which is quicker than any sender.
"""

import abc
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, islice, repeat
from typing import Any

import pmt

MOST_WAITING = 1 << 14
_TURN_S = 0.002


class Inbox(abc.ABC):
    def __init__(self, gateway: Any, port: str) -> None:
        self.waiting: deque[Any] = deque()
        self._port = pmt.intern(port)
        self._pop, self._count, self._push = gateway.delete_head_nowait, gateway.nmsgs, gateway.insert_tail
        self._before_marker = 0

    def __len__(self) -> int:
        """Messages that have arrived and are not yet handled."""
        return len(self.waiting) + self._count(self._port)

    def deliver(self, message: Any) -> None:
        """The scheduler's call. It soon leaves the port, however fast messages come."""
        self.waiting.append(message)
        if self._before_marker:
            self._before_marker -= 1
            return
        self._turn_and_leave()

    def _turn_and_leave(self) -> None:
        self.take_turn()
        if count := self._count(self._port):
            self._push(self._port, None)  # to the scheduler, a null message is the end of the queue
            self._before_marker = self._count(self._port) - count - 1
            self._clear(count)

    @abc.abstractmethod
    def take_turn(self) -> None:
        """Handle some of what has arrived."""

    @abc.abstractmethod
    def catch_up(self) -> None:
        """Handle all that has arrived by now, however long it takes."""

    @abc.abstractmethod
    def _clear(self, count: int) -> None:
        """Take this many messages off the port."""

    def _take(self, count: int) -> Iterator[Any]:
        """Those waiting, then `count` from the port. Iterators keep the loop out of Python."""
        waiting = list(self.waiting)
        self.waiting.clear()
        return filter(None, chain(waiting, map(self._pop, repeat(self._port, count))))


class NewestInbox(Inbox):
    """Handles messages for a short turn at a time. It sets the newest MOST_WAITING aside, and drops more."""

    def __init__(
        self,
        gateway: Any,
        port: str,
        handle: Callable[[Any], None],
        note_error: Callable[[Exception], None],
        note_dropped: Callable[[int], None],
    ) -> None:
        super().__init__(gateway, port)
        self._handle = handle
        self._note_error, self._note_dropped = note_error, note_dropped

    def deliver(self, message: Any) -> None:
        if self.waiting or self._before_marker:
            super().deliver(message)
            return
        try:
            self._handle(message)  # nearly every message comes alone
        except Exception as error:
            self._note_error(error)
        if self._count(self._port):
            self._turn_and_leave()

    def catch_up(self) -> None:
        self.take_turn(math.inf, len(self))

    def take_turn(self, seconds: float = _TURN_S, most: float = math.inf) -> None:
        deadline = time.monotonic() + seconds
        while most > 0 and time.monotonic() < deadline:
            message = self.waiting.popleft() if self.waiting else self._pop(self._port)
            if message is not None:
                try:
                    self._handle(message)
                except Exception as error:
                    self._note_error(error)
            elif not (self.waiting or self._count(self._port)):
                return
            most -= 1

    def _clear(self, count: int) -> None:
        excess = max(0, len(self.waiting) + count - MOST_WAITING)
        self.waiting.extend(islice(self._take(count), excess, None))
        if excess:
            self._note_dropped(excess)


class BatchInbox(Inbox):
    """Drops nothing: the handler gets an iterator over all that has arrived, and must use it up quickly."""

    def __init__(self, gateway: Any, port: str, handle: Callable[[Iterator[Any]], None]) -> None:
        super().__init__(gateway, port)
        self._handle = handle

    def take_turn(self) -> None:
        self._clear(0)

    def catch_up(self) -> None:
        self._clear(self._count(self._port))

    def _clear(self, count: int) -> None:
        if count or self.waiting:
            self._handle(self._take(count))
