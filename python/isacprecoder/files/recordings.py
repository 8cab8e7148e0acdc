"""Samples on disk, as SigMF recordings."""

import json
import math
import tarfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile, sigmffile
from sigmf.error import SigMFError

from .. import checks, storage
from ..config import Config

FORMAT_VERSION = 1
DATATYPES = ("cf32", "ci16")
_CHUNK_SAMPLES = 1 << 18
_MAX_METADATA_BYTES = 64 << 20
_COUNTS = [
    f"core:{name}"
    for name in ("num_channels", "offset", "sample_start", "sample_count", "header_bytes", "trailing_bytes")
]


def write_recordings(
    stems: Sequence[Path], config: Config, chunks: Iterable[np.ndarray], datatype: str = "cf32"
) -> None:
    """One recording for each row of the chunks. Full scale is 1."""
    with ExitStack() as stack:
        # Entered first, so that the metadata appears last.
        metas, datas = (
            [stack.enter_context(storage.atomic_path(f"{stem}.sigmf-{part}")) for stem in stems]
            for part in ("meta", "data")
        )
        files = [stack.enter_context(path.open("wb")) for path in datas]
        for chunk in chunks:
            parts = np.ascontiguousarray(chunk, "<c8").view("<f4")
            for file, row in zip(files, parts if datatype == "cf32" else _integers(parts), strict=True):
                file.write(row.tobytes())
        for file, meta, data in zip(files, metas, datas, strict=True):
            file.close()
            recording = SigMFFile(data_file=data, global_info=_description(config, datatype))
            recording.add_capture(0, {"core:frequency": config.carrier_hz})
            meta.write_text(recording.dumps() + "\n", encoding="utf-8")


def _integers(parts: np.ndarray) -> np.ndarray:
    return np.rint(parts * 32768).clip(-32768, 32767).astype("<i2")


def _description(config: Config, datatype: str) -> dict[str, Any]:
    return {
        "core:datatype": f"{datatype}_le",
        "core:sample_rate": config.sample_rate_hz,
        "core:recorder": "gr-isacprecoder",
        "core:extensions": [{"name": "isacprecoder", "version": f"{FORMAT_VERSION}.0.0", "optional": True}],
        "isacprecoder:format_version": FORMAT_VERSION,
        "isacprecoder:config": json.loads(json.dumps(config.to_dict())),
    }


class Recording:
    """One stream of a SigMF recording or archive, or of bare samples when `datatype` is given."""

    def __init__(self, path: Path, datatype: str | None = None, stream: int = 0) -> None:
        self._path = path
        self.config: Config | None = None
        try:
            self._file = _open(path, datatype)
            field = self._file.get_global_field
            if not field("core:datatype").startswith("c"):
                raise ValueError(f"it holds real samples ({field('core:datatype')}), not complex ones")
            self._streams = checks.integer("core:num_channels", field("core:num_channels", 1), 1)
            self._file.set_global_field("core:num_channels", self._streams)  # an archive may have 1.0
            self._stream = checks.integer("stream", stream, 0, self._streams - 1)
            rate = field("core:sample_rate")
            self._rate_hz = None if rate is None else checks.positive("core:sample_rate", rate)
            if (settings := field("isacprecoder:config")) is not None:
                storage.check_format_version("it", field("isacprecoder:format_version"), FORMAT_VERSION)
                self.config = Config.from_dict(settings)
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"{path}: its metadata is not valid JSON: {error}") from None
        except (ValueError, SigMFError) as error:
            raise ValueError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
        except (KeyError, TypeError, AttributeError, EOFError, tarfile.TarError) as error:
            raise ValueError(f"{path} is not a valid SigMF recording ({error!r})") from None

    def check_rate(self, config: Config) -> None:
        if self._rate_hz and not math.isclose(self._rate_hz, config.sample_rate_hz, rel_tol=2e-4):
            raise ValueError(
                f"{self._path} has {self._rate_hz:.10g} samples a second, "
                f"but the config has {config.sample_rate_hz:.10g}: "
                "give the transmitter's --config, or resample the capture"
            )

    def chunks(self) -> Iterator[np.ndarray]:
        total = int(self._file.sample_count)
        for start in range(0, total, _CHUNK_SAMPLES):
            samples = self._file.read_samples(start, min(_CHUNK_SAMPLES, total - start))
            yield samples.reshape(-1, self._streams)[:, self._stream]


def _with_whole_counts(fields: dict[str, Any]) -> dict[str, Any]:
    """Some writers save 1 as 1.0, which the sigmf library cannot count with."""
    return {**fields, **{key: checks.integer(key, fields[key]) for key in _COUNTS if key in fields}}


def _open(path: Path, datatype: str | None) -> SigMFFile:
    if path.name.endswith((".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")) and path.is_file():
        return sigmffile.fromfile(str(path))
    stem = str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    meta, data = Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")
    if meta.is_file():
        metadata = json.loads(storage.read_text(meta, _MAX_METADATA_BYTES), object_hook=_with_whole_counts)
        found = metadata["global"]["core:datatype"]
        if datatype and not found.startswith(datatype):
            raise ValueError(f"its metadata says {found}, not {datatype}")
        if name := metadata["global"].get("core:dataset"):
            data = meta.with_name(name)
    elif path.stat() and datatype is None:
        raise ValueError("it has no .sigmf-meta beside it: give --datatype cf32 or ci16 for bare samples")
    else:
        data, metadata = path, {"global": {"core:datatype": f"{datatype}_le"}}
    if data.stat().st_size < 16:
        raise ValueError(f"{data.name} holds no samples")
    metadata = {"captures": [], "annotations": [], **metadata}
    return SigMFFile(metadata=metadata, data_file=data, skip_checksum="core:sha512" not in metadata["global"])
