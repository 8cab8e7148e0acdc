"""One user's side of the transmitter: packets and block ACKs in, each frame's payload and MCS out."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..coding.mcs import LDPC_CODES, MODULATIONS, PLAIN, Extension, Load, Mcs, allowed_mcs
from ..common import checks
from . import block_ack, fragments
from .packet_queue import PacketQueue
from .packets import COUNT_BYTES, Segmenter
from .rate_control import RateControl
from .window import Window


class Sender:
    """`segments` gives the sizes of a payload's parts in bytes, or raises ValueError if there is no room.

    Attributes:
        has_way_back: False while the user is not known to send block ACKs. Each packet is then sent once.
        is_cut_off: True while no block ACK can reach us. No packet is then given up.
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
    ) -> None:
        self.queue = PacketQueue(queue_packets)
        self.has_way_back, self.is_cut_off = True, False
        if checks.boolean("retransmit", retransmit) and frame_format == 1:
            raise ValueError("retransmit needs a config with frame_format=2")
        self.allowed = allowed_mcs(modulation, fec, frame_format)
        fitting = functools.partial(_fitting, self.allowed, segments, retransmit)
        self._rate = RateControl(fitting, retransmit)
        self._stream = Segmenter(user, self.queue)
        self._window = Window(user, self.queue)
        self._retransmit = bool(retransmit)
        self._frame = 0
        self._sinr_db = math.nan

    @property
    def mcs(self) -> Mcs:
        return self._rate.mcs

    @property
    def sent(self) -> int:
        return self._stream.sent + self._window.sent

    @property
    def given_up(self) -> int:
        return self._window.given_up

    @property
    def queued(self) -> int:
        """Packets not yet sent."""
        return len(self.queue) + self._stream.is_mid_packet

    @property
    def pending(self) -> int:
        """Packets not yet sent, or not yet acknowledged."""
        return self.queued + len(self._window)

    @property
    def wants_frame(self) -> bool:
        return self._stream.is_mid_packet or self._window.wants_frame

    def advance(self, frame: int) -> None:
        """Time passes even in frames that carry nothing for this user."""
        self._move_to(frame)
        self._window.expire(frame)
        self._rate.advance(frame)

    def take(self, frame: int) -> Load:
        self._move_to(frame)
        keeps = self._retransmit and self.has_way_back
        numbered = keeps and not self._stream.is_mid_packet
        mcs, extension, sizes = self._rate.take(frame, numbered)
        if numbered:
            return Load(mcs, True, 0, self._window.take(frame, sizes), extension)
        if extension == PLAIN:
            payload, continued_bytes = self._stream.take(sizes[0], begin_more=not keeps)
            return Load(mcs, False, continued_bytes, payload)
        payload, continued_bytes = self._stream.take(sizes[0] - COUNT_BYTES, begin_more=not keeps)
        return Load(mcs, False, 0, continued_bytes.to_bytes(COUNT_BYTES, "big") + payload, extension)

    def take_feedback(self, data: bytes) -> None:
        self.has_way_back |= bool(data)
        if data and data != block_ack.NOTHING_HEARD:
            ack = block_ack.decode(data).unwrapped(self._frame)
            self._window.acknowledge(ack)
            self._rate.learn(ack, self._frame)
            self._sinr_db = ack.sinr_db[MODULATIONS.index(self.mcs.modulation)]

    def succeed_session(self, session: int) -> None:
        """Makes the frames the same in every run, given the last session that the user heard."""
        self._window.succeed_session(session)

    def restart(self) -> None:
        """Frames may count from 0 again."""
        self._window.restart(self._frame)
        self._rate.restart()
        self._frame = 0

    def statistics(self) -> dict[str, Any]:
        return {
            "packets_sent": self.sent,
            "packets_resent": self._window.resent,
            "packets_given_up": self.given_up,
            "packets_pending": self.pending,
            "sinr_db": self._sinr_db,
            **self.mcs._asdict(),
        }

    def _move_to(self, frame: int) -> None:
        if self.is_cut_off:
            self._window.postpone(self._frame, frame)
        self._frame = frame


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
    least = 1 + (fragments.BUNDLE_BYTES if retransmit else COUNT_BYTES * (extension != PLAIN))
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
