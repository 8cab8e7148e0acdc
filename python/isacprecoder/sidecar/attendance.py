"""Which users have stopped reporting. The others' reports are the clock, so that no speed changes it."""

import statistics
from collections import deque
from collections.abc import Iterable
from operator import sub

_REGULAR_REPORTS = 3
_LEAST_SILENCE = 32  # reports of another user
_USUAL_GAPS = 8


class Attendance:
    def __init__(self, users: int) -> None:
        self._counts = [0] * users
        self._counts_when_heard = [[0] * users for _ in range(users)]
        self._gaps: list[deque[int]] = [deque(maxlen=8) for _ in range(users)]
        self._regular = [False] * users

    def note(self, users: Iterable[int], reports_elsewhere: int = 0, count: int = 1) -> None:
        """One that stands for `count`. `reports_elsewhere` counts those that went to an earlier sidecar."""
        for user in users:
            if self._counts[user]:
                self._gaps[user].append(self._silence(user))
            self._counts[user] += count
            self._counts_when_heard[user] = self._counts.copy()
            self._regular[user] |= max(self._counts[user], reports_elsewhere) >= _REGULAR_REPORTS

    def has_left(self, user: int) -> bool:
        """Never true of a channel that was reported once, to stand."""
        if not self._regular[user] or (silence := self._silence(user)) <= _LEAST_SILENCE:
            return False
        return silence > _USUAL_GAPS * statistics.median_low(self._gaps[user] or [0])

    def _silence(self, user: int) -> int:
        return max(map(sub, self._counts, self._counts_when_heard[user]))
