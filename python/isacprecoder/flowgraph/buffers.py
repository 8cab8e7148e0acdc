"""GNU Radio's stream buffers as arrays, many times as fast as its own wrapper makes them."""

import ctypes
import sys
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from .. import native

_Memory = ctypes.c_char * (sys.maxsize // 2)  # one type for any length, since making a type is the cost
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _through_ctypes(capsules: list[Any], lengths: list[int] | int) -> list[np.ndarray]:
    return [
        np.frombuffer(memoryview(_Memory.from_address(_address(capsule, None))), np.complex64, length)
        for capsule, length in zip(
            capsules, repeat(lengths) if isinstance(lengths, int) else lengths, strict=False
        )
    ]


# Of a capsule for each buffer, and their lengths or one for all.
complex_arrays: Callable[[list[Any], list[int] | int], list[np.ndarray]] = (
    partial(_built, np.frombuffer, np.dtype(np.complex64))
    if (_built := native.glue("complex_arrays"))
    else _through_ctypes
)
