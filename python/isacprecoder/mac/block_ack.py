"""What a user tells the transmitter. Each block ACK says everything, so any may be lost, late or repeated."""

import struct
from typing import NamedTuple

from ..coding.mcs import MODULATIONS, MOST_SEGMENTS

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


_NO_SINR = (_LEAST_DB,) * len(MODULATIONS)
# A user's answer before its first header. It shows the transmitter that there is a way back.
NOTHING_HEARD = encode(BlockAck(0, 0, 0, _NO_SINR, 0, 0, _NO_SINR, 0))
