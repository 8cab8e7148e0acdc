"""Python's values as serialised PMTs."""

import struct
from typing import Any

import numpy as np

from .pmt_format import DICT, DOUBLE, ELEMENTS, INT32, INT64, NIL, PAIR, SYMBOL, UNIFORM, UNIFORM_HEAD, VECTOR

_SUBTYPES = {(element.kind, element.itemsize): subtype for subtype, element in enumerate(ELEMENTS)}


def encode(metadata: dict[str, Any], data: np.ndarray) -> bytes:
    return join(encode_entries(metadata), encode_value(data))


def join(entries: bytes, data: bytes) -> bytes:
    """A PDU, from parts that are encoded already."""
    return b"%c%b%c%b" % (PAIR, entries, NIL, data)


def encode_entries(entries: dict[str, Any]) -> bytes:
    """Part of a dict."""
    return encode_value(entries)[:-1]


def encode_value(value: Any) -> bytes:
    """A dict (less what is None), list (as a PMT vector), array (flattened), text, flag or real number.

    Bytes go as an array of uint8, and a tuple of numbers as one of float64.
    """
    if isinstance(value, dict):
        entries = (
            b"%c%c%b%b" % (DICT, PAIR, encode_value(key), encode_value(item))
            for key, item in value.items()
            if item is not None
        )
        return b"%b%c" % (b"".join(entries), NIL)
    if isinstance(value, list):
        return struct.pack(">BI", VECTOR, len(value)) + b"".join(map(encode_value, value))
    if isinstance(value, bytes | tuple):
        value = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else np.array(value, float)
    if isinstance(value, np.ndarray):
        subtype = _SUBTYPES[value.dtype.kind, value.itemsize]
        items = value.astype(ELEMENTS[subtype], copy=False).tobytes()
        return b"%c%b\0%b" % (UNIFORM, UNIFORM_HEAD.pack(subtype, value.size, 1), items)
    if isinstance(value, str):
        return struct.pack(">BH", SYMBOL, len(value.encode())) + value.encode()
    if isinstance(value, bool | np.bool_):
        return bytes([not value])
    if isinstance(value, int | np.integer):
        small = abs(int(value)) < 2**31
        return struct.pack(">Bi", INT32, value) if small else struct.pack(">Bq", INT64, value)
    return struct.pack(">Bd", DOUBLE, value)
