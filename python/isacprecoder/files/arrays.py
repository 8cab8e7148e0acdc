"""One numeric array from a NumPy or MATLAB file. Sizes are checked first, and nothing is unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

MAX_VALUES = 1 << 26
_MATLAB_NUMBERS = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
_DAMAGE = (EOFError, OSError, zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError, RuntimeError)

Shapes = dict[str, tuple[int, ...]]


def read_array(path: Path, variable: str | None) -> np.ndarray:
    """The format is told from the content, whatever the file is called."""
    with path.open("rb") as file:
        head = file.read(520)
    reader: Callable[[Path, str | None], np.ndarray]
    if head.startswith(b"\x93NUMPY"):
        reader = _read_npy
    elif head.startswith(b"PK"):
        reader = _read_npz
    elif b"\x89HDF" in (head[:4], head[512:516]):
        reader = _read_hdf5
    elif head[126:128] in (b"IM", b"MI"):
        reader = _read_mat
    else:
        raise ValueError("not a .npy, .npz or MATLAB .mat file (in Octave, save with -v7)")
    try:
        return reader(path, variable)
    except (*_DAMAGE, TypeError, IndexError, KeyError) as error:
        raise ValueError(f"the file is damaged or cut short ({error})") from None


def _check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(f"an array of shape {shape} is over the limit of {MAX_VALUES} values")


def _choose(shapes: Shapes, variable: str | None) -> str:
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "none"
    if variable is None:
        candidates = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1] or list(
            shapes
        )
        if len(candidates) != 1:
            raise ValueError(f"name the variable that holds the channel; the numeric ones are: {listing}")
        variable = candidates[0]
    elif variable not in shapes:
        raise ValueError(f"there is no numeric variable {variable!r}; there are: {listing}")
    _check_size(shapes[variable])
    return variable


def _npy_shape(file: IO[bytes]) -> tuple[int, ...] | None:
    """None if it holds anything but numbers."""
    major, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    return shape if dtype.kind in "iufc" else None


def _read_npy(path: Path, variable: str | None) -> np.ndarray:
    if variable is not None:
        raise ValueError(f"a .npy file holds one unnamed array, so there is no variable {variable!r}")
    with path.open("rb") as file:
        if (shape := _npy_shape(file)) is None:
            raise ValueError("it holds Python objects or text, not numbers; pickles are never loaded")
    _check_size(shape)
    try:
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    except ValueError as error:
        raise EOFError(error) from None


def _read_npz(path: Path, variable: str | None) -> np.ndarray:
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                if name.endswith(".npy") and (shape := _npy_shape(member)) is not None:
                    shapes[name.removesuffix(".npy")] = shape
        with archive.open(_choose(shapes, variable) + ".npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)


def _read_mat(path: Path, variable: str | None) -> np.ndarray:
    from scipy import io

    try:
        with path.open("rb") as file:
            name = _choose(
                {name: shape for name, shape, kind in io.whosmat(file) if kind in _MATLAB_NUMBERS}, variable
            )
            file.seek(0)
            return io.loadmat(file, variable_names=[name])[name]
    except io.matlab.MatReadError as error:
        raise EOFError(error) from None


def _read_hdf5(path: Path, variable: str | None) -> np.ndarray:
    """MATLAB v7.3 stores its axes reversed, and complex numbers as records."""
    import h5py

    def is_numeric(item: Any) -> bool:
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or item.shape is None:
            return False
        kind = item.attrs.get("MATLAB_class", "double")
        parts = (
            [item.dtype[name] for name in item.dtype.names]
            if item.dtype.names == ("real", "imag")
            else [item.dtype]
        )
        named = kind.decode() if isinstance(kind, bytes) else kind
        return named in _MATLAB_NUMBERS and all(part.kind in "iufc" and not part.shape for part in parts)

    with h5py.File(path, "r") as file:
        order = -1 if file.userblock_size else 1
        own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        values = file[
            _choose({name: file[name].shape[::order] for name in own if is_numeric(file[name])}, variable)
        ][()]
    values = values["real"] + 1j * values["imag"] if values.dtype.names else values
    return values.T if order < 0 else values
