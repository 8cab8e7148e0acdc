"""Reading a block ACK."""

import struct
from typing import NamedTuple

from gnuradio.isacprecoder.coding.mcs import MODULATIONS, MOST_PILOT_DENSITY, MOST_SEGMENTS

FORMAT_VERSION = 2
FRAME_NUMBERS = 2**16
HISTORY_FRAMES = 1024
SEGMENT_FRAMES = 48  # the newest, whose segments it lists
_FIELDS = struct.Struct(f">BHII{len(MODULATIONS)}B")
_MORE_FIELDS = struct.Struct(f">B{len(MODULATIONS)}B")
_LEAST_DB, _STEP_DB = -10, 0.2
_SEGMENT_BYTES = SEGMENT_FRAMES * MOST_SEGMENTS // 8


class BlockAck(NamedTuple):
    frame: int  # of the newest header, modulo FRAME_NUMBERS
    session: int  # of the newest sound payload with retransmission, or 0
    next_packet: int  # every packet before it has been delivered or given up
    sinr_db: tuple[float, ...]  # for each modulation, in that frame
    history: int  # bit i is set if frame `frame` - i arrived whole, or any segment of it did
    pilot_density: int  # that the user asks for
    clear_sinr_db: tuple[float, ...]  # as `sinr_db`, but of the symbols that no burst hit
    segment_history: int  # bit MOST_SEGMENTS·i + j is set if segment j of frame `frame` - i arrived


def _steps(sinr_db: tuple[float, ...]) -> list[int]:
    return [min(max(round((each - _LEAST_DB) / _STEP_DB), 0), 255) for each in sinr_db]


def encode(ack: BlockAck) -> bytes:
    return (
        _FIELDS.pack(FORMAT_VERSION, *ack[:3], *_steps(ack.sinr_db))
        + ack.history.to_bytes(HISTORY_FRAMES // 8, "big")
        + _MORE_FIELDS.pack(ack.pilot_density, *_steps(ack.clear_sinr_db))
        + ack.segment_history.to_bytes(_SEGMENT_BYTES, "big")
    )


class ReadAck(BlockAck):
    def unwrapped(self, newest_frame: int) -> "ReadAck":
        """With the frame's full number, given the newest that the transmitter has made."""
        return self._replace(frame=newest_frame - (newest_frame - self.frame) % FRAME_NUMBERS)

    def missed(self, frame: int) -> bool:
        """False too for a frame that it knows nothing of."""
        age = self.frame - frame
        return 0 <= age < HISTORY_FRAMES and not self.history >> age & 1

    def segments(self, frame: int) -> int:
        """A bit for each segment that is known to have arrived, of a frame no newer than its own."""
        return self.segment_history >> MOST_SEGMENTS * (self.frame - frame) & (1 << MOST_SEGMENTS) - 1


def decode(data):
    def number(start, end):
        return int.from_bytes(data[start:end], "big")

    def decibels(start):
        return tuple(-10 + 0.2 * step for step in data[start : start + 5])

    assert len(data) == {1: 144, 2: 246}[data[0]]
    first = number(1, 3), number(3, 7), number(7, 11), decibels(11), number(16, 144)
    density, clear_db = min(number(144, 145), MOST_PILOT_DENSITY), decibels(145) or decibels(11)
    return ReadAck(*first, density, clear_db, number(150, None))
