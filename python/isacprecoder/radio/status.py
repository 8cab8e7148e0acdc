"""The state of a station as a few rows, and the story of how it got there."""

from collections import Counter, deque
from typing import Any, NamedTuple

from . import advice
from .advice import Line
from .events import Event

_ORDER = ("Radio", "Receiver", "Calibration", "Sidecar", "User", "Link", "Radar")
_COUNTED = ("underflow", "late", "overflow", "slipped", "retune")
_WARNING_S = 10.0  # how long a fault that has healed keeps its row yellow
_SETTLING_S = 1.0  # how long a row must keep a new state before that is news
_ALIGNING_REPORTS = 5  # CPIs from before a calibration are still on their way after it
_HISTORY = 200


class News(NamedTuple):
    topic: str
    line: Line

    def __str__(self) -> str:
        level, text, what_to_do = self.line
        mark = "" if level == advice.GOOD else f"{level.upper()}: "
        return f"{self.topic}: {mark}{text}" + (f". {what_to_do}." if what_to_do else "")


class Status:
    """Times are seconds on any one clock.

    Attributes:
        counts: How often each kind of event has happened.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._rows: dict[str, Line] = {}
        self._events: deque[News] = deque(maxlen=_HISTORY)
        self._states: dict[str, tuple[str, float]] = {}  # each measured row's advice, and since when
        self._told: dict[str, str] = {}
        self._radio = ""
        self._calibration: Line | None = None
        self._faulted_at = 0.0
        self._unaligned: int | None = None  # the radar's unaligned reports since its calibration

    @property
    def rows(self) -> dict[str, Line]:
        if self.counts["lost"]:  # nothing else is measured any more
            return {"Radio": self._rows["Radio"]}
        return dict(sorted(self._rows.items(), key=lambda row: (_ORDER.index(row[0].split()[0]), row[0])))

    def show(self, topic: str, line: Line, now_s: float) -> None:
        """For a row that is measured again and again."""
        self._rows[topic] = line
        if topic not in self._states or self._states[topic][0] != line.advice:
            self._states[topic] = line.advice, now_s

    def show_radar(self, report: dict[str, Any], now_s: float) -> None:
        if report["aligned"]:
            line = advice.radar(report)
        elif self._unaligned is None:
            line = advice.UNCALIBRATED
        else:
            self._unaligned += 1
            line = advice.UNALIGNED if self._unaligned > _ALIGNING_REPORTS else advice.ALIGNING
        self.show("Radar", line, now_s)

    def take(self, event: Event, now_s: float) -> None:
        if event.kind == "checked":  # the calibration has held through a retune
            if self._calibration:
                self._rows["Calibration"] = self._calibration
            return
        topic, level, what_to_do = advice.EVENTS[event.kind]
        line = Line(level, event.text, what_to_do)
        self.counts[event.kind] += 1
        self._events.append(News(topic, line))
        if topic == "Calibration":
            self._calibration = line
        if event.kind in ("calibrated", "delays-only"):
            self._unaligned = 0
            if self._rows.get("Radar") in (advice.UNCALIBRATED, advice.UNALIGNED):
                self.show("Radar", advice.ALIGNING, now_s)
        if event.kind == "opened":
            self._radio = event.text
        if event.kind == "retune" and self._calibration:
            self._rows["Calibration"] = advice.STALE
        if event.kind in _COUNTED:
            counts = ", ".join(f"{kind} {self.counts[kind]}" for kind in _COUNTED if self.counts[kind])
            line, self._faulted_at = line._replace(text=f"{self._radio}; so far: {counts}"), now_s
        self._rows[topic] = line

    def news(self, now_s: float) -> list[News]:
        """The events since the last call, but only the last of a kind; and the rows whose advice changed."""
        news = list({(each.topic, each.line.text.partition(":")[0]): each for each in self._events}.values())
        self._events.clear()
        radio = self._rows.get("Radio")
        if radio and radio.level == advice.WARNING and now_s - self._faulted_at > _WARNING_S:
            self._rows["Radio"] = Line(advice.GOOD, radio.text)
        for topic, (state, since_s) in self._states.items():
            if self._told.get(topic) != state and now_s - since_s >= _SETTLING_S:
                self._told[topic] = state
                news.append(News(topic, self._rows[topic]))
        return news
