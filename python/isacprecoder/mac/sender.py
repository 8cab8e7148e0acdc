"""One user's side of the transmitter. Its packets and its rate control are in lib/mac/."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import native
from ..coding.mcs import Mcs, allowed_mcs
from ..common import checks
from .choices import Choices, Encoders, Segments

LIFETIME_FRAMES = 1024  # as far back as a block ACK tells
_SESSIONS = 2**32 - 1  # 0 is no session


class Sender:
    """Any thread may ask it, and one at a time tells it.

    Attributes:
        buffer: The packets, from their queue until they are acknowledged. See lib/mac/send_buffer.h.
        rate: What chooses among `choices`. See lib/mac/rate_control.h.
    """

    def __init__(
        self,
        user: int,
        modulation: str,
        fec: Any,
        queue_packets: int | None,
        retransmit: bool,
        segments: Segments,
        frame_format: int,
        encoder: Encoders = lambda mcs, extension: None,
        build: str = "auto",
    ) -> None:
        if queue_packets is not None:
            queue_packets = min(checks.integer("queue_packets", queue_packets, 1), 2**62)
        if (retransmit := checks.boolean("retransmit", retransmit)) and frame_format == 1:
            raise ValueError("retransmit needs a config with frame_format=2")
        self.allowed = allowed_mcs(modulation, fec, frame_format)
        engines = native.engines(build)
        self.buffer = engines.SendBuffer(user, queue_packets, retransmit, 1 + secrets.randbelow(_SESSIONS))
        self.choices = Choices(engines, self.allowed, segments, encoder, retransmit)
        self.rate = engines.RateControl(self.buffer, retransmit, self.choices)

    @property
    def mcs(self) -> Mcs:
        return self.choices.listed[self.rate.current].mcs

    def take_feedback(self, data: bytes) -> None:
        """Raises ValueError unless it is a block ACK, or empty."""
        self.rate.take_feedback(data)

    def succeed_session(self, session: int) -> None:
        """Makes the frames the same in every run, given the last session that the user heard."""
        self.buffer.number_from(1 + session % _SESSIONS, 0, 0)

    def restart(self) -> None:
        """Frames may count from 0 again."""
        self.buffer.restart()
        self.rate.restart()

    def statistics(self) -> dict[str, Any]:
        return {
            "packets_sent": self.buffer.sent,
            "packets_resent": self.buffer.resent,
            "packets_given_up": self.buffer.given_up,
            "packets_pending": self.buffer.pending,
            "sinr_db": self.rate.sinr_db,
            **self.mcs._asdict(),
        }


def mcs_sinrs_db(senders: Sequence[Sender]) -> np.ndarray:
    """(users, 2): what each one's sturdiest and fastest MCS need."""
    needs = ([mcs.needed_sinr_db for mcs in sender.allowed] for sender in senders)
    return np.array([(min(each), max(each)) for each in needs])
