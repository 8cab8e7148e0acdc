"""Reading text as people save it, and writing files that are never left half done."""

import fcntl
import json
import logging
import os
import secrets
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_Made = TypeVar("_Made")
PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 1 << 20
_log = logging.getLogger(__name__)


def read_text(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, UTF-16 or UTF-32 text with any line ending, as a string with plain newlines."""
    with Path(path).open("rb") as file:
        return decode_text(file, path, max_bytes)


def decode_text(file: IO[bytes], path: PathLike, max_bytes: int) -> str:
    """As `read_text`, from an open file. `path` is for errors."""
    raw = file.read(max_bytes + 1)
    if len(raw) > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes} bytes")
    encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: not readable as text; save it as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(
    path: PathLike,
    format_version: int,
    make: Callable[[dict[str, Any]], _Made],
    implied: Mapping[int, Mapping[str, Any]] | None = None,
) -> _Made:
    """What `make` builds from the file's settings. Every ValueError, those of `make` too, names the file.

    `implied` has the settings that a file which names an older version may leave out.
    """
    if not (text := read_text(path)).strip():  # more likely a failed save than a wish for the defaults
        raise ValueError(f"{path} is empty")
    try:
        settings = tomllib.loads(text)
        found = settings.pop("format_version", format_version)
        check_format_version("the file", found, format_version)
        return make({**(implied or {}).get(found, {}), **settings})
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same suffix, which replaces `path` if the block ends without error."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{path.stem}.{secrets.token_hex(4)}.partial{path.suffix}")
    remove_partial_files(path.parent)
    with _locked(path.parent, fcntl.LOCK_SH):
        try:
            yield scratch
            scratch.replace(path)
        except OSError as error:
            if error.filename not in (None, str(scratch)):
                raise
            raise OSError(error.errno, error.strerror or str(error), str(path)) from None
        finally:
            scratch.unlink(missing_ok=True)


def remove_partial_files(folder: Path) -> None:
    """Those of killed writers. A live writer holds a share of its folder's lock, and then none goes."""
    with _locked(folder, fcntl.LOCK_EX | fcntl.LOCK_NB) as alone:
        for path in folder.glob(f"*.{'[0-9a-f]' * 8}.partial*") if alone else ():
            path.unlink(missing_ok=True)


@contextmanager
def _locked(folder: Path, mode: int) -> Iterator[bool]:
    descriptor, held = os.open(folder, os.O_RDONLY), False
    try:
        with suppress(OSError):  # it is taken, or a network's file system has no locks
            fcntl.flock(descriptor, mode)
            held = True
        yield held
    finally:
        os.close(descriptor)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: PathLike, content: dict[str, Any], format_version: int) -> None:
    write_text(
        path, json.dumps({"format_version": format_version, **content}, indent=2, allow_nan=False) + "\n"
    )


def save_arrays(path: Path, arrays: Mapping[str, Any], format_version: int) -> None:
    with atomic_path(path) as scratch:
        np.savez(scratch, format_version=format_version, **arrays)


def load_arrays(path: Path, format_version: int) -> dict[str, np.ndarray] | None:
    """For results that can be computed again: None if the file is missing, damaged or of another version."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
            arrays = dict(entry)  # the zip's own CRC catches changed bytes
        if arrays.pop("format_version") == format_version:
            return arrays
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        pass
    _log.warning("%s is damaged; computing it again", path)
    return None


def check_format_version(what: object, found: Any, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float) or not found >= 1:
        raise ValueError(f"{what} has no valid format_version: it must be a number from 1 up, not {found!r}")
    if found > newest:
        raise ValueError(f"{what} has format version {found}, but this release reads up to {newest}: upgrade")
