"""Without retransmission: packets as records in a byte stream that frames cut wherever they end."""

import zlib

MAX_PACKET_BYTES = 65_535
_LENGTH_BYTES, CRC_BYTES = 2, 4
OVERHEAD_BYTES = _LENGTH_BYTES + CRC_BYTES
COUNT_BYTES = 3  # of continuing bytes, which begins the payload when the header holds an extension instead
_CRC_STARTS = [zlib.crc32(bytes([user])) for user in range(256)]


def crc(user: int, body: bytes) -> bytes:
    """It covers the user's index, so that no packet passes at the wrong user."""
    return zlib.crc32(body, _CRC_STARTS[user]).to_bytes(CRC_BYTES, "big")


def _record_bytes(start: bytes) -> int:
    return OVERHEAD_BYTES + int.from_bytes(start[:_LENGTH_BYTES], "big")


class Reassembler:
    def __init__(self, user: int) -> None:
        self.failed = 0
        self._user = user
        self._unfinished = b""

    @property
    def is_mid_packet(self) -> bool:
        return any(self._unfinished)

    def push(self, payload: bytes, continued_bytes: int) -> list[bytes]:
        """The packets that this frame completes and whose CRC holds."""
        records = []
        begun, self._unfinished = self._unfinished, b""
        if begun and continued_bytes:  # others may have had turns between; the CRC shows a lost frame
            begun += payload[:continued_bytes]
            if continued_bytes >= len(payload) and len(begun) < _record_bytes(begun):
                self._unfinished = begun
            else:
                records.append(begun)
        elif any(begun):  # a lone zero is padding
            self.failed += 1

        at = continued_bytes
        while at < len(payload) and (length := payload[at : at + _LENGTH_BYTES]) != b"\0\0":
            end = at + _record_bytes(length)
            if end > len(payload):
                self._unfinished = payload[at:]
            else:
                records.append(payload[at:end])
            at = end
        good = [each for each in records if each[-CRC_BYTES:] == crc(self._user, each[:-CRC_BYTES])]
        self.failed += len(records) - len(good)
        return [each[_LENGTH_BYTES:-CRC_BYTES] for each in good]
