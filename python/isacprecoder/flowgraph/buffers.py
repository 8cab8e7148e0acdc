"""GNU Radio's stream buffers as arrays, ten times as fast as its own wrapper makes them."""

import ctypes
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

_Memory = ctypes.c_char * (sys.maxsize // 2)  # one type for any length, since making a type is the cost
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def complex_arrays(capsules: Iterable[Any], lengths: Iterable[int]) -> list[np.ndarray]:
    return [
        np.frombuffer(memoryview(_Memory.from_address(_address(capsule, None))), np.complex64, length)
        for capsule, length in zip(capsules, lengths, strict=False)
    ]
