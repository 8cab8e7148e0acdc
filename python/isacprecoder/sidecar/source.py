"""What a transmitter needs of a sidecar, wherever that runs."""

import abc
import threading
from collections.abc import Callable, Sequence

from ..common.reporting import FaultLog
from ..wire.messages import Request, Update


class PrecoderSource(abc.ABC):
    """Takes requests from any thread without blocking, and calls `deliver` from a thread of its own."""

    connected = False  # whether a request would reach the designer now

    def __init__(
        self, faults: FaultLog, deliver: Callable[[Update], None], fail: Callable[[Exception], None]
    ) -> None:
        self._faults = faults
        self._deliver = deliver
        self._fail = fail
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._guarded_run, args=(self._stopping,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        with self._changed:
            self._changed.notify_all()
        if self._thread:
            self._thread.join(1)  # a long design ends by itself, unheard

    def wait_until_answered(self, timeout_s: float) -> bool:
        """Whether a precoder made from all that was submitted has been delivered."""
        with self._changed:
            return self._changed.wait_for(self._answered, timeout_s)

    @abc.abstractmethod
    def settle(self) -> None:
        """Give the designer its chance to answer all that was submitted, if it is there."""

    @abc.abstractmethod
    def submit(self, requests: Sequence[Request]) -> None: ...

    @abc.abstractmethod
    def _answered(self) -> bool: ...

    @abc.abstractmethod
    def _run(self, stopping: threading.Event) -> None: ...

    def _guarded_run(self, stopping: threading.Event) -> None:
        try:
            self._run(stopping)
        except Exception as error:
            self._fail(error)
