"""A frame's payload with retransmission, or a segment of it: numbered pieces of packets, under one CRC."""

import struct
from typing import NamedTuple

from .packets import CRC_BYTES, crc

PACKET_NUMBERS = 2**32
WINDOW_PACKETS = 2**14
WINDOW_BYTES = 2**21
_PREFIX = struct.Struct(">IBI")
_FRAGMENT = struct.Struct(">HHH")
_LAST = 0x8000
FRAME_OVERHEAD_BYTES = _PREFIX.size + CRC_BYTES
FRAGMENT_OVERHEAD_BYTES = _FRAGMENT.size
BUNDLE_BYTES = FRAME_OVERHEAD_BYTES + FRAGMENT_OVERHEAD_BYTES  # before the first byte of a packet


class Fragment(NamedTuple):
    number: int  # of its packet
    start: int  # in bytes
    data: bytes
    last: bool


class Bundle(NamedTuple):
    session: int  # new with each transmitter, whose packets count from 0
    run: int  # new whenever its frames count from 0
    oldest: int  # no packet before this will be sent again
    fragments: list[Fragment]


def distance(start: int, end: int) -> int:
    """From one packet number to another, either of which may have wrapped."""
    return (end - start + PACKET_NUMBERS // 2) % PACKET_NUMBERS - PACKET_NUMBERS // 2


def unpack(payload: bytes, user: int) -> Bundle | None:
    """None if it is damaged."""
    body = payload[:-CRC_BYTES]
    if len(body) < _PREFIX.size or payload[-CRC_BYTES:] != crc(user, body):
        return None
    session, run, oldest = _PREFIX.unpack_from(body)
    fragments, at = [], _PREFIX.size
    while at + _FRAGMENT.size < len(body):
        index, start, count = _FRAGMENT.unpack_from(body, at)
        if not count:
            break
        at += _FRAGMENT.size + count
        if at > len(body) or index & ~_LAST >= WINDOW_PACKETS:
            return None
        fragments.append(Fragment(oldest + (index & ~_LAST), start, body[at - count : at], index >= _LAST))
    return Bundle(session, run, oldest, fragments)
