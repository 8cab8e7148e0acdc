"""One user's header, between its fields and the cells of a frame. See docs/frame.md."""

import binascii
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import native
from ..coding.convolutional import POLYNOMIALS, SOFT_SCALE, TAIL_STEPS, ConvolutionalCode
from ..coding.mcs import CODES, LDPC_CODES, MODULATIONS, PLAIN, Extension, Mcs
from .layout import Layout, known_qpsk

FRAME_NUMBERS = 2**16
_NO_AGE = 255
_CRC_BYTES = 2
_EXTENDED = 7  # in place of the modulation, which then moves into the count of continuing bytes
_CHANNEL_BITS = {1: 56, 2: 140}  # in each format, before they repeat


class Header(NamedTuple):
    mcs: Mcs
    frame: int  # sent modulo 2**8 in format 1, and 2**16 in format 2
    continued_bytes: int  # those that finish a packet from an earlier frame
    retransmit: bool = False
    precoder_age: int | None = None  # in frames
    extension: Extension = PLAIN  # with any other, `continued_bytes` is not sent


class HeaderCodec:
    def __init__(self, layout: Layout, user: int, build: str = "auto") -> None:
        self._user = bytes([user])
        self._bits = _CHANNEL_BITS[layout.config.frame_format]
        short = layout.config.frame_format == 1
        self._unpack = _unpack_short if short else _unpack_long
        self._code = None if short else ConvolutionalCode(self._bits)
        self._mask = known_qpsk(f"header {user}", len(layout.header_rows), layout.config.active_count)
        self._unmask = self._mask.conj().ravel() * (SOFT_SCALE * self._bits / self._mask.size)
        self._bit_of_cell = np.arange(self._mask.size) % self._bits
        self._sources = self._code.sources[self._bit_of_cell] if self._code else self._bit_of_cell
        self._engines = native.engines(build)
        self.encoder = self._engines.HeaderEncoder(
            layout.config.frame_format, user, self._sources, self._mask
        )
        self._reader = None
        self._word = bytearray(self._code.data_bytes if self._code else self._bits // 8)
        if (build := native.choose(build)) != "numpy":
            polynomials = np.array(POLYNOMIALS if self._code else [], np.int32)
            code = {
                "bytes": len(self._word),
                "cell_count": self._mask.size,
                "polynomial_count": len(polynomials),
                "polynomials": polynomials,
                "sources": self._sources.astype(np.int32),
                "mask": self._mask,
            }
            tail_bits = TAIL_STEPS if self._code else 0
            self._reader = native.Job(
                "read_clean_header", build, tail_bits=tail_bits, word=self._word, **code
            )

    def encode(self, headers: Sequence[Header]) -> np.ndarray:
        """(frames, header symbols, active)."""
        cells = [
            self.encoder.encode(transport_format(self._engines, mcs, extension), *fields)
            for mcs, *fields, extension in headers
        ]
        return np.array(cells).reshape(-1, *self._mask.shape)

    def decode(self, cells: np.ndarray) -> Header | None:
        """From (header symbols, active), equalised and weighted with a mean of 1. None if it fails.

        Raises ValueError for a sound header that this release cannot read.
        """
        if cells.shape != self._mask.shape:
            raise ValueError(f"a header has shape {self._mask.shape}, not {cells.shape}")
        is_clean = self._reader and self._reader.run_briefly(cells=np.ascontiguousarray(cells, np.complex64))
        raw = bytes(self._word) if is_clean else self._likeliest_word(cells)
        fields = raw[:-_CRC_BYTES]
        return self._unpack(fields) if raw[-_CRC_BYTES:] == self._crc(fields) else None

    def _likeliest_word(self, cells: np.ndarray) -> bytes:
        votes = np.bincount(self._bit_of_cell, (cells.ravel() * self._unmask).real)
        if self._code:
            return self._code.decode(np.fmax(np.fmin(votes, 127), -127).astype(np.int8))
        return np.packbits(votes > 0).tobytes()

    def _crc(self, fields: bytes) -> bytes:
        return binascii.crc_hqx(self._user + fields, 0xFFFF).to_bytes(_CRC_BYTES, "big")


def transport_format(engines: Any, mcs: Mcs, extension: Extension) -> Any:
    """As those engines take them."""
    return engines.TransportFormat(MODULATIONS.index(mcs.modulation), CODES.index(mcs.code), *extension)


def _unpack_short(fields: bytes) -> Header:
    flags = fields[0]
    if flags >> 4 != 1:
        raise ValueError("the header is from a later release")
    mcs = Mcs(MODULATIONS[flags & 3], CODES[flags >> 2 & 1])
    return Header(mcs, fields[1], int.from_bytes(fields[2:], "big"))


def _unpack_long(fields: bytes) -> Header:
    flags, rest = divmod(int.from_bytes(fields[:3], "big"), 1 << 17)
    modulation, code, retransmit, extension = flags >> 4, flags >> 1 & 7, bool(flags & 1), PLAIN
    if modulation == _EXTENDED and not rest & 0x3FF:
        extension = Extension(rest >> 12 & 3, bool(rest >> 11 & 1), bool(rest >> 10 & 1))
        modulation, rest = rest >> 14, 0
    if (
        modulation >= len(MODULATIONS)
        or code >= len(CODES)
        or (extension.segmented and not (retransmit and CODES[code] in LDPC_CODES))
    ):
        raise ValueError("the header is from a later release")
    mcs, frame = Mcs(MODULATIONS[modulation], CODES[code]), int.from_bytes(fields[3:5], "big")
    return Header(mcs, frame, rest, retransmit, None if fields[5] == _NO_AGE else fields[5], extension)
