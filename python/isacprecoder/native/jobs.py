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

import ctypes
import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .builds import library

_DTYPES = {
    **{f"{sign}int{bits}_t": np.dtype(f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)},
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
    "Scalar": np.dtype(np.complex64),
}
_DECLARATION = re.compile(r"(const )?(\w+) ?(\* ?const ?\*|\*)? ?(\w+(?:, ?\w+)*)")
_Callback = ctypes.CFUNCTYPE(None)


class _Field(NamedTuple):
    kind: str  # "number", "array", "arrays", "Transform" or "Callback"
    dtype: np.dtype | None
    written: bool


class Job:
    """A kernel of one build, with the fields that stay the same from call to call.

    It holds their arrays without copying them. Several threads may run it at once.
    """

    def __init__(self, kernel: str, build: str, /, **fields: Any) -> None:
        self._kernel = kernel
        self._function, self._fields, structure = _declared(kernel, build)
        self._values = structure()
        self._unset = self._fields.keys() - fields.keys()
        self._held = fields, self._fill(self._values, fields, [])

    def run(self, **fields: Any) -> int:
        """Call the kernel with the remaining fields, or others in place of those held; its result."""
        if missing := self._unset - fields.keys():
            raise TypeError(f"kernel {self._kernel} needs {', '.join(sorted(missing))}")
        values = type(self._values).from_buffer_copy(self._values)
        errors: list[BaseException] = []
        held = self._fill(values, fields, errors)
        result = self._function(ctypes.byref(values))
        del held
        if errors:
            raise errors[0]
        if result < 0:
            raise MemoryError(f"no memory for the work space of kernel {self._kernel}")
        return result

    def _fill(self, values: ctypes.Structure, fields: dict[str, Any], errors: list[BaseException]) -> list:
        """Returns what `values` now points to, other than `fields`."""
        held: list[Any] = []
        for name, value in fields.items():
            if (field := self._fields.get(name)) is None:
                raise TypeError(f"kernel {self._kernel} has no field {name}: is the library out of date?")
            if field.kind == "number" or value is None:
                pass
            elif field.kind == "array":
                value = _address(name, field, value)
            elif field.kind == "arrays":
                held.append((ctypes.c_void_p * len(value))(*[_address(name, field, each) for each in value]))
                value = ctypes.addressof(held[-1])
            elif field.kind == "Transform":
                value = value.address
            else:
                held.append(_Callback(functools.partial(_guarded, value, errors)))
                value = ctypes.cast(held[-1], ctypes.c_void_p)
            setattr(values, name, value)
        return held


def _address(name: str, field: _Field, array: np.ndarray) -> int:
    flags = array.flags
    if array.dtype != field.dtype:
        raise TypeError(f"{name} must be {field.dtype}, not {array.dtype}")
    if flags.carray and array.size:  # several times as fast as array.ctypes
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    packed_rows = field.kind == "arrays" and (array.shape[-1] == 1 or array.strides[-1] == array.itemsize)
    if not (flags.aligned and (flags.c_contiguous or packed_rows)):
        raise ValueError(f"{name} must be contiguous")
    if field.written and not flags.writeable:
        raise ValueError(f"{name} must be writeable")
    return array.ctypes.data


def _guarded(function: Callable[[], None], errors: list[BaseException]) -> None:
    try:
        function()
    except BaseException as error:  # ctypes would print it and go on
        errors.append(error)


@functools.cache
def _declared(kernel: str, build: str) -> tuple[Any, dict[str, _Field], type[ctypes.Structure]]:
    """The kernel's function, its fields, and the structure that holds them."""
    try:
        function, declare = library(build)[f"isac_{kernel}"], library(build)[f"isac_{kernel}_fields"]
    except AttributeError:
        raise OSError(f"the library has no kernel {kernel}: build and install this module again") from None
    declare.restype = ctypes.c_char_p
    fields, layout = {}, []
    for declaration in map(str.strip, declare().decode().split(";")[:-1]):
        match = _DECLARATION.fullmatch(declaration)
        if not match or match[2] not in (*_DTYPES, "Transform", "Callback") or (match[3] and "," in match[4]):
            raise TypeError(f"kernel {kernel} cannot be given {declaration!r}")
        constant, base, stars, names = match.groups("")
        kind = ("number", "array", "arrays")[stars.count("*")] if base in _DTYPES else base
        stored = np.ctypeslib.as_ctypes_type(_DTYPES[base]) if kind == "number" else ctypes.c_void_p
        for name in map(str.strip, names.split(",")):
            fields[name] = _Field(kind, _DTYPES.get(base), not constant)
            layout.append((name, stored))
    return function, fields, type(kernel, (ctypes.Structure,), {"_fields_": layout})
