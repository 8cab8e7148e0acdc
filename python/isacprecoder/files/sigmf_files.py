"""Finding SigMF recordings in folders, archives and collections, and the samples in each.

The sigmf package reads one recording of an archive, and takes the headers of later captures for samples.
"""

import json
import os
import posixpath
import tarfile
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..common import checks, storage
from . import signatures
from .samples import Dataset, Datatype, Opener

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MAX_METADATA_BYTES = 64 << 20


class _File(NamedTuple):
    size: Callable[[], int]
    open: Opener


Files = dict[str, _File]  # by path, within one folder or archive


@dataclass(frozen=True)
class Found:
    """One recording. Nothing is read until it is asked for."""

    meta_name: str
    files: Files

    @property
    def name(self) -> str:
        return self.meta_name[: -len(META)]

    def metadata(self) -> dict[str, Any]:
        return _read_json(self.meta_name, self.files)

    def dataset(self, metadata: dict[str, Any]) -> Dataset:
        fields = metadata["global"]
        name = self.name + DATA
        if other := fields.get("core:dataset"):  # archives and renamed recordings often keep a stale one
            other = posixpath.join(posixpath.dirname(name), other)
            name = other if _lookup(other, self.files) or not _lookup(name, self.files) else name
        if (found := _lookup(name, self.files)) is None:
            cause = "it is metadata only" if fields.get("core:metadata_only") else f"{name} is missing"
            raise ValueError(f"it has no samples: {cause}")
        if "core:datatype" not in fields:
            raise ValueError("its metadata has no core:datatype")
        datatype = Datatype.named(fields["core:datatype"])
        channels = checks.integer("core:num_channels", fields.get("core:num_channels", 1), 1)
        spans = _spans(metadata, self.files[found].size(), channels * datatype.sample_bytes)
        sha512 = fields.get("core:sha512")
        return Dataset(self.files[found].open, spans, datatype, channels, sha512 and str(sha512).strip())


def find_recordings(path: Path) -> list[Found]:
    """All that `path` stands for; none if it is a file of some other kind."""
    if path.is_dir():
        return _all_in(_folder(path), "the folder")
    kind = signatures.kind_of(path) if path.is_file() else None
    name = path.name.lower()
    if kind == "apple":
        return []
    if not name.endswith((META, DATA)) and (kind in ("zip", "tar", "compressed") or name.endswith(_ARCHIVES)):
        return _all_in(_zip(path) if kind == "zip" else _tar(path), "the archive")
    files = _folder(path.parent)
    if name.endswith(COLLECTION):
        path.stat()
        return _collection(path.name, files)
    stem = path.stem if name.endswith((META, DATA)) else path.name
    if meta := _lookup(path.name if name.endswith(META) else stem + META, files):
        return [Found(meta, files)]
    meta = _lookup(path.stem + META, files)  # of a dataset in another format
    if meta and _read_json(meta, files)["global"].get("core:dataset") == path.name:
        return [Found(meta, files)]
    return []


def _count(fields: dict[str, Any], name: str) -> int:
    return checks.integer(f"core:{name}", fields.get(f"core:{name}", 0))


def _spans(metadata: dict[str, Any], size: int, sample_bytes: int) -> list[range]:
    """The bytes that are samples: all but each capture's header, and the trailer."""
    captures = metadata.get("captures") or []
    starts = [_count(capture, "sample_start") for capture in captures]
    first = _count(metadata["global"], "offset")
    first = first if first <= min(starts, default=0) else 0  # writers differ on whether starts include it
    end = size - _count(metadata["global"], "trailing_bytes")
    spans, position, skipped = [], 0, 0
    for start, header in sorted(
        zip(starts, (_count(each, "header_bytes") for each in captures), strict=True)
    ):
        if header:
            header_at = (start - first) * sample_bytes + skipped
            spans.append(range(position, min(header_at, end)))
            position, skipped = header_at + header, skipped + header
    return [span for span in (*spans, range(position, end)) if span]


def _lookup(name: str, files: Files) -> str | None:
    """FAT cards and Windows tools change a name's case, and macOS takes its accents apart."""
    if name in files:
        return name
    return next((each for each in files if _plain(each) == _plain(name)), None)


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()


def _read_json(name: str, files: Files) -> dict[str, Any]:
    with files[name].open() as file:
        text = storage.decode_text(file, name, _MAX_METADATA_BYTES)
    try:
        return json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"its metadata is not valid JSON: {error}") from None


def _all_in(files: Files, what: str) -> list[Found]:
    names = sorted(name for name in files if not signatures.is_litter(name))
    found = [Found(name, files) for name in names if name.lower().endswith(META)]
    if not found:
        raise ValueError(f"{what} holds no {META} file, so no SigMF recording")
    collections = [name for name in names if name.lower().endswith(COLLECTION)]
    if len(collections) == 1 and len(listed := _collection(collections[0], files)) == len(found):
        return listed
    return found


def _collection(name: str, files: Files) -> list[Found]:
    found = []
    for stream in _read_json(name, files)["collection"]["core:streams"]:
        stem = (stream["name"] if isinstance(stream, dict) else stream[0]).removesuffix(META)
        wanted = f"/{stem}{META}".lower()  # in an archive, each recording may have a folder of its own
        meta = _lookup(stem + META, files) or next(
            (each for each in files if each.lower().endswith(wanted)), ""
        )
        if not meta:
            raise ValueError(f"the collection lists {stem}, but there is no {stem}{META} beside it")
        found.append(Found(meta, files))
    if not found:
        raise ValueError("the collection lists no recordings")
    return found


def _folder(path: Path) -> Files:
    with os.scandir(path) as entries:
        return {entry.name: _on_disk(Path(entry)) for entry in entries if entry.is_file()}


def _on_disk(path: Path) -> _File:
    return _File(lambda: path.stat().st_size, lambda: path.open("rb"))


def _zip(path: Path) -> Files:
    @contextmanager
    def open_member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            yield file

    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    return {
        each.filename: _File(partial(int, each.file_size), partial(open_member, each.filename))
        for each in members
    }


def _tar(path: Path) -> Files:
    @contextmanager
    def open_member(member: tarfile.TarInfo) -> Iterator[IO[bytes]]:
        with tarfile.open(path) as archive:
            file = archive.extractfile(member)
            assert file is not None
            yield file

    try:
        archive = tarfile.open(path)  # noqa: SIM115
    except tarfile.ReadError:
        if signatures.kind_of(path) != "compressed":
            raise ValueError("it is not a tar or zip archive, or is cut short") from None
        raise ValueError("it is compressed, but is no SigMF archive: unpack it first") from None
    with archive:
        members = {each.name: each for each in archive}
    # Of two names for one file, tar stores the second as a link.
    stored = {
        name: members.get(each.linkname, each) if each.islnk() else each for name, each in members.items()
    }
    return {
        posixpath.normpath(name): _File(partial(int, each.size), partial(open_member, each))
        for name, each in stored.items()
        if each.isfile()
    }
