"""Writing a run's files, so that they open whenever the writer dies or the disk fills."""

import errno
import hashlib
import json
import math
import os
import shutil
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from ..common import storage
from ..config import Config
from ..files import recordings
from ..files.samples import Datatype
from ..files.sigmf_files import DATA, META
from . import folders
from .folders import HEARD, SENT
from .pieces import Piece, StreamOrigin

_RESERVE_BYTES = 1 << 20  # of the disk, kept for marking the gap
_RESUME_BYTES = 64 << 20  # so that a disk that is nearly full does not give a run of scraps
SLOW_DISK = "the disk was too slow"


@dataclass(frozen=True)
class RunHeader:
    config: Config
    receive_antennas: int
    datatype: str
    step: int  # what was sent is taken up only at multiples of this from its origin: a CPI, or a frame
    settings: dict[str, dict[str, Any]]  # of the live radar, tracker and bistatic radar


@dataclass
class _StoredSide:
    stems: list[str]
    count: int = 0  # samples in each file
    end: int | None = None  # where they end in the live streams
    origin: StreamOrigin = StreamOrigin()
    cause: str = SLOW_DISK  # of what is missing, if no write failed
    captures: list[dict[str, Any]] = field(default_factory=list)


class RunStore:
    """The journal tells of a capture before its samples are written. SigMF's metadata follows in `describe`.

    Attributes:
        clipped: How many parts of samples passed an integer datatype's full scale.
        is_described: Whether the metadata has every capture.
    """

    def __init__(self, folder: Path, header: RunHeader) -> None:
        self.folder, self._header = folders.claim(folder), header
        self._began = datetime.now(timezone.utc).isoformat(timespec="seconds").replace("+00:00", "Z")
        self._datatype = Datatype.named(header.datatype)
        counts = {SENT: header.config.antennas, HEARD: header.receive_antennas}
        self._sides = {
            side: _StoredSide([folders.stem(side, antenna) for antenna in range(count)])
            for side, count in counts.items()
            if header.receive_antennas
        }
        self.clipped, self._is_full = 0, False
        for stored in self._sides.values():
            for stem in stored.stems:
                (self.folder / f"{stem}{DATA}").touch(exist_ok=False)
        header.config.to_toml(self.folder / "config.toml")
        self.describe()

    def write(self, piece: Piece) -> None:
        """After an OSError, the piece is a gap."""
        stored = self._sides[piece.side]
        is_new = (piece.position, piece.origin) != (stored.end, stored.origin)
        skip = (piece.origin.position - piece.position) % self._header.step if piece.side == SENT else 0
        if (position := piece.position + skip * is_new) >= piece.end:
            return
        raws = [self._encode(each[position - piece.position :]) for each in piece.streams]
        paths = [self.folder / f"{stem}{DATA}" for stem in stored.stems]
        try:
            self._check_room(sum(map(len, raws)))
            if is_new:
                self._begin_capture(piece.side, position, piece.origin)
            for path, raw in zip(paths, raws, strict=True):
                _append(path, raw)
        except OSError as error:
            stored.cause = f"the disk failed: {error.strerror}"
            for path in paths:
                os.truncate(path, stored.count * self._datatype.sample_bytes)
            raise
        stored.count, stored.end = stored.count + piece.end - position, piece.end

    def note(self, entry: dict[str, Any]) -> None:
        _append(self.folder / folders.JOURNAL, _line(entry))

    def add_report(self, time_s: float, frame: bytes) -> None:
        self._check_room(len(frame))
        _append(self.folder / folders.REPORTS, folders.REPORT_HEAD.pack(time_s, len(frame)) + frame)

    def add_truth(self, truth: dict[str, Any]) -> None:
        self._check_room(len(line := _line(truth)))
        _append(self.folder / folders.TRUTH, line)

    def close(self, ends: dict[str, tuple[int, StreamOrigin]]) -> None:
        """`ends` says where each side's live streams ended. A gap up to there ends in an empty capture."""
        for side, (end, origin) in ends.items():
            if (stored := self._sides[side]).end is not None and end > stored.end:
                self._begin_capture(side, end, origin)
        self.describe()

    def describe(self) -> None:
        from sigmf import __specification__ as version

        header, streams = self._header, []
        common = recordings.global_fields(header.config, header.datatype)
        common |= {"core:version": version, "core:recorder": "gr-isacprecoder's recorder"}
        common["core:collection"] = folders.COLLECTION.partition(".")[0]
        for side, stored in self._sides.items():
            captures, annotations = self._segments(stored)
            for antenna, stem in enumerate(stored.stems):
                fields = {**common, "core:description": f"What antenna {antenna} {side}"}
                text = _json({"global": fields, "captures": captures, "annotations": annotations})
                storage.write_text(self.folder / f"{stem}{META}", text)
                streams.append({"name": stem, "hash": hashlib.sha512(text.encode()).hexdigest()})
        run = {key: value for key, value in vars(header).items() if key != "config"}
        kept = "core:version", "core:extensions", "isacprecoder:format_version", "isacprecoder:config"
        collection = {key: common[key] for key in kept} | {"core:streams": streams}
        collection["isacprecoder:run"] = {"format_version": folders.RUN_VERSION, "began": self._began, **run}
        storage.write_text(self.folder / folders.COLLECTION, _json({"collection": collection}))
        self.is_described = True

    def _begin_capture(self, side: str, position: int, origin: StreamOrigin) -> None:
        stored = self._sides[side]
        capture: dict[str, Any] = {"kind": "capture", "side": side, "sample_start": stored.count}
        capture |= {"position": position, "origin": origin.position}
        if (time_s := origin.time_at(position, self._header.config.sample_rate_hz)) is not None:
            capture["time"] = [math.floor(time_s), float(time_s % 1)]
        if stored.end is not None and position != stored.end:
            capture["gap"] = stored.cause
        self.note(capture)
        stored.captures.append(capture)
        stored.end, stored.origin, stored.cause, self.is_described = position, origin, SLOW_DISK, False

    def _segments(self, stored: _StoredSide) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        carrier = {"core:frequency": self._header.config.carrier_hz}
        captures, annotations = {0: {"core:sample_start": 0, **carrier}}, []
        for each in stored.captures:
            start = {"core:sample_start": each["sample_start"]}
            if each["sample_start"] < stored.count:
                time = {"isacprecoder:time": each["time"]} if "time" in each else {}
                captures[each["sample_start"]] = {
                    **start,
                    "core:global_index": each["position"],
                    **carrier,
                    **time,
                }
            if each is not stored.captures[0]:
                cause = each.get("gap", "the radio's stream does not follow on")
                annotations.append(
                    {**start, "core:sample_count": 0, "core:label": "gap", "core:comment": cause}
                )
        return list(captures.values()), annotations

    def _encode(self, samples: np.ndarray) -> bytes | memoryview:
        if self._datatype.kind == "f":
            return samples.astype("<c8", copy=False).view(np.uint8).data
        parts = samples.view(np.float32)
        if not max(parts.max(), -parts.min()) <= 1:
            self.clipped += int(np.count_nonzero(~(np.abs(parts) <= 1)))
        return self._datatype.encode(samples)

    def _check_room(self, size: int) -> None:
        wanted = size + (_RESUME_BYTES if self._is_full else _RESERVE_BYTES)
        self._is_full = shutil.disk_usage(self.folder).free < wanted
        if self._is_full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _append(path: Path, raw: bytes | memoryview) -> None:
    """All of it or none."""
    with path.open("ab", buffering=0) as file:
        size, rest = file.tell(), memoryview(raw)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            file.truncate(size)
            raise


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _line(entry: dict[str, Any]) -> bytes:
    return f"{json.dumps(entry, default=_plain)}\n".encode()


def _json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=2, default=_plain) + "\n"
