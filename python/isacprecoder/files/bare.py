"""Captures with no SigMF metadata: bare samples, I/Q WAV files and NumPy vectors."""

import contextlib
import logging
import struct
from pathlib import Path

from . import signatures
from .containers import npy_header
from .samples import Dataset, Datatype, likeliest_datatype

_WAV_KINDS = {1: "i", 3: "f"}  # by format tag
_WAV_EXTENSIBLE = 0xFFFE
_log = logging.getLogger(__name__)


def open_bare(path: Path, datatype: Datatype | None) -> tuple[Dataset, float | None]:
    """The samples, and their rate if the file gives it."""
    if path.exists() and not path.is_file():
        raise ValueError("it is a pipe or a device: record to a file first")
    kind = signatures.kind_of(path)
    if kind == "wav":
        return _wav(path)
    if kind == "npy":
        return _npy(path), None
    if kind is not None:
        raise ValueError(
            f"{signatures.explain(kind)}. A capture is SigMF, WAV, .npy, or bare samples with --datatype"
        )
    with contextlib.suppress(ValueError):
        datatype = datatype or Datatype.named(path.suffix[1:])
    dataset = _dataset(path, 0, None, datatype or Datatype("i", 8))
    likeliest = likeliest_datatype(dataset.probe())
    if datatype is None:
        guess = f"; they look like {likeliest}" if likeliest else ""
        raise ValueError(
            f"it has no .sigmf-meta beside it: give --datatype cf32, ci16, ci8 or cu8 for bare samples{guess}"
        )
    if str(datatype) in ("ci16", "ci8", "cu8") and likeliest not in (None, datatype):
        _log.warning("%s looks more like %s than %s: check --datatype", path, likeliest, datatype)
    return dataset, None


def _dataset(path: Path, start: int, size: int | None, datatype: Datatype, channels: int = 1) -> Dataset:
    end = path.stat().st_size
    span = range(start, end if size is None else min(end, start + size))
    return Dataset(lambda: path.open("rb"), [span], datatype, channels)


def _npy(path: Path) -> Dataset:
    with path.open("rb") as file:
        shape, _, dtype = npy_header(file)
        if dtype.kind != "c" or dtype.itemsize > 16 or sum(size > 1 for size in shape) > 1:
            raise ValueError(f"it holds {dtype} of shape {shape}, and a capture is one complex vector")
        return _dataset(path, file.tell(), None, Datatype("f", 4 * dtype.itemsize, dtype.str[0]))


def _wav(path: Path) -> tuple[Dataset, float]:
    """SciPy's reader cannot stream 24 bits, or a file whose recorder died before it wrote the sizes."""
    chunks: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        file.seek(12)
        while True:
            name, size = struct.unpack("<4sI", file.read(8))
            start = file.tell()
            if name == b"data":
                break
            chunks[name] = file.read(min(size, 40))
            file.seek(start + size + size % 2)
    tag, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
    if tag == _WAV_EXTENSIBLE:
        (tag,) = struct.unpack_from("<H", chunks[b"fmt "], 24)
    if channels % 2 or not channels:
        raise ValueError(f"it has {channels} audio channel(s), and I/Q needs a pair")
    if tag not in _WAV_KINDS:
        raise ValueError(f"its WAV encoding ({tag}) is neither PCM nor floating point")
    if b"ds64" in chunks:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    elif path.stat().st_size >= 1 << 32 or size == 0xFFFFFFFF:
        size = 0  # it has overflowed
    datatype = Datatype.named("cu8" if bits == 8 else f"c{_WAV_KINDS[tag]}{bits}")
    return _dataset(path, start, size or None, datatype, channels // 2), rate_hz
