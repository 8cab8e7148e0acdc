"""Calls to a kernel, whose fields the library itself declares (see lib/base/kernel.h).

| in C++ | from Python |
|---|---|
| a number of a type in `_NUMBERS` | a number |
| `T*`, `const T*` | a C-contiguous array of exactly that type, or None |
| `T* const*`, `const T* const*` | a list of such arrays, of which only the last axis must be packed |
| `const Transform*` | an `fft_plan` |

Types and layout are checked. Sizes are the caller's to check: a kernel trusts them.
"""

import ctypes
import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .builds import caller, library

_DTYPES = {
    **{f"{sign}int{bits}_t": np.dtype(f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)},
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
    "Scalar": np.dtype(np.complex64),
    "Number": np.dtype(np.complex128),
}
_NUMBERS = ("int32_t", "int64_t", "float", "double")
_DECLARATION = re.compile(r"(const )?(\w+) ?(\* ?const ?\*|\*)? ?(\w+(?:, ?\w+)*)")
_INTEGER, _REAL, _ARRAY, _ARRAYS, _PLAN = range(5)  # as in lib/caller/caller.cpp
_POINTER = np.dtype(np.uintp)


class Job:
    """A kernel of one build, with the fields that stay the same from call to call.

    It holds their arrays without copying them. Several threads may run it at once.

    Attributes:
        run: Calls the kernel with the remaining fields, or others in place of those held; its result.
        run_briefly: The same, but keeps the GIL: winning it back can take far longer than a short kernel.
    """

    def __init__(self, kernel: str, build: str, /, **fields: Any) -> None:
        packer = caller().Packer(kernel, *_declared(kernel, build), fields)
        self.run: Callable[..., int] = packer.run
        self.run_briefly: Callable[..., int] = packer.run_briefly


@functools.cache
def _declared(kernel: str, build: str) -> tuple[int | None, tuple[Any, ...], dict[str, int]]:
    """The kernel's address, a `Field` of the caller's for each of its own, and their places by name."""
    try:
        function, declare = library(build)[f"isac_{kernel}"], library(build)[f"isac_{kernel}_fields"]
    except AttributeError:
        raise OSError(f"the library has no kernel {kernel}: build and install this module again") from None
    declare.restype = ctypes.c_char_p
    fields, offset = [], 0
    for declaration in map(str.strip, declare().decode().split(";")[:-1]):
        match = _DECLARATION.fullmatch(declaration)
        constant, base, stars, names = match.groups("") if match else ("",) * 4
        if (kind := _kind(base, stars)) is None or (stars and "," in names):
            raise TypeError(f"kernel {kernel} cannot be given {declaration!r}")
        dtype = _DTYPES.get(base, _POINTER)
        width = (_POINTER if stars else dtype).itemsize
        for name in map(str.strip, names.split(",")):
            offset += -offset % width
            fields.append((name, kind, offset, dtype.itemsize, dtype.kind, not constant, dtype, np.ndarray))
            offset += width
    places = {field[0]: place for place, field in enumerate(fields)}
    return ctypes.cast(function, ctypes.c_void_p).value, tuple(fields), places


def _kind(base: str, stars: str) -> int | None:
    if base in _DTYPES and stars:
        return _ARRAYS if "const" in stars else _ARRAY
    if base in _NUMBERS:
        return _REAL if _DTYPES[base].kind == "f" else _INTEGER
    return _PLAN if base == "Transform" else None
