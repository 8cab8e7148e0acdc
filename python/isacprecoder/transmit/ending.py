"""When a transmitter's stream should end."""

import time
from collections.abc import Callable, Sequence

from ..mac.sender import LIFETIME_FRAMES

_PATIENCE_S = 5.0
_PATIENCE_FRAMES = 64


class PacketSources:
    """Whether all that feed packets have ended. GNU Radio says that a source has ended, but not which.

    `wired_users` has an item for each wire into a packet port. Of the wires into other ports,
    `ended_neighbours` counts those known to have ended, and `strangers` those that cannot be asked.
    """

    def __init__(
        self,
        wired_users: Sequence[int] = (),
        strangers: int = 0,
        ended_neighbours: Callable[[], int] = lambda: 0,
    ) -> None:
        self._ends = 0
        self._wired_users = wired_users
        self._strangers = strangers
        self._ended_neighbours = ended_neighbours
        self._fed_users: set[int] = set()
        self._fed_at = 0.0

    def note_packet(self, user: int) -> None:
        self._fed_users.add(user)
        self._fed_at = time.monotonic()

    def note_end(self) -> None:
        self._ends += 1

    def have_ended(self) -> bool:
        if not self._ends:
            return False
        fed_by_hand = self._fed_users.difference(self._wired_users)
        sources, ends = len(self._wired_users) + len(fed_by_hand), self._ends - self._ended_neighbours()
        if not 0 < sources <= ends:
            return False
        quiet = bool(self._fed_users) and not fed_by_hand and time.monotonic() - self._fed_at > _PATIENCE_S
        return ends - self._strangers >= sources or quiet


class Patience:
    """How long packets may wait for a user who does not report, once nothing else is left to do."""

    def __init__(self, feedback_delay_frames: int | None) -> None:
        self._delay = feedback_delay_frames
        self.note_data(0)

    def note_data(self, frame: int) -> None:
        self._frame, self._time_s = frame, time.monotonic()

    def is_spent(self, frame: int, may_resume: bool) -> bool:
        """A user that may only be in a fade gets all the time that a packet is promised."""
        overdue = frame - self._frame > (LIFETIME_FRAMES if may_resume else _PATIENCE_FRAMES) + (
            self._delay or 0
        )
        return overdue and (self._delay is not None or time.monotonic() - self._time_s > _PATIENCE_S)
