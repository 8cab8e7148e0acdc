"""Serialised PMT PDUs, without GNU Radio's parser, which trusts its input.

Every length is checked against the bytes at hand, and nesting and item counts are bounded.
"""

import functools
import struct
from typing import Any

import numpy as np

from ..reporting import Refusal

MAX_DEPTH = 8
MAX_ITEMS = 1024
MAX_SYMBOL_BYTES = 1024

_SYMBOL, _INT32, _DOUBLE, _COMPLEX, _NIL, _PAIR, _VECTOR, _DICT, _UNIFORM = range(2, 11)
_UINT64, _TUPLE, _INT64 = range(11, 14)
_NUMBERS = {
    tag: struct.Struct(layout)
    for tag, layout in ((_INT32, ">i"), (_DOUBLE, ">d"), (_UINT64, ">Q"), (_INT64, ">q"))
}
_LENGTH, _COUNT, _PARTS, _UNIFORM_HEAD = map(struct.Struct, (">H", ">I", ">dd", ">BIB"))
_ELEMENTS = [np.dtype(">" + code) for code in "u1 i1 u2 i2 u4 i4 u8 i8 f4 f8 c8 c16".split()]  # noqa: SIM905
_SUBTYPES = {(element.kind, element.itemsize): subtype for subtype, element in enumerate(_ELEMENTS)}
_ENTRY = bytes([_DICT, _PAIR, _SYMBOL])
_BOOLEANS, _INTEGERS = (bool, np.bool_), (int, np.integer)

Pdu = tuple[dict[str, Any], np.ndarray]


def encode(metadata: dict[str, Any], data: np.ndarray) -> bytes:
    return join(encode_entries(metadata), encode_value(data))


def join(entries: bytes, data: bytes) -> bytes:
    """A PDU, from parts that are encoded already."""
    return b"%c%b%c%b" % (_PAIR, entries, _NIL, data)


def encode_entries(entries: dict[str, Any]) -> bytes:
    """Part of a dict."""
    return b"".join([_entry_head(key) + encode_value(item) for key, item in entries.items()])


def encode_value(value: Any) -> bytes:
    """A dict, list (as a PMT vector), array (flattened), string, boolean or real number."""
    if isinstance(value, float):
        return struct.pack(">Bd", _DOUBLE, value)
    if type(value) is int and abs(value) < 2**31:  # the usual, quickly
        return struct.pack(">Bi", _INT32, value)
    if isinstance(value, dict):
        return b"%b%c" % (encode_entries(value), _NIL)
    if isinstance(value, list):
        return struct.pack(">BI", _VECTOR, len(value)) + b"".join(map(encode_value, value))
    if isinstance(value, np.ndarray):
        subtype = _SUBTYPES[value.dtype.kind, value.itemsize]
        head = struct.pack(">BBIBB", _UNIFORM, subtype, value.size, 1, 0)
        return head + value.astype(_ELEMENTS[subtype], copy=False).tobytes()
    if isinstance(value, str):
        return struct.pack(">BH", _SYMBOL, len(value.encode())) + value.encode()
    if isinstance(value, _BOOLEANS):
        return bytes([not value])
    if isinstance(value, _INTEGERS):
        return (
            struct.pack(">Bi", _INT32, value)
            if abs(int(value)) < 2**31
            else struct.pack(">Bq", _INT64, value)
        )
    return struct.pack(">Bd", _DOUBLE, value)


@functools.lru_cache(maxsize=256)
def _entry_head(key: str) -> bytes:
    return bytes([_DICT, _PAIR]) + encode_value(key)


def vector_bytes(serial: bytes) -> bytes:
    """The items of a uniform vector that GNU Radio itself has serialised."""
    return serial[1 + _UNIFORM_HEAD.size + serial[_UNIFORM_HEAD.size] :]


def decode(frame: bytes, max_bytes: int) -> Pdu:
    """The metadata and the uniform vector, which is a big-endian view of `frame`."""
    if len(frame) > max_bytes:
        raise Refusal("oversized", f"{len(frame)} bytes is over the limit of {max_bytes}")
    reader = _Reader(frame)
    try:
        if frame[0] not in (_PAIR, _DICT):
            raise Refusal("malformed", "not a serialised PDU")
        entries = reader.plain_entries()
        metadata, data = reader.value(1), reader.value(1)
    except (IndexError, struct.error):
        raise Refusal("truncated", f"it ends early, after {len(frame)} bytes") from None
    if reader.position != len(frame):
        raise Refusal("malformed", f"{len(frame) - reader.position} bytes follow the PDU")
    if not isinstance(data, np.ndarray):
        raise Refusal("malformed", "the PDU's data is not a uniform vector")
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

    def plain_entries(self) -> dict[str, Any]:
        """A short cut through a dict as GNU Radio and we write it. `value` reads whatever is left."""
        entries: dict[str, Any] = {}
        frame = self._frame
        while frame.startswith(_ENTRY, self.position) and self._items < MAX_ITEMS - len(_ENTRY):
            start = self.position + len(_ENTRY) + _LENGTH.size
            end = start + _LENGTH.unpack_from(frame, start - _LENGTH.size)[0]
            if end - start > MAX_SYMBOL_BYTES:
                break
            self._items += len(_ENTRY)
            if number := _NUMBERS.get(frame[end]):
                (value,) = number.unpack_from(frame, end + 1)
                self.position, self._items = end + 1 + number.size, self._items + 1
            else:
                self.position = end
                value = self.value(2)
            entries.setdefault(frame[start:end].decode("utf-8", "replace"), value)
        return entries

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
            if tag != _PAIR and tag != _DICT:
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
        if tag in _NUMBERS:
            return self._unpack(_NUMBERS[tag])[0]
        if tag == _UNIFORM and self._frame[self.position] < len(_ELEMENTS):
            subtype, count, padding = self._unpack(_UNIFORM_HEAD)
            start = self._skip(padding + count * _ELEMENTS[subtype].itemsize) + padding
            return np.frombuffer(self._frame, _ELEMENTS[subtype], count, start)
        if tag in (0, 1, _NIL):
            return None if tag == _NIL else tag == 0
        if tag == _COMPLEX:
            return complex(*self._unpack(_PARTS))
        if tag == _SYMBOL:
            return self._symbol()
        if tag in (_VECTOR, _TUPLE):
            return [self.value(depth + 1) for _ in range(self._unpack(_COUNT)[0])]
        raise Refusal("malformed", f"unknown PMT type at byte {self.position - 1}")
