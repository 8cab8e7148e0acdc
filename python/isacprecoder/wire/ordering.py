"""Letting only the newest message through, although senders restart and count from zero again."""

import logging
import math
import secrets
import time
from collections import deque

from ..common.reporting import FaultLog, Refusal
from ..config import Config
from .messages import Update, decode_update

RESTART_AFTER_S = 1.0


def new_session() -> int:
    return secrets.randbits(62)


class Order:
    """For one sender. A new session is a restart; without sessions, so is a second of silence."""

    def __init__(self) -> None:
        self._session: int | None = None
        self._sequence = -1
        self._heard_at = -math.inf
        self._ended_sessions: deque[int | None] = deque(maxlen=16)

    def admit(self, session: int | None, sequence: int | None) -> None:
        if sequence is None:
            return
        now = time.monotonic()
        silent = now - self._heard_at > RESTART_AFTER_S
        if session != self._session:
            if session is not None and session in self._ended_sessions and not silent:
                raise Refusal("out-of-order", "it is from before its sender restarted")
            self._ended_sessions.append(self._session)
        elif sequence <= self._sequence and not (silent and session is None):
            if sequence < self._sequence:
                raise Refusal("out-of-order", f"sequence {sequence} came after {self._sequence}")
            if session is not None:
                self._heard_at = now
            raise Refusal("repeated", f"sequence {sequence} came again")
        self._session, self._sequence, self._heard_at = session, sequence, now


class UpdateGate:
    """Passes each valid, new precoder once."""

    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self._order = Order()
        self._last: Update | None = None

    def admit(self, config: Config, frame: bytes) -> Update | None:
        try:
            update = decode_update(config, frame, self._last)
            self._order.admit(update.session, update.sequence)
        except ValueError as error:
            # The sidecar repeats its latest precoder on purpose.
            routine = isinstance(error, Refusal) and error.kind == "repeated"
            self._faults.refuse("a precoder", error, logging.DEBUG if routine else logging.WARNING)
            return None
        self._last = update
        return update


class StaleWatch:
    """Warns once when new precoders stop coming, and again only after they have resumed."""

    def __init__(self, faults: FaultLog, after_s: float) -> None:
        self._faults = faults
        self._after_s = after_s
        self.refresh()

    def refresh(self) -> None:
        self._fresh_at = time.monotonic()
        self._reported = False

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._fresh_at

    def check(self) -> bool:
        stale = 0 < self._after_s < time.monotonic() - self._fresh_at
        if stale and not self._reported:
            self._reported = True
            text = f"no new precoder for {self.age_s:.1f} s: is the sidecar running, and are users reporting?"
            self._faults.note("stale", text)
        return stale
