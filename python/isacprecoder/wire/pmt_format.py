"""GNU Radio's serial form of a PMT: a tag, and then what follows it, big-endian."""

import functools
from typing import Any

import numpy as np

from .. import native

NIL, PAIR = 6, 7
_PADDING_AT = 6  # in a uniform vector: the count of its padding's bytes follows its tag, type and length

Pdu = tuple[dict[str, Any], np.ndarray]
codec = functools.cache(native.engines)  # lib/bindings/pmt.cpp


def vector_bytes(serial: bytes) -> bytes:
    """The items of a uniform vector that GNU Radio itself has serialised."""
    return serial[_PADDING_AT + 1 + serial[_PADDING_AT] :]
