"""Python's values as serialised PMTs."""

from typing import Any

import numpy as np

from .pmt_format import NIL, PAIR, codec


def encode(metadata: dict[str, Any], data: np.ndarray) -> bytes:
    write = codec().write_pmt
    return b"%c%b%b" % (PAIR, write(metadata), write(data))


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
    return codec().write_pmt(value)
