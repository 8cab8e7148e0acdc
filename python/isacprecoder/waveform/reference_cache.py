"""References kept on disk, keyed by all that they depend on."""

import hashlib
import json
import logging
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .. import storage

FORMAT_VERSION = 1
_log = logging.getLogger(__name__)


def path_for(inputs: dict[str, Any]) -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    key = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]
    return home / "isacprecoder" / f"reference-{key}.npz"


def load(path: Path, shape: tuple[int, int]) -> np.ndarray | None:
    """None if the entry is missing or damaged. The zip's own CRC catches changed bytes."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
            version, reference = entry["format_version"], entry["reference"]
        if version == FORMAT_VERSION and reference.shape == shape and np.isfinite(reference).all():
            return reference
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        pass
    _log.warning("the cached reference %s is damaged; designing it again", path)
    return None


def save(path: Path, reference: np.ndarray) -> None:
    try:
        with storage.atomic_path(path) as scratch:
            np.savez(scratch, format_version=FORMAT_VERSION, reference=reference)
    except OSError as error:
        _log.warning("the reference is not cached: %s", error)
