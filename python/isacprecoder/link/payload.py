"""One user's header and data, between bytes and the cells of a frame."""

import binascii
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from .fec import ConvolutionalCode
from .frame import HEADER_BITS, Layout, known_bytes, known_qpsk
from .modulation import BITS_PER_SYMBOL, constellation

FORMAT_VERSION = 1
_MODULATIONS = list(BITS_PER_SYMBOL)


class Header(NamedTuple):
    modulation: str
    fec: bool
    frame: int  # modulo 256
    continued_bytes: int  # those that finish a packet from an earlier frame
    version: int = FORMAT_VERSION


class HeaderCodec:
    def __init__(self, layout: Layout, user: int) -> None:
        self._user = bytes([user])
        self._mask = known_qpsk(f"header {user}", len(layout.header_rows), layout.config.active_count)
        self._bit_of_cell = np.arange(self._mask.size).reshape(self._mask.shape) % HEADER_BITS

    def encode(self, headers: Sequence[Header]) -> np.ndarray:
        """(frames, header symbols, active)."""
        signs = constellation("bpsk").modulate(np.frombuffer(b"".join(map(self._pack, headers)), np.uint8))
        return self._mask * signs.reshape(-1, HEADER_BITS).take(self._bit_of_cell, axis=1)

    def decode(self, cells: np.ndarray, weights: np.ndarray) -> Header | None:
        votes = np.bincount(self._bit_of_cell.ravel(), ((cells * self._mask.conj()).real * weights).ravel())
        raw = np.packbits(votes > 0).tobytes()
        if raw[5:] != self._crc(raw[:5]):
            return None
        flags = raw[0]
        return Header(
            _MODULATIONS[flags & 3], bool(flags & 4), raw[1], int.from_bytes(raw[2:5], "big"), flags >> 4
        )

    def _pack(self, header: Header) -> bytes:
        flags = header.version << 4 | header.fec << 2 | _MODULATIONS.index(header.modulation)
        fields = bytes([flags, header.frame % 256]) + header.continued_bytes.to_bytes(3, "big")
        return fields + self._crc(fields)

    def _crc(self, fields: bytes) -> bytes:
        return binascii.crc_hqx(self._user + fields, 0xFFFF).to_bytes(2, "big")


class DataCodec:
    """Coding, scrambling and mapping of `capacity` bytes."""

    def __init__(self, layout: Layout, user: int, modulation: str, fec: bool) -> None:
        self.modulation = checks.choice("modulation", modulation, _MODULATIONS)
        self.fec = bool(fec)
        self.constellation = constellation(modulation)
        bits = layout.data_cells * self.constellation.bits
        self._channel_bytes = bits // 8
        self._code = ConvolutionalCode(8 * self._channel_bytes) if fec else None
        self.capacity = self._code.data_bytes if self._code else self._channel_bytes
        self._scrambler = known_bytes(f"data {user}", -(-bits // 24) * 3)

    def encode(self, payloads: Sequence[bytes], frames: np.ndarray) -> None:
        """Into the start of each row of `frames`. Up to 23 cells after the data are overwritten too."""
        data = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
        scrambled = self._scrambler[None].repeat(len(data), axis=0)
        scrambled[:, : self._channel_bytes] ^= (
            np.array(list(map(self._code.encode, data))) if self._code else data
        )
        for row, cells in zip(scrambled, frames, strict=True):
            self.constellation.modulate(row, cells)

    def decode(self, cells: np.ndarray, weights: np.ndarray) -> bytes:
        """`weights` is each subcarrier's reliability, with a mean of 1."""
        count = self._channel_bytes
        if self._code is None:
            return (
                np.packbits(self.constellation.hard_bits(cells))[:count] ^ self._scrambler[:count]
            ).tobytes()
        soft_bits = self.constellation.soft_bits(cells, weights)[: 8 * count]
        return self._code.decode(np.where(np.unpackbits(self._scrambler[:count]), -soft_bits, soft_bits))
