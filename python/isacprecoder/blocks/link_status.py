import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any

import pmt

from ..common import checks
from ..flowgraph.block import Block
from ..radio import advice
from ..radio.advice import Line
from ..radio.events import Event
from ..radio.status import News, Status
from ..radio.ticker import Ticker

_TICK_S = 0.25
_IDLE_S = 2.0
_HISTORY = 200


class link_status(Block):
    """Says how a station fares, what has happened to it and what to do: as printed lines, and in Qt.

    Ports, all optional inputs: `events` from `radio_device` and `radio_calibrator`; `statistics` from the
    transmitter; `quality` from user receivers; `detections` from the radar.

    Args:
        every_s: Seconds between printouts of every row; None prints only what changes.
        quiet: Print nothing.

    Attributes:
        history: The newest lines about what changed, each with its time of day.
    """

    def __init__(self, *, every_s: float | None = 10.0, quiet: bool = False) -> None:
        super().__init__("link_status")
        self.history: deque[str] = deque(maxlen=_HISTORY)
        self._every_s = math.inf if every_s is None else checks.positive("every_s", every_s)
        self._quiet = checks.boolean("quiet", quiet)
        self._lock = threading.Lock()
        self._ticker = Ticker(_TICK_S, lambda: self._guarded(self._tick))
        self._reset()
        self._listen("events", partial(self._read, "events", self._take_event))
        self._listen("quality", partial(self._read, "quality", self._count_packets))
        self._listen("statistics", partial(self._keep, "statistics", self._show_statistics))
        self._listen("detections", partial(self._keep, "detections", self._show_detections))

    @property
    def rows(self) -> dict[str, Line]:
        """For each topic, its `level` ("ok", "warning" or "fault"), `text` and `advice`."""
        with self._lock:
            return self._status.rows

    def widget(self) -> Any:
        """The display, for a Qt flowgraph."""
        from .status_panel import new_panel

        return new_panel(lambda: (self.rows, list(self.history)))

    def _reset(self) -> None:
        self._status = Status()
        self._newest: dict[object, Callable[[], None]] = {}  # decoding every message would cost too much
        self._counts: Counter[tuple[int, str]] = Counter()
        self._data_at: dict[int, float] = {}
        self._printed_at = time.monotonic()

    def _started(self) -> None:
        self._reset()
        self._ticker.start()

    def _stopped(self) -> None:
        self._ticker.stop()
        self._handle_queued("events")  # the last one may say why the flowgraph ends
        self._tick()

    def _read(self, port: str, take: Callable[[Any], None], message: Any) -> None:
        try:
            with self._lock:
                take(message)
        except (ValueError, TypeError, LookupError, AttributeError, RuntimeError):
            self._faults.note("invalid", f"refused a message that does not belong on the {port} port")

    def _keep(self, port: str, show: Callable[[Any], None], message: Any) -> None:
        self._newest[port] = partial(self._read, port, show, message)

    def _take_event(self, message: Any) -> None:
        fields = pmt.to_python(message)
        if fields["kind"] == "level":
            self._show("Receiver", advice.receiver(fields["peak_dbfs"]))
        else:
            self._status.take(Event(fields["kind"], fields["text"]), time.monotonic())

    def _count_packets(self, message: Any) -> None:
        user = pmt.to_long(pmt.dict_ref(message, pmt.intern("user"), pmt.PMT_NIL))
        for key in ("packets", "packets_failed"):
            self._counts[user, key] += pmt.to_long(pmt.dict_ref(message, pmt.intern(key), pmt.from_long(0)))
        now = time.monotonic()
        if pmt.is_true(pmt.dict_ref(message, pmt.intern("has_data"), pmt.PMT_F)):
            self._data_at[user] = now
        elif now - self._data_at.get(user, -math.inf) < _IDLE_S:
            return  # with light traffic, most frames carry none
        self._newest[user] = partial(self._read, "quality", self._show_quality, message)

    def _show_quality(self, message: Any) -> None:
        quality = pmt.to_python(message)
        counts = (self._counts[quality["user"], key] for key in ("packets", "packets_failed"))
        self._show(f"Link {quality['user']}", advice.link(quality, *counts))

    def _show_statistics(self, message: Any) -> None:
        statistics = pmt.to_python(message)
        self._show("Sidecar", advice.sidecar(statistics))
        for user in range(len(statistics["packets_sent"])):
            self._show(f"User {user}", advice.user(statistics, user))

    def _show_detections(self, message: Any) -> None:
        self._status.show_radar(pmt.to_python(message), time.monotonic())

    def _show(self, topic: str, line: Line) -> None:
        self._status.show(topic, line, time.monotonic())

    def _tick(self) -> None:
        while self._newest:
            self._newest.popitem()[1]()
        with self._lock:
            news = self._status.news(now := time.monotonic())
        stamp = time.strftime("%H:%M:%S")
        self.history.extend(lines := [f"{stamp} {each}" for each in news])
        if now - self._printed_at >= self._every_s:
            self._printed_at = now
            lines += [f"{'':8} {News(*row)}" for row in self.rows.items()]
        if lines and not self._quiet:
            print("".join(f"{line}\n" for line in lines), end="", flush=True)  # one write, among threads
