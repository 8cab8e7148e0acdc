"""A payload with retransmission, or a segment of it: numbered pieces of packets."""

from typing import NamedTuple

PACKET_NUMBERS = 2**32
WINDOW_PACKETS = 2**14
WINDOW_BYTES = 2**21
FRAME_OVERHEAD_BYTES, FRAGMENT_OVERHEAD_BYTES = 13, 6
BUNDLE_BYTES = FRAME_OVERHEAD_BYTES + FRAGMENT_OVERHEAD_BYTES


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
