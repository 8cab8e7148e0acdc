"""Samples on disk: we write SigMF, and read that and what the common SDR tools write."""

import hashlib
import json
import lzma
import math
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks, storage
from ..config import STORED_DEFAULTS, Config
from .bare import open_bare
from .samples import Datatype, cannot_be, likeliest_datatype
from .sigmf_files import DATA, META, Found, find_recordings

FORMAT_VERSION = 2  # of our extension: docs/isacprecoder.sigmf-ext.md
DATATYPES = ("cf32", "ci16", "ci8")  # that we write
_RECORDER = "gr-isacprecoder"
_DAMAGE = (EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error)


def write_recordings(
    stems: Sequence[Path],
    config: Config,
    chunks: Iterable[Iterable[np.ndarray]],
    datatype: str = "cf32",
    description: str = "",
) -> None:
    """One recording for each row of the chunks. Full scale is 1."""
    from sigmf import SigMFFile  # here, so that reading works where it is not installed

    encode = Datatype.named(checks.choice("datatype", datatype, DATATYPES)).encode
    fields = global_fields(config, datatype) | ({"core:description": description} if description else {})
    with ExitStack() as stack:
        # Entered first, so that the metadata appears last.
        metas, datas = (
            [stack.enter_context(storage.atomic_path(f"{stem}{part}")) for stem in stems]
            for part in (META, DATA)
        )
        files = [stack.enter_context(path.open("wb")) for path in datas]
        digests = [hashlib.sha512() for _ in stems]
        for chunk in chunks:
            for file, digest, raw in zip(files, digests, map(encode, chunk), strict=True):
                file.write(raw)
                digest.update(raw)
        for meta, digest in zip(metas, digests, strict=True):
            recording = SigMFFile(global_info={**fields, "core:sha512": digest.hexdigest()})
            recording.add_capture(0, {"core:frequency": config.carrier_hz})
            meta.write_text(recording.dumps() + "\n", encoding="utf-8")


def our_fields(stem: Path) -> dict[str, Any]:
    """The global metadata of a recording that we wrote. Empty for anyone else's, and for none."""
    try:
        fields = json.loads(storage.read_text(f"{stem}{META}"))["global"]
        return fields if fields["core:recorder"] == _RECORDER else {}
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return {}


def check_replaceable(stems: Iterable[Path]) -> None:
    """Ours can be made again, and a radio's capture cannot."""
    for stem in stems:
        if any(Path(f"{stem}{part}").exists() for part in (META, DATA)) and not our_fields(stem):
            raise ValueError(f"{stem} is a recording from elsewhere: move it, or choose another --out")


def global_fields(config: Config, datatype: str) -> dict[str, Any]:
    return {
        "core:datatype": datatype if datatype == "ci8" else f"{datatype}_le",
        "core:sample_rate": config.sample_rate_hz,
        "core:recorder": _RECORDER,
        "core:extensions": [{"name": "isacprecoder", "version": f"{FORMAT_VERSION}.0.0", "optional": True}],
        "isacprecoder:format_version": FORMAT_VERSION,
        "isacprecoder:config": json.loads(json.dumps(config.to_dict())),
    }


class Recording:
    """One stream of a capture. `datatype` is for bare samples.

    `stream` is a recording's name, or counts through the recordings and their interleaved channels. It
    may be left out where there is one recording.
    """

    def __init__(self, path: Path, datatype: str | None = None, stream: int | str | None = None) -> None:
        self._path = path
        self.config: Config | None = None
        self._rate_hz: float | None = None
        given = None if datatype is None else Datatype.named(datatype)
        with self._naming_errors():
            channel: int | str
            if recordings := find_recordings(path):
                found, channel = _pick(recordings, stream)
                metadata = found.metadata()
                self._dataset = found.dataset(metadata)
                self._describe(metadata["global"])
            else:
                self._dataset, self._rate_hz = open_bare(path, given)
                channel = stream or 0
            self._channel = checks.integer("stream", channel, 0, self._dataset.channels - 1)
            self._check_samples(given)

    @property
    def sample_count(self) -> int:
        return self._dataset.sample_count

    def check_rate(self, config: Config) -> None:
        if self._rate_hz and not math.isclose(self._rate_hz, config.sample_rate_hz, rel_tol=2e-4):
            raise ValueError(
                f"{self._path} has {self._rate_hz:.10g} samples a second, "
                f"but the config has {config.sample_rate_hz:.10g}: "
                "give the transmitter's --config, or resample the capture"
            )

    def chunks(self) -> Iterator[np.ndarray]:
        with self._naming_errors():
            yield from self._dataset.chunks(self._channel)

    def _describe(self, fields: dict[str, Any]) -> None:
        if (rate := fields.get("core:sample_rate")) is not None:
            self._rate_hz = checks.positive("core:sample_rate", rate)
        if (settings := fields.get("isacprecoder:config")) is not None:
            storage.check_format_version("it", fields.get("isacprecoder:format_version"), FORMAT_VERSION)
            self.config = Config.from_dict({**STORED_DEFAULTS, **settings})

    def _check_samples(self, given: Datatype | None) -> None:
        datatype = self._dataset.datatype
        if given is not None and (given.kind, given.bits) != (datatype.kind, datatype.bits):
            raise ValueError(f"its metadata says {datatype}, not {given}")
        if self.sample_count < 2:
            raise ValueError("it holds no samples")
        if cannot_be(datatype, probe := self._dataset.probe()):
            likeliest = likeliest_datatype(probe)
            remedy = f"they look like {likeliest}" if likeliest else "try ci16, ci8 or cu8"
            raise ValueError(f"its bytes make no sense as the datatype {datatype}: {remedy}")

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        path = self._path
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        except (*_DAMAGE, OSError, RuntimeError) as error:
            if isinstance(error, OSError) and error.filename:
                raise
            raise ValueError(f"{path} is damaged or cut short ({error})") from None
        except (KeyError, TypeError, AttributeError, IndexError) as error:
            raise ValueError(f"{path} is not a valid recording ({error!r})") from None


def _pick(recordings: list[Found], stream: int | str | None) -> tuple[Found, int]:
    """A recording, and which of its channels."""
    if len(recordings) == 1 and not isinstance(stream, str):
        return recordings[0], stream or 0
    named = [each for each in recordings if f"/{each.name}".endswith(f"/{stream}")]
    if isinstance(stream, str) and len(named) == 1:
        return named[0], 0
    first, listing = 0, []
    for each in recordings:
        channels = checks.integer(
            "core:num_channels", each.metadata()["global"].get("core:num_channels", 1), 1
        )
        if isinstance(stream, int) and first <= stream < first + channels:
            return each, stream - first
        listing.append(f"{first}{f' to {first + channels - 1}' * (channels > 1)} ({each.name})")
        first += channels
    raise ValueError(f"pick one of its recordings with --stream: {', '.join(listing)}")
