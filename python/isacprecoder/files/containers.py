"""The arrays in NumPy, MATLAB and HDF5 files: listed without reading them, and never unpickled."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from . import signatures

MAX_VALUES = 1 << 26
_MAX_DEPTH = 16
_MATLAB_NUMBERS = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
_PART_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))

Cut = tuple[int, int] | None  # an axis and the one index to keep on it, or all of the array


@dataclass(frozen=True)
class Stored:
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Cut], np.ndarray]  # a cut axis stays, with size 1
    is_boolean: bool = False


Entries = Iterator[tuple[str, Stored | str]]  # a name, and its array or else what it holds


def list_arrays(path: Path, held_open: ExitStack) -> Entries:
    kind = signatures.kind_of(path)
    if kind == "npy":
        return iter([("", _npy(lambda: path.open("rb")))])
    if kind == "zip":
        return _npz(held_open.enter_context(zipfile.ZipFile(path)))
    if kind == "hdf5":
        import h5py

        return _hdf5("", held_open.enter_context(h5py.File(path, "r")), set())
    if kind == "mat" or (kind is None and _is_matlab_4(path)):
        return _mat(path)
    cause = "" if kind is None else f"; {signatures.explain(kind)}"
    if kind == "text":
        cause += ": save the array with numpy.save, or with `save -v7` in MATLAB or Octave"
    raise ValueError(f"not a .npy, .npz, MATLAB .mat or HDF5 file{cause}")


def check_size(shape: tuple[int, ...], advice: str) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(f"an array of shape {shape} is over the limit of {MAX_VALUES} values: {advice}")


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether it is in Fortran's order, and the type. It leaves the file at the first value."""
    try:
        major, _ = np.lib.format.read_magic(file)
        if major == 1:
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)
    except ValueError as error:
        raise EOFError(error) from None


def _stored(shape: tuple[int, ...], dtype: np.dtype, read: Callable[[Cut], np.ndarray]) -> Stored | str:
    """Records of two numbers count as complex, which is how most languages put those in HDF5."""
    if dtype.kind in "biufc":
        return Stored(shape, dtype.kind == "c", read, dtype.kind == "b")
    fields = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in _PART_FIELDS:
        if {real, imaginary} == set(fields) and all(dtype[name].kind in "iuf" for name in fields.values()):
            return Stored(shape, True, partial(_join_fields, read, fields[real], fields[imaginary]))
    kinds = {"O": "Python objects; pickles are never loaded", "V": "records"}
    return kinds.get(dtype.kind, "text")


def _join_fields(read: Callable[[Cut], np.ndarray], real: str, imaginary: str, cut: Cut) -> np.ndarray:
    records = read(cut)
    return records[real] + 1j * records[imaginary]


def _cut_from(array: Any, cut: Cut) -> np.ndarray:
    return np.asarray(array[() if cut is None else (*[slice(None)] * cut[0], slice(cut[1], cut[1] + 1))])


def _transposed(stored: Stored | str) -> Stored | str:
    if isinstance(stored, str):
        return stored
    last = len(stored.shape) - 1
    return replace(
        stored, shape=stored.shape[::-1], read=lambda cut: stored.read(cut and (last - cut[0], cut[1])).T
    )


def _npy(open_file: Callable[[], IO[bytes]]) -> Stored | str:
    with open_file() as file:
        shape, is_fortran, dtype = npy_header(file)
        start = file.tell()
    shape = shape[::-1] if is_fortran else shape

    def read(cut: Cut) -> np.ndarray:
        """By seeking, since a member of a zip cannot be mapped."""
        before, length, after, index = shape[:0], 1, shape, 0
        if cut is not None:
            before, length, after, index = shape[: cut[0]], shape[cut[0]], shape[cut[0] + 1 :], cut[1]
        size, runs = math.prod(after) * dtype.itemsize, bytearray()
        with open_file() as file:
            for run in range(math.prod(before)):
                file.seek(start + (run * length + index) * size)
                runs += file.read(size)
                if len(runs) < (run + 1) * size:
                    raise EOFError(f"it ends before its {shape} values do")
        return np.frombuffer(runs, dtype).reshape(shape if cut is None else (*before, 1, *after))

    stored = _stored(shape, dtype, read)
    return _transposed(stored) if is_fortran else stored


def _npz(archive: zipfile.ZipFile) -> Entries:
    for name in archive.namelist():
        if name.endswith("/") or signatures.is_litter(name):
            continue
        if name.endswith(".npy"):
            yield name.removesuffix(".npy"), _npy(partial(archive.open, name))
        else:
            yield name, "a pickle, which is never loaded" if name.endswith(".pkl") else "no .npy: unpack it"


def _is_matlab_4(path: Path) -> bool:
    """It has no signature, but begins with a small number."""
    with path.open("rb") as file:
        head = file.read(20)
    return path.suffix.lower() == ".mat" and len(head) == 20 and b"\0\0" in (head[:2], head[2:4])


def _mat(path: Path) -> Entries:
    """Before v7.3 a variable is one compressed stream, so it can only be read whole."""
    from scipy import io

    def refuse(shape: tuple[int, ...], _: Cut) -> Any:
        check_size(shape, "save it with -v7.3, from which one snapshot can be read")

    try:
        wanted: list[str] | None = None
        variables = []
        # SciPy cannot list a file that has a string, a table or a date in it, but can load one.
        with path.open("rb") as file, suppress(TypeError):
            variables, wanted = io.whosmat(file), []
            for name, shape, kind in variables:
                if kind not in (*_MATLAB_NUMBERS, "logical", "struct", "cell"):
                    yield name, f"MATLAB's {kind}"
                elif math.prod(shape) > MAX_VALUES:
                    yield name, Stored(shape, True, partial(refuse, shape))
                else:
                    wanted.append(name)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it calls every such object "None", and warns of the repeat
            values = io.loadmat(file, variable_names=wanted)
    except (io.matlab.MatReadError, ValueError) as error:
        raise EOFError(error) from None
    logical = {name for name, _, kind in variables if kind == "logical"}  # which SciPy loads as bytes
    for name, value in values.items():
        if not name.startswith("__"):
            yield from _matlab_value(name, value != 0 if name in logical else value)


def _matlab_value(name: str, value: Any) -> Entries:
    if type(value) is not np.ndarray:
        yield name, "a sparse matrix" if hasattr(value, "toarray") else "a MATLAB object"
    elif value.dtype.names:
        for index, item in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _matlab_value(_field_name(name, index, value.size, field), item[field])
    elif value.dtype.kind == "O":
        for index, item in enumerate(value.ravel("F"), 1):
            yield from _matlab_value(f"{name}{{{index}}}", item)
    else:
        yield name, _stored(value.shape, value.dtype, partial(_cut_from, value))


def _field_name(struct: str, index: int, count: int, field: str) -> str:
    return f"{struct}.{field}" if count == 1 else f"{struct}({index}).{field}"


def _hdf5(name: str, item: Any, seen: set[Any]) -> Entries:
    """MATLAB and Octave store their axes reversed. Nothing outside the file is read."""
    import h5py

    kind = item.attrs.get("MATLAB_class")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if isinstance(item, h5py.Group):
        if "MATLAB_sparse" in item.attrs:
            yield name, "a sparse matrix"
        elif item.id not in seen and name.count(".") < _MAX_DEPTH:
            seen.add(item.id)
            yield from _hdf5_members(name, item, seen)
    elif not isinstance(item, h5py.Dataset) or item.shape is None or item.attrs.get("MATLAB_empty"):
        yield name, "nothing"
    elif item.external or item.is_virtual:
        yield name, "a link to another file: open that one"
    elif h5py.check_ref_dtype(item.dtype):
        struct, _, field = name.rpartition(".")
        check_size(item.shape, "it is not a channel")
        if item.id not in seen:
            seen.add(item.id)
            for index, reference in enumerate(filter(None, np.ravel(item[()])), 1):
                each = f"{name}{{{index}}}" if kind else _field_name(struct, index, item.size, field)
                yield from _hdf5(each, item.file[reference], seen)
    elif kind is not None and kind not in (*_MATLAB_NUMBERS, "logical"):
        yield name, f"MATLAB's {kind}"
    else:
        stored = _stored(
            item.shape, np.dtype(bool) if kind == "logical" else item.dtype, partial(_cut_from, item)
        )
        yield name, _transposed(stored) if kind or _is_octave(item.parent) else stored


def _hdf5_members(name: str, group: Any, seen: set[Any]) -> Entries:
    import h5py

    if _is_octave(group):  # it wraps each variable in a group
        yield from _hdf5(name, group["value"], seen)
        return
    for key in group:
        member, link = f"{name}.{key}" if name else key, group.get(key, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            yield member, f"a link to {link.filename}: open that file"
        elif isinstance(link, h5py.SoftLink):
            yield member, f"a link to {link.path}"
        elif not key.startswith("#"):  # where MATLAB keeps what cells refer to
            yield from _hdf5(member, group[key], seen)


def _is_octave(group: Any) -> bool:
    return "OCTAVE_NEW_FORMAT" in group.attrs
