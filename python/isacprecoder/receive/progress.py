"""How far a receiver has got, for a simulated transmitter that paces itself by its users."""

import threading


class Progress:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._frame, self._ended = -1, False

    def restart(self) -> None:
        with self._changed:
            self._frame, self._ended = -1, False

    def reach(self, frame: int) -> None:
        """All messages about that frame period are out."""
        with self._changed:
            self._frame = frame
            self._changed.notify_all()

    def end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def wait_for(self, frame: int, timeout_s: float) -> bool:
        """True once that frame period is reached, or the receiver has ended."""
        with self._changed:
            return self._changed.wait_for(lambda: self._frame >= frame or self._ended, timeout_s)
