"""What a user tells the transmitter. Each block ACK says everything, so any may be lost, late or repeated."""

import struct
from typing import NamedTuple

from ..coding.mcs import MODULATIONS, MOST_PILOT_DENSITY, MOST_SEGMENTS

FORMAT_VERSION = 2
FRAME_NUMBERS = 2**16
HISTORY_FRAMES = 1024
SEGMENT_FRAMES = 48  # the newest, whose segments it lists
_FIELDS = struct.Struct(f">BHII{len(MODULATIONS)}B")
_MORE_FIELDS = struct.Struct(f">B{len(MODULATIONS)}B")
_LEAST_DB, _STEP_DB = -10, 0.2
_FIRST_BYTES = _FIELDS.size + HISTORY_FRAMES // 8
_SEGMENT_BYTES = SEGMENT_FRAMES * MOST_SEGMENTS // 8
_SIZES = {1: _FIRST_BYTES, 2: _FIRST_BYTES + _MORE_FIELDS.size + _SEGMENT_BYTES}  # of each version


class BlockAck(NamedTuple):
    frame: int  # of the newest header; modulo FRAME_NUMBERS until `unwrapped`
    session: int  # of the newest sound payload with retransmission, or 0
    next_packet: int  # every packet before it has been delivered or given up
    sinr_db: tuple[float, ...]  # for each modulation, in that frame
    history: int  # bit i is set if frame `frame` - i arrived whole, or any segment of it did
    pilot_density: int  # that the user asks for
    clear_sinr_db: tuple[float, ...]  # as `sinr_db`, but of the symbols that no burst hit
    segment_history: int  # bit MOST_SEGMENTS·i + j is set if segment j of frame `frame` - i arrived

    def unwrapped(self, newest_frame: int) -> "BlockAck":
        """With the frame's full number, given the newest that the transmitter has made."""
        return self._replace(frame=newest_frame - (newest_frame - self.frame) % FRAME_NUMBERS)

    def missed(self, frame: int) -> bool:
        """False too for a frame that it knows nothing of."""
        age = self.frame - frame
        return 0 <= age < HISTORY_FRAMES and not self.history >> age & 1

    def segments(self, frame: int) -> int:
        """A bit for each segment that is known to have arrived, of a frame no newer than its own."""
        return self.segment_history >> MOST_SEGMENTS * (self.frame - frame) & (1 << MOST_SEGMENTS) - 1


def _steps(sinr_db: tuple[float, ...]) -> list[int]:
    return [min(max(round((each - _LEAST_DB) / _STEP_DB), 0), 255) for each in sinr_db]


def _decibels(steps: list[int]) -> tuple[float, ...]:
    return tuple(_LEAST_DB + _STEP_DB * each for each in steps)


def encode(ack: BlockAck) -> bytes:
    return (
        _FIELDS.pack(FORMAT_VERSION, *ack[:3], *_steps(ack.sinr_db))
        + ack.history.to_bytes(HISTORY_FRAMES // 8, "big")
        + _MORE_FIELDS.pack(ack.pilot_density, *_steps(ack.clear_sinr_db))
        + ack.segment_history.to_bytes(_SEGMENT_BYTES, "big")
    )


def decode(data: bytes) -> BlockAck:
    if data and data[0] not in _SIZES:
        raise ValueError(f"a block ACK has version {data[0]}, and this release reads up to {FORMAT_VERSION}")
    if len(data) != (size := _SIZES[data[0] if data else FORMAT_VERSION]):
        raise ValueError(f"a block ACK must hold {size} bytes, not {len(data)}")
    _, frame, session, next_packet, *steps = _FIELDS.unpack_from(data)
    history, more = int.from_bytes(data[_FIELDS.size : _FIRST_BYTES], "big"), data[_FIRST_BYTES:]
    density, *clear_steps = _MORE_FIELDS.unpack_from(more) if more else (0, *steps)
    added = (
        min(density, MOST_PILOT_DENSITY),
        _decibels(clear_steps),
        int.from_bytes(more[_MORE_FIELDS.size :], "big"),
    )
    return BlockAck(frame, session, next_packet, _decibels(steps), history, *added)


_NO_SINR = (_LEAST_DB,) * len(MODULATIONS)
# A user's answer before its first header. It shows the transmitter that there is a way back.
NOTHING_HEARD = encode(BlockAck(0, 0, 0, _NO_SINR, 0, 0, _NO_SINR, 0))
