"""One user's packets that wait for the air."""

import math
from collections import deque

from ..common import checks

MAX_PACKET_BYTES = 65_535
_DEFAULT_BYTES = 2**27
_DEFAULT_PACKETS = 2**21  # Python adds about 50 bytes to each, which would dwarf small ones


class PacketQueue:
    """It holds `limit` packets of any size, or with None as many as fit in 128 MiB."""

    def __init__(self, limit: int | None) -> None:
        self._packets: deque[bytes] = deque()
        self._limit = _DEFAULT_PACKETS if limit is None else checks.integer("queue_packets", limit, 1)
        self._free_bytes = _DEFAULT_BYTES if limit is None else math.inf

    def __len__(self) -> int:
        return len(self._packets)

    @property
    def room(self) -> int:
        """How many more packets surely fit, whatever their size."""
        return int(min(self._limit - len(self), self._free_bytes / MAX_PACKET_BYTES))

    @property
    def next_bytes(self) -> int:
        return len(self._packets[0])

    def put(self, packet: bytes) -> bool:
        """False if it does not fit. Raises ValueError for one that no frame can carry."""
        if not 1 <= (size := len(packet)) <= MAX_PACKET_BYTES:
            raise ValueError(f"a packet must hold 1 to {MAX_PACKET_BYTES} bytes, not {size}")
        if len(self._packets) >= self._limit or size > self._free_bytes:
            return False
        self._packets.append(packet)
        self._free_bytes -= size
        return True

    def pop(self) -> bytes:
        self._free_bytes += self.next_bytes
        return self._packets.popleft()
