"""Counting what goes wrong, without flooding the log."""

import logging
import math
import time
from collections import Counter


class Refusal(ValueError):
    """A message that cannot be used. `kind` names the counter that it goes to."""

    def __init__(self, kind: str, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind


class FaultLog:
    """Counts every fault, and logs each kind at most once a second."""

    def __init__(self, log: logging.Logger) -> None:
        self.counts: Counter[str] = Counter()
        self._log = log
        self._logged_at: dict[str, float] = {}
        self._understated: dict[str, int] = {}  # the level of each kind that has grown since its last line

    def note(
        self, kind: str, text: str, level: int = logging.WARNING, count: int = 1, every_s: float = 1
    ) -> None:
        self.counts[kind] += count
        now = time.monotonic()
        if now - self._logged_at.get(kind, -math.inf) >= every_s:
            self._logged_at[kind] = now
            self._log.log(level, "%s [%s: %d so far]", text, kind, self.counts[kind])
            self._understated.pop(kind, None)
        else:
            self._understated[kind] = level

    def log_totals(self) -> None:
        """At the end of a run, so that the log's last count of each kind is true."""
        levels, self._understated = self._understated, {}
        for kind, level in levels.items():
            self._log.log(level, "at the end [%s: %d in all]", kind, self.counts[kind])

    def refuse(self, what: str, error: ValueError, level: int = logging.WARNING) -> None:
        self.note(error.kind if isinstance(error, Refusal) else "invalid", f"refused {what}: {error}", level)
