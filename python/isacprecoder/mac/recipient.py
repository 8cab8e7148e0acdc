"""One user's side of its receiver: each frame's payload in, packets and a block ACK out."""

import numpy as np

from .. import native
from ..coding.mcs import LDPC_CODES, Load, effective_sinr_db
from . import block_ack, fragments
from .packets import Reassembler
from .reordering import Reorderer


class Recipient:
    def __init__(self, user: int, frame_format: int, build: str = "auto") -> None:
        self._user, self._build = user, native.choose(build)
        self._reports = frame_format > 1
        self._stream = Reassembler(user, block_ack.FRAME_NUMBERS if self._reports else 256)
        self._reorderer = Reorderer()
        self._frame = self._run = self._history = 0
        self._feedback = block_ack.NOTHING_HEARD if self._reports else b""

    @property
    def failed(self) -> int:
        """Packets known to be lost."""
        return self._stream.failed + self._reorderer.failed

    @property
    def session(self) -> int:
        """Of the last transmitter that it heard with retransmission, or 0."""
        return self._reorderer.session

    def push(self, load: Load, frame: int, sinr: np.ndarray, sound: bool = True) -> list[bytes]:
        """The packets that a frame completes.

        Args:
            load: What the frame's header said, and its payload.
            frame: The header's frame number.
            sinr: (active,) power ratios, after the equaliser.
            sound: False if the decoder knows that the payload has errors.
        """
        packets: list[bytes] = []
        if not load.retransmit:
            failed_before = self._stream.failed
            packets = self._stream.push(load.payload, frame, load.continued_bytes)
            # A packet may fail here for an earlier frame's fault, so parity is the better witness.
            whole = sound if load.mcs.code in LDPC_CODES else self._stream.failed == failed_before
        elif bundle := fragments.unpack(load.payload, self._user):
            if (bundle.session, bundle.run) != (self._reorderer.session, self._run):
                self._run, self._history = bundle.run, 0
            packets, whole = self._reorderer.push(bundle), True
        else:
            whole = False
        if self._reports:
            self._write_block_ack(frame, whole, sinr)
        return packets

    def feedback(self) -> bytes:
        """For the transmitter's `Sender`. It is empty in format 1."""
        return self._feedback

    def _write_block_ack(self, frame: int, whole: bool, sinr: np.ndarray) -> None:
        step = (frame - self._frame) % block_ack.FRAME_NUMBERS
        earlier = self._history << step if 0 < step < block_ack.HISTORY_FRAMES else 0
        self._frame, self._history = frame, (earlier | whole) & (1 << block_ack.HISTORY_FRAMES) - 1
        sinr_db = effective_sinr_db(sinr, self._build)
        next_packet = self._reorderer.next_packet % fragments.PACKET_NUMBERS
        ack = block_ack.BlockAck(frame, self._reorderer.session, next_packet, sinr_db, self._history)
        self._feedback = block_ack.encode(ack)
