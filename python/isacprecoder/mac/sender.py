"""One user's side of the transmitter. Its packets are in lib/mac/, and this chooses how they are sent."""

import functools
import math
import secrets
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import native
from ..coding.mcs import LDPC_CODES, PLAIN, Extension, Mcs, allowed_mcs
from ..common import checks
from ..frame.header import transport_format
from .packets import BUNDLE_BYTES, COUNT_BYTES
from .rate_control import Choice, RateControl, Verdict

LIFETIME_FRAMES = 1024  # as far back as a block ACK tells
# A user's answer before its first header. It shows the transmitter that there is a way back.
NOTHING_HEARD = b"\2" + bytes(245)
_SESSIONS = 2**32 - 1  # 0 is no session


class _EngineChoices(dict[Choice, Any]):
    """Each as the engine takes it, made at its first use. The engine knows it by its place in `choices`."""

    def __init__(self, engines: Any, encoder: Callable[[Mcs, Extension], Any]) -> None:
        self.choices: list[Choice] = []
        self._engines, self._encoder = engines, encoder

    def __missing__(self, choice: Choice) -> Any:
        mcs, extension, sizes = choice
        how = transport_format(self._engines, mcs, extension), sizes, self._encoder(mcs, extension)
        self[choice] = self._engines.Choice(len(self.choices), *how)
        self.choices.append(choice)
        return self[choice]


class Sender:
    """`segments` gives the sizes of a payload's parts in bytes, or raises ValueError if there is no room.

    `encoder` gives what the engine turns such a payload into cells with.

    Attributes:
        buffer: The packets, from their queue until they are acknowledged. See lib/mac/send_buffer.h.
    """

    def __init__(
        self,
        user: int,
        modulation: str,
        fec: Any,
        queue_packets: int | None,
        retransmit: bool,
        segments: Callable[[Mcs, Extension], Sequence[int]],
        frame_format: int,
        encoder: Callable[[Mcs, Extension], Any] = lambda mcs, extension: None,
        build: str = "auto",
    ) -> None:
        if queue_packets is not None:
            queue_packets = min(checks.integer("queue_packets", queue_packets, 1), 2**62)
        if (retransmit := checks.boolean("retransmit", retransmit)) and frame_format == 1:
            raise ValueError("retransmit needs a config with frame_format=2")
        self.allowed = allowed_mcs(modulation, fec, frame_format)
        self._rate = RateControl(functools.partial(_fitting, self.allowed, segments, retransmit), retransmit)
        engines = native.engines(build)
        self.buffer = engines.SendBuffer(user, queue_packets, retransmit, 1 + secrets.randbelow(_SESSIONS))
        self._made = _EngineChoices(engines, encoder)
        self._sinr_db = math.nan
        self._begin()

    @property
    def mcs(self) -> Mcs:
        rate = self._rate
        return (rate.sturdiest if self.buffer.frame > rate.last_frame else rate.best).choice.mcs

    def take_feedback(self, data: bytes) -> None:
        """Raises ValueError unless it is a block ACK, or empty."""
        if not data:
            return
        self.buffer.has_way_back = True
        if data != NOTHING_HEARD:
            judged, *fields = self.buffer.acknowledge(data)
            rate, verdict = self._rate, tuple.__new__(Verdict, fields)
            if judged >= 0:  # else late, repeated, or another transmitter's
                rate.learn(self._made.choices[judged], verdict)
                made = self._made
                self.buffer.choose(made[rate.best.choice], made[rate.sturdiest.choice], rate.last_frame)
            self._sinr_db = verdict.sinr_db[rate.best.modulation]

    def succeed_session(self, session: int) -> None:
        """Makes the frames the same in every run, given the last session that the user heard."""
        self.buffer.number_from(1 + session % _SESSIONS, 0, 0)

    def restart(self) -> None:
        """Frames may count from 0 again."""
        self.buffer.restart()
        self._rate.restart()
        self._begin()

    def statistics(self) -> dict[str, Any]:
        return {
            "packets_sent": self.buffer.sent,
            "packets_resent": self.buffer.resent,
            "packets_given_up": self.buffer.given_up,
            "packets_pending": self.buffer.pending,
            "sinr_db": self._sinr_db,
            **self.mcs._asdict(),
        }

    def _begin(self) -> None:
        first = self._made[self._rate.sturdiest.choice]
        self.buffer.choose(first, first, self._rate.last_frame)


def mcs_sinrs_db(senders: Sequence[Sender]) -> np.ndarray:
    """(users, 2): what each one's sturdiest and fastest MCS need."""
    needs = ([mcs.needed_sinr_db for mcs in sender.allowed] for sender in senders)
    return np.array([(min(each), max(each)) for each in needs])


def _fitting(
    mcs_set: list[Mcs],
    segments: Callable[[Mcs, Extension], Sequence[int]],
    retransmit: bool,
    extension: Extension,
) -> dict[Mcs, Sequence[int]]:
    """The segments of each MCS that a frame has room for. Raises ValueError if a plain frame fits none."""
    least = 1 + (BUNDLE_BYTES if retransmit else COUNT_BYTES * (extension != PLAIN))
    fitting, reason = {}, ""
    for mcs in mcs_set:
        if extension.segmented and mcs.code not in LDPC_CODES:
            continue
        try:
            if min(sizes := segments(mcs, extension)) >= least and len(sizes) > extension.segmented:
                fitting[mcs] = sizes
            reason = f"a frame holds {sizes[0]} bytes and needs {least}: raise frame_symbols"
        except ValueError as error:
            reason = str(error)
    if not fitting and extension == PLAIN:
        raise ValueError(reason)
    return fitting
