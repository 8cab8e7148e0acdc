"""One user's side of its receiver: each frame's payload in, packets and a block ACK out."""

from collections.abc import Sequence

import numpy as np

from .. import native
from ..coding.information import information_sinr_db
from ..coding.mcs import LDPC_CODES, MOST_SEGMENTS, PLAIN, Load, effective_sinr_db
from . import block_ack, fragments
from .packets import COUNT_BYTES, Reassembler
from .reordering import Reorderer

_HIT_WEIGHT = 0.2  # the precoder's distortion varies from symbol to symbol too, but by less
# A fit to few symbols flatters itself, and each MCS's need is that of a long frame. Measured on white noise,
# the shortfall is 0.1 dB at 87 symbols of data, 0.3 dB at 33 and 0.6 dB at 9.
_LONG_FRAME_ROWS, _SHORT_FRAME_EXPONENT = 200, 0.05
_Sinrs = tuple[float, ...]


class Recipient:
    def __init__(self, user: int, frame_format: int, build: str = "auto") -> None:
        self._user, self._build = user, native.choose(build)
        self._reports = frame_format > 1
        self._stream = Reassembler(user)
        self._reorderer = Reorderer()
        self._frame = self._run = self._history = self._segments = 0
        self._feedback = block_ack.NOTHING_HEARD if self._reports else b""

    @property
    def failed(self) -> int:
        """Packets known to be lost."""
        return self._stream.failed + self._reorderer.failed

    @property
    def is_mid_packet(self) -> bool:
        """Without retransmission: whether a packet has begun, or one with a damaged length seems to."""
        return self._stream.is_mid_packet

    @property
    def session(self) -> int:
        """Of the last transmitter that it heard with retransmission, or 0."""
        return self._reorderer.session

    def push(
        self,
        load: Load,
        frame: int,
        sinr: np.ndarray,
        sound: bool = True,
        segments: Sequence[int] = (),
        pilot_density: int = 0,
        row_weights: np.ndarray | None = None,
    ) -> list[bytes]:
        """The packets that a frame completes.

        Args:
            load: What the frame's header said, and its payload.
            frame: The header's frame number.
            sinr: Power ratios after the equaliser: (active,), or (rows, active) if they change in time.
            sound: False if the decoder knows that the payload has errors.
            segments: Their sizes, if the payload is in segments.
            pilot_density: To ask for.
            row_weights: (rows,): what bursts left of each row's SINR.
        """
        if load.retransmit:
            packets, arrived = self._take_bundles(load.payload, segments or [len(load.payload)])
        else:
            payload, continued_bytes, failed_before = load.payload, load.continued_bytes, self._stream.failed
            if load.extension != PLAIN:
                payload, continued_bytes = payload[COUNT_BYTES:], int.from_bytes(payload[:COUNT_BYTES], "big")
            packets = self._stream.push(payload, continued_bytes)
            # A packet may fail here for an earlier frame's fault, so parity is the better witness.
            arrived = sound if load.mcs.code in LDPC_CODES else self._stream.failed == failed_before
        if self._reports:
            self._write_block_ack(
                frame, arrived, *self._sinrs_db(load.mcs.code, sinr, row_weights), pilot_density
            )
        return packets

    def feedback(self) -> bytes:
        """For the transmitter's `Sender`. It is empty in format 1."""
        return self._feedback

    def _take_bundles(self, payload: bytes, sizes: Sequence[int]) -> tuple[list[bytes], int]:
        """The packets that are now due, and a bit for each segment that was sound."""
        packets: list[bytes] = []
        arrived = start = 0
        for index, size in enumerate(sizes):
            if bundle := fragments.unpack(payload[start : start + size], self._user):
                if (bundle.session, bundle.run) != (self._reorderer.session, self._run):
                    self._run, self._history, self._segments = bundle.run, 0, 0
                packets += self._reorderer.push(bundle)
                arrived |= 1 << index
            start += size
        return packets, arrived

    def _sinrs_db(self, code: str, sinr: np.ndarray, row_weights: np.ndarray | None) -> tuple[_Sinrs, _Sinrs]:
        """Of the whole frame, and of its clear symbols."""
        if row_weights is not None and sinr.ndim == 1 and len(row_weights) < _LONG_FRAME_ROWS:
            sinr = sinr * (len(row_weights) / _LONG_FRAME_ROWS) ** _SHORT_FRAME_EXPONENT
        clear = (
            information_sinr_db(sinr) if code in LDPC_CODES else effective_sinr_db(sinr.ravel(), self._build)
        )
        if row_weights is None or row_weights.min() > _HIT_WEIGHT:
            return clear, clear
        return tuple(map(min, information_sinr_db(sinr * row_weights[:, None]), clear)), clear

    def _write_block_ack(
        self, frame: int, arrived: int, sinr_db: _Sinrs, clear_db: _Sinrs, density: int
    ) -> None:
        step, self._frame = (frame - self._frame) % block_ack.FRAME_NUMBERS, frame
        self._history = _shifted(self._history, step, block_ack.HISTORY_FRAMES, 1) | bool(arrived)
        self._segments = _shifted(self._segments, step, block_ack.SEGMENT_FRAMES, MOST_SEGMENTS) | arrived
        delivered = self._reorderer.session, self._reorderer.next_packet % fragments.PACKET_NUMBERS
        ack = block_ack.BlockAck(frame, *delivered, sinr_db, self._history, density, clear_db, self._segments)
        self._feedback = block_ack.encode(ack)


def _shifted(history: int, step: int, frames: int, bits: int) -> int:
    """A history of that many frames, with that many bits for each, `step` frames later."""
    return history << step * bits & (1 << frames * bits) - 1 if 0 < step < frames else 0
