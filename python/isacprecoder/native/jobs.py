"""Calls to a kernel, whose fields the library itself declares (see lib/base/kernel.h).

| in C++ | from Python |
|---|---|
| a number of a type in `_DTYPES` | a number |
| `T*`, `const T*` | a C-contiguous array of exactly that type, or None |
| `T* const*`, `const T* const*` | a list of such arrays, of which only the last axis must be packed |
| `const Transform*` | an `fft_plan` |
| `Callback` | a function or None |

Types and layout are checked here. Sizes are the caller's to check: a kernel trusts them.
"""

import array as packed
import ctypes
import functools
import re
from collections.abc import Callable, Sequence
from ctypes import addressof, byref
from typing import Any

import numpy as np
from numpy.ctypeslib import as_ctypes_type

from .builds import library

_DTYPES = {
    **{f"{sign}int{bits}_t": np.dtype(f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)},
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
    "Scalar": np.dtype(np.complex64),
}
_DECLARATION = re.compile(r"(const )?(\w+) ?(\* ?const ?\*|\*)? ?(\w+(?:, ?\w+)*)")
_Callback = ctypes.CFUNCTYPE(None)
_first_byte = ctypes.c_char.from_buffer


# From a value to what its field stores. It appends to the list whatever else must outlive the call.
_Convert = Callable[[Any, list[Any]], Any]


class Job:
    """A kernel of one build, with the fields that stay the same from call to call.

    It holds their arrays without copying them. Several threads may run it at once.
    """

    def __init__(self, kernel: str, build: str, /, **fields: Any) -> None:
        self._kernel = kernel
        self._function, self._converters, structure = _declared(kernel, build)
        self._copy = structure.from_buffer_copy
        self._values = structure()
        self._unset = self._converters.keys() - fields
        self._held = fields, self._fill(self._values, fields)

    def run(self, **fields: Any) -> int:
        """Call the kernel with the remaining fields, or others in place of those held; its result."""
        if not fields.keys() >= self._unset:
            raise TypeError(
                f"kernel {self._kernel} needs {', '.join(sorted(self._unset.difference(fields)))}"
            )
        values = self._copy(self._values)
        held = self._fill(values, fields)
        result = self._function(byref(values))
        while held:  # emptied, since a callback and the list refer to each other
            if isinstance(each := held.pop(), BaseException):
                raise each
        if result < 0:
            raise MemoryError(f"no memory for the work space of kernel {self._kernel}")
        return result

    def _fill(self, values: ctypes.Structure, fields: dict[str, Any]) -> list[Any]:
        if not fields.keys() <= self._converters.keys():
            unknown = ", ".join(fields.keys() - self._converters)
            raise TypeError(f"kernel {self._kernel} has no field {unknown}: is the library out of date?")
        held: list[Any] = []
        converters = self._converters
        for name, value in fields.items():
            convert = converters[name]
            setattr(values, name, value if convert is None or value is None else convert(value, held))
        return held


def _pointer(name: str, dtype: np.dtype, written: bool, listed: bool) -> _Convert:
    def address(array: np.ndarray, _: object = None) -> int:
        if array.dtype is not dtype and array.dtype != dtype:
            raise TypeError(f"{name} must be {dtype}, not {array.dtype}")
        if (flags := array.flags).carray and array.size:  # several times as fast as array.ctypes
            return addressof(_first_byte(array))  # type: ignore[arg-type]
        packed_rows = listed and (array.shape[-1] == 1 or array.strides[-1] == array.itemsize)
        if not (flags.aligned and (flags.c_contiguous or packed_rows)):
            raise ValueError(f"{name} must be contiguous")
        if written and not flags.writeable:
            raise ValueError(f"{name} must be writeable")
        return array.ctypes.data

    def addresses(arrays: Sequence[np.ndarray], held: list[Any]) -> int:
        held.append(table := packed.array("L", map(address, arrays)))
        return table.buffer_info()[0]

    return addresses if listed else address


def _plan(plan: Any, _: list[Any]) -> int:
    return plan.address


def _callback(function: Callable[[], None], held: list[Any]) -> int | None:
    def guarded() -> None:
        try:
            function()
        except BaseException as error:  # ctypes would print it and go on
            held.append(error)

    held.append(callback := _Callback(guarded))
    return ctypes.c_void_p.from_buffer(callback).value  # type: ignore[arg-type]


@functools.cache
def _declared(kernel: str, build: str) -> tuple[Any, dict[str, _Convert | None], type[ctypes.Structure]]:
    """The kernel's function, each field's converter, and the structure that holds them."""
    try:
        function, declare = library(build)[f"isac_{kernel}"], library(build)[f"isac_{kernel}_fields"]
    except AttributeError:
        raise OSError(f"the library has no kernel {kernel}: build and install this module again") from None
    declare.restype = ctypes.c_char_p
    converters: dict[str, _Convert | None] = {}
    layout = []
    for declaration in map(str.strip, declare().decode().split(";")[:-1]):
        match = _DECLARATION.fullmatch(declaration)
        if not match or match[2] not in (*_DTYPES, "Transform", "Callback") or (match[3] and "," in match[4]):
            raise TypeError(f"kernel {kernel} cannot be given {declaration!r}")
        constant, base, stars, names = match.groups("")
        for name in map(str.strip, names.split(",")):
            if base not in _DTYPES:
                converters[name] = _plan if base == "Transform" else _callback
            else:
                converters[name] = (
                    _pointer(name, _DTYPES[base], not constant, "const" in stars) if stars else None
                )
            layout.append((name, ctypes.c_void_p if converters[name] else as_ctypes_type(_DTYPES[base])))
    return function, converters, type(kernel, (ctypes.Structure,), {"_fields_": layout})
