"""Serialised PMT PDUs, without GNU Radio's parser, which trusts its input.

Every length is checked against the bytes at hand, and nesting and item counts are bounded.
"""

import struct
from typing import Any

import numpy as np

from ..reporting import Refusal

MAX_DEPTH = 8
MAX_ITEMS = 1024
MAX_SYMBOL_BYTES = 1024

_SYMBOL, _INT32, _DOUBLE, _COMPLEX, _NIL, _PAIR, _VECTOR, _DICT, _UNIFORM = range(2, 11)
_UINT64, _TUPLE, _INT64 = range(11, 14)
_NUMBERS = {_INT32: ">i", _DOUBLE: ">d", _UINT64: ">Q", _INT64: ">q"}
_ELEMENTS = [np.dtype(">" + code) for code in "u1 i1 u2 i2 u4 i4 u8 i8 f4 f8 c8 c16".split()]  # noqa: SIM905

Pdu = tuple[dict[str, Any], np.ndarray]


def encode(metadata: dict[str, Any], data: np.ndarray) -> bytes:
    return bytes([_PAIR]) + encode_value(metadata) + encode_value(data)


def encode_value(value: Any) -> bytes:
    """A dict, list (as a PMT vector), array (flattened), string, boolean or real number."""
    if isinstance(value, dict):
        entries = (
            bytes([_DICT, _PAIR]) + encode_value(key) + encode_value(item) for key, item in value.items()
        )
        return b"".join(entries) + bytes([_NIL])
    if isinstance(value, list):
        return struct.pack(">BI", _VECTOR, len(value)) + b"".join(map(encode_value, value))
    if isinstance(value, np.ndarray):
        element = value.dtype.newbyteorder(">")
        head = struct.pack(">BBIBB", _UNIFORM, _ELEMENTS.index(element), value.size, 1, 0)
        return head + value.astype(element, copy=False).tobytes()
    if isinstance(value, str):
        return struct.pack(">BH", _SYMBOL, len(value.encode())) + value.encode()
    if isinstance(value, bool | np.bool_):
        return bytes([not value])
    if isinstance(value, int | np.integer):
        return (
            struct.pack(">Bi", _INT32, value)
            if abs(int(value)) < 2**31
            else struct.pack(">Bq", _INT64, value)
        )
    return struct.pack(">Bd", _DOUBLE, value)


def decode(frame: bytes, max_bytes: int) -> Pdu:
    """The metadata and the uniform vector, which is a big-endian view of `frame`."""
    if len(frame) > max_bytes:
        raise Refusal("oversized", f"{len(frame)} bytes is over the limit of {max_bytes}")
    reader = _Reader(frame)
    if reader.unpack(">B") not in (_PAIR, _DICT):
        raise Refusal("malformed", "not a serialised PDU")
    metadata, data = reader.value(1), reader.value(1)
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
    """Pairs become 2-tuples, and both vectors and tuples become lists."""

    def __init__(self, frame: bytes) -> None:
        self.position = 0
        self._frame = memoryview(frame)
        self._items = 0

    def take(self, count: int) -> memoryview:
        start, self.position = self.position, self.position + count
        if self.position > len(self._frame):
            raise Refusal("truncated", f"{len(self._frame)} bytes, where at least {self.position} are needed")
        return self._frame[start : self.position]

    def unpack(self, layout: str) -> Any:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))[0]

    def value(self, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise Refusal("nested", f"nested more than {MAX_DEPTH} deep")
        heads = []  # a dict is a chain of pairs, which is length rather than depth
        while (tag := self._next_tag()) in (_PAIR, _DICT):
            heads.append(self.value(depth + 1))
        value = self._atom(tag, depth)
        for head in reversed(heads):
            value = (head, value)
        return value

    def _next_tag(self) -> int:
        self._items += 1
        if self._items > MAX_ITEMS:
            raise Refusal("oversized", f"more than {MAX_ITEMS} items")
        return self.take(1)[0]

    def _atom(self, tag: int, depth: int) -> Any:
        if tag in _NUMBERS:
            return self.unpack(_NUMBERS[tag])
        if tag in (0, 1, _NIL):
            return None if tag == _NIL else tag == 0
        if tag == _COMPLEX:
            return complex(self.unpack(">d"), self.unpack(">d"))
        if tag == _SYMBOL:
            if (length := self.unpack(">H")) > MAX_SYMBOL_BYTES:
                raise Refusal("oversized", f"a symbol of more than {MAX_SYMBOL_BYTES} bytes")
            return str(self.take(length), "utf-8", "replace")
        if tag in (_VECTOR, _TUPLE):
            return [self.value(depth + 1) for _ in range(self.unpack(">I"))]
        if tag == _UNIFORM and (subtype := self.unpack(">B")) < len(_ELEMENTS):
            count = self.unpack(">I")
            self.take(self.unpack(">B"))  # padding
            return np.frombuffer(self.take(count * _ELEMENTS[subtype].itemsize), _ELEMENTS[subtype])
        raise Refusal("malformed", f"unknown PMT type at byte {self.position - 1}")
