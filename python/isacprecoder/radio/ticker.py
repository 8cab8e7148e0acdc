"""A thread for what a block must do whether or not samples or messages come."""

import threading
from collections.abc import Callable


class Ticker:
    """Calls `action` every `period_s`, and when woken, from `start` until `stop`."""

    def __init__(self, period_s: float, action: Callable[[], object]) -> None:
        self._period_s = period_s
        self._action = action
        self._woken = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        thread, self._thread = self._thread, None
        self.wake()
        if thread:
            thread.join(2)

    def _run(self) -> None:
        while True:
            self._woken.wait(self._period_s)
            self._woken.clear()
            if self._thread is not threading.current_thread():
                return
            self._action()
