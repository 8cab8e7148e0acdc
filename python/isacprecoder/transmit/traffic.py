"""The users' packets and block ACKs on their way to the senders, and the count of what was lost."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..common.reporting import FaultLog
from ..mac.sender import LIFETIME_FRAMES, Sender
from ..wire.messages import Update

_MOST_MALFORMED = 1024  # in one batch: naming each fault of a flood would be slower than its sender


class Traffic:
    """A user's block ACKs come straight from its receiver, or inside the sidecar's updates.

    Until a user is known to send them, there is no way back, and each of its packets is sent once.
    """

    def __init__(self, senders: Sequence[Sender], faults: FaultLog) -> None:
        self._senders = senders
        self._buffers = [sender.buffer for sender in senders]
        self._faults = faults
        self._refused = [0] * len(senders)
        self._given_up = [0] * len(senders)  # as far as the fault log has been told
        self.direct: set[int] = set()  # users whose block ACKs need no sidecar
        self._relayed: dict[int, tuple[int, bytes]] = {}  # each user's newest report in an update
        self.heard_at: dict[int, float] = {}
        self._update: Update | None = None
        self._cut_off_for: object = None
        for buffer in self._buffers:
            buffer.has_way_back = False

    def expect(self, sessions: Mapping[int, int], repeatable: bool) -> None:
        """`sessions` has each user whose receiver is wired to us, with the session that it last heard."""
        self.direct, self._cut_off_for = set(sessions), None
        for user, session in sessions.items():
            self._buffers[user].has_way_back = True
            if repeatable:
                self._senders[user].succeed_session(session)

    def take_packets(self, user: int, messages: Iterable[Any], read: Callable[[Any], bytes] = bytes) -> None:
        """Those that find the queue full are not even read, so that no source can outrun us."""
        put, messages, malformed = self._buffers[user].put, iter(messages), 0
        for message in messages:
            try:
                if not put(read(message)):
                    count = 1 + _use_up(messages)
                    text = f"refused a packet for user {user}: its queue is full. Use stream_to_packets"
                    self._faults.note("queue-full", f"{text}, which waits for room", count=count)
                    self._refused[user] += count
            except ValueError as error:
                malformed += 1
                count = 1 + (_use_up(messages) if malformed > _MOST_MALFORMED else 0)
                self._faults.note("invalid", f"refused a packet for user {user}: {error}", count=count)
                self._refused[user] += count

    def take_report(self, reporter: int | None, block_ack: bytes, is_direct: bool = True) -> None:
        """Of one user or all. The block ACK is empty in frame format 1, and for a fixed channel."""
        for user in range(len(self._senders)) if reporter is None else (reporter,):
            self.heard_at[user] = time.monotonic()
            if not block_ack:
                continue
            if is_direct:
                self.direct.add(user)
            try:
                self._senders[user].take_feedback(block_ack)
            except ValueError as error:
                self._faults.refuse(f"a report of user {user}", error)

    def note_sidecar(self, update: Update | None, connected: bool) -> None:
        """Users in other flowgraphs report to the sidecar, whose updates pass their block ACKs on."""
        if update and update is not self._update:
            self._update = update
            for user, digest in enumerate(update.estimate_digests):
                report = digest, update.links[user] if user < len(update.links) else b""
                if (
                    digest >= 0
                    and (report[1] or user not in self.direct)
                    and report != self._relayed.get(user)
                ):
                    self._relayed[user] = report
                    self.take_report(user, report[1], is_direct=False)
        if (wanted := (connected, len(self.direct))) != self._cut_off_for:
            self._cut_off_for = wanted
            for user, buffer in enumerate(self._buffers):
                buffer.is_cut_off = not connected and user not in self.direct

    def note_given_up(self) -> None:
        for user, buffer in enumerate(self._buffers):
            if count := buffer.given_up - self._given_up[user]:
                self._given_up[user] += count
                text = f"gave up packets for user {user}: not acknowledged in {LIFETIME_FRAMES} frames"
                self._faults.note("given-up", text, count=count)

    @property
    def pending(self) -> int:
        return sum(buffer.pending for buffer in self._buffers)

    @property
    def may_resume(self) -> bool:
        """Whether packets wait for a user that is known to be there, and so may only be in a fade."""
        known = self.direct.union(self.heard_at)
        return any(self._buffers[user].pending for user in known)

    def statistics(self) -> dict[str, list[Any]]:
        now, users = time.monotonic(), range(len(self._senders))
        return {
            "packets_refused": list(self._refused),
            "report_age_s": [now - self.heard_at[user] if user in self.heard_at else -1.0 for user in users],
        }

    def losses(self) -> str:
        """A line with the totals since the transmitter was made. It is empty if no packet is missing."""
        parts = []
        for user, (buffer, refused) in enumerate(zip(self._buffers, self._refused, strict=True)):
            counts = {
                "refused": refused,
                "given up": buffer.given_up,
                "unsent": buffer.queued,
                "unacknowledged": buffer.pending - buffer.queued,
            }
            if named := ", ".join(f"{count} {fate}" for fate, count in counts.items() if count):
                parts.append(f"of {refused + buffer.sent + buffer.queued} for user {user}, {named}")
        return f"ending with packets missing: {'; '.join(parts)}" if parts else ""


def _use_up(items: Iterable[Any]) -> int:
    """How many there were."""
    last = deque(enumerate(items, 1), maxlen=1)
    return last[0][0] if last else 0
