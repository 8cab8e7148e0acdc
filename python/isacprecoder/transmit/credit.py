"""Credit-based flow control, since GNU Radio's message ports have no back-pressure of their own."""

import threading
from collections.abc import Callable


class Credit:
    """How many more packets a source may post to one port. The transmitter grants, and the source spends."""

    def __init__(self) -> None:
        self._spent = self._limit = 0
        self._granted = threading.Event()

    def grant(self, room: Callable[[], int]) -> None:
        """`room` is asked last, so that a packet on its way counts twice rather than not at all."""
        self._limit = self._spent + room()
        self._granted.set()

    def wait(self, timeout_s: float) -> int:
        """The packets that may be posted now."""
        self._granted.clear()
        if self._limit <= self._spent:
            self._granted.wait(timeout_s)
        return max(0, self._limit - self._spent)

    def spend(self, count: int) -> None:
        """After posting them."""
        self._spent += count
