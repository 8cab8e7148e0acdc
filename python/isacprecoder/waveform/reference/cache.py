"""References kept on disk, keyed by all that they depend on. The least recently used ones go."""

import contextlib
import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from ...common import storage

FORMAT_VERSION = 1
MAX_ENTRIES = 256
MAX_BYTES = 64 << 20
_log = logging.getLogger(__name__)


def path_for(inputs: dict[str, Any]) -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    key = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]
    return home / "isacprecoder" / f"reference-{key}.npz"


def load(path: Path, shape: tuple[int, int]) -> np.ndarray | None:
    reference = (storage.load_arrays(path, FORMAT_VERSION) or {}).get("reference", np.empty(0))
    if reference.shape != shape or not np.isfinite(reference).all():
        return None
    with contextlib.suppress(OSError):  # a read-only cache still serves
        os.utime(path)
    return reference


def save(path: Path, reference: np.ndarray) -> None:
    try:
        storage.save_arrays(path, {"reference": reference}, FORMAT_VERSION)
        _trim(path)
    except OSError as error:
        _log.warning("the reference is not cached: %s", error)


def _trim(newest: Path) -> None:
    others = []
    for path in newest.parent.glob("reference-*.npz"):
        with contextlib.suppress(FileNotFoundError):  # another process may be trimming too
            if path != newest:
                status = path.stat()
                others.append((status.st_mtime_ns, status.st_size, path))
    total = newest.stat().st_size
    for count, (_, size, path) in enumerate(sorted(others, reverse=True), 2):
        total += size
        if count > MAX_ENTRIES or total > MAX_BYTES:
            path.unlink(missing_ok=True)
