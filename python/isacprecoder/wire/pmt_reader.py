"""Reading serialised PDUs, without GNU Radio's parser, which trusts its input.

Every length is checked against the bytes at hand, and nesting and item counts are bounded.
"""

import struct
from typing import Any

import numpy as np

from ..common.reporting import Refusal
from .pmt_format import (
    COMPLEX,
    DICT,
    ELEMENTS,
    NIL,
    NUMBERS,
    PAIR,
    SYMBOL,
    TUPLE,
    UNIFORM,
    UNIFORM_HEAD,
    VECTOR,
    Pdu,
)

MAX_DEPTH = 8
MAX_ITEMS = 1024
MAX_SYMBOL_BYTES = 1024

_LENGTH, _COUNT, _PARTS = map(struct.Struct, (">H", ">I", ">dd"))


def decode(frame: bytes, max_bytes: int) -> Pdu:
    """The metadata and the uniform vector, which is a big-endian view of `frame`."""
    if len(frame) > max_bytes:
        raise Refusal("oversized", f"{len(frame)} bytes is over the limit of {max_bytes}")
    reader = _Reader(frame)
    try:
        if frame[0] not in (PAIR, DICT):
            raise Refusal("malformed", "not a serialised PDU")
        metadata, data = reader.value(1), reader.value(1)
    except (IndexError, struct.error):
        raise Refusal("truncated", f"it ends early, after {len(frame)} bytes") from None
    if reader.position != len(frame):
        raise Refusal("malformed", f"{len(frame) - reader.position} bytes follow the PDU")
    if not isinstance(data, np.ndarray):
        raise Refusal("malformed", "the PDU's data is not a uniform vector")
    entries: dict[str, Any] = {}
    while metadata is not None:
        match metadata:
            case tuple((tuple((str(key), value)), metadata)):
                entries.setdefault(key, value)
            case _:
                raise Refusal("malformed", "the PDU's metadata is not a dict with symbols for keys")
    return entries, data


class _Reader:
    """Pairs become 2-tuples, and both vectors and tuples become lists. Reading past the end raises."""

    def __init__(self, frame: bytes) -> None:
        self.position = 1  # past the PDU's own pair
        self._frame = frame
        self._items = 0

    def value(self, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise Refusal("nested", f"nested more than {MAX_DEPTH} deep")
        heads = []  # a dict is a chain of pairs, which is length rather than depth
        while True:
            self._items += 1
            if self._items > MAX_ITEMS:
                raise Refusal("oversized", f"more than {MAX_ITEMS} items")
            tag = self._frame[self.position]
            self.position += 1
            if tag != PAIR and tag != DICT:
                break
            heads.append(self.value(depth + 1))
        value = self._atom(tag, depth)
        while heads:
            value = (heads.pop(), value)
        return value

    def _unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        self.position += layout.size
        return layout.unpack_from(self._frame, self.position - layout.size)

    def _skip(self, count: int) -> int:
        """Returns where those bytes begin."""
        self.position += count
        if self.position > len(self._frame):
            raise IndexError
        return self.position - count

    def _symbol(self) -> str:
        (length,) = self._unpack(_LENGTH)
        if length > MAX_SYMBOL_BYTES:
            raise Refusal("oversized", f"a symbol of more than {MAX_SYMBOL_BYTES} bytes")
        return self._frame[self._skip(length) : self.position].decode("utf-8", "replace")

    def _atom(self, tag: int, depth: int) -> Any:
        if tag in NUMBERS:
            return self._unpack(NUMBERS[tag])[0]
        if tag == UNIFORM and self._frame[self.position] < len(ELEMENTS):
            subtype, count, padding = self._unpack(UNIFORM_HEAD)
            start = self._skip(padding + count * ELEMENTS[subtype].itemsize) + padding
            return np.frombuffer(self._frame, ELEMENTS[subtype], count, start)
        if tag in (0, 1, NIL):
            return None if tag == NIL else tag == 0
        if tag == COMPLEX:
            return complex(*self._unpack(_PARTS))
        if tag == SYMBOL:
            return self._symbol()
        if tag in (VECTOR, TUPLE):
            return [self.value(depth + 1) for _ in range(self._unpack(_COUNT)[0])]
        raise Refusal("malformed", f"unknown PMT type at byte {self.position - 1}")
