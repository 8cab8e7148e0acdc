"""References kept on disk, keyed by all that they depend on."""

import hashlib
import json
import logging
import os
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
    reference = (storage.load_arrays(path, FORMAT_VERSION) or {}).get("reference", np.empty(0))
    return reference if reference.shape == shape and np.isfinite(reference).all() else None


def save(path: Path, reference: np.ndarray) -> None:
    try:
        storage.save_arrays(path, {"reference": reference}, FORMAT_VERSION)
    except OSError as error:
        _log.warning("the reference is not cached: %s", error)
