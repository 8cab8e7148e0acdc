"""GNU Radio's serial form of a PMT: a tag, and then what follows it, big-endian."""

import struct
from typing import Any

import numpy as np

SYMBOL, INT32, DOUBLE, COMPLEX, NIL, PAIR, VECTOR, DICT, UNIFORM = range(2, 11)
UINT64, TUPLE, INT64 = range(11, 14)
NUMBERS = {
    tag: struct.Struct(layout)
    for tag, layout in ((INT32, ">i"), (DOUBLE, ">d"), (UINT64, ">Q"), (INT64, ">q"))
}
UNIFORM_HEAD = struct.Struct(">BIB")  # the place in ELEMENTS, the items, and the bytes of padding
ELEMENTS = [np.dtype(">" + code) for code in "u1 i1 u2 i2 u4 i4 u8 i8 f4 f8 c8 c16".split()]  # noqa: SIM905

Pdu = tuple[dict[str, Any], np.ndarray]


def vector_bytes(serial: bytes) -> bytes:
    """The items of a uniform vector that GNU Radio itself has serialised."""
    return serial[1 + UNIFORM_HEAD.size + serial[UNIFORM_HEAD.size] :]
