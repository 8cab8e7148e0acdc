"""The message in which a transmitter tells its sidecar where the radar's tracks are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common import checks
from ..common.reporting import Refusal
from . import fields, pmt_writer

MAX_TRACKS = 1024
_FORMAT_VERSION = 1
_LIMITS = {"angles_deg": 90.0, "turns_deg": 180.0, "velocities_mps": 1e6}


@dataclass(frozen=True, eq=False)
class Bearings:
    """Each array has a value for each track."""

    frame: int  # the transmitter's next, for which they hold
    track_ids: tuple[int, ...]
    angles_deg: np.ndarray
    turns_deg: np.ndarray  # from one frame to the next
    velocities_mps: np.ndarray  # radial
    ranges_m: np.ndarray | None = None


def encode_bearings(bearings: Bearings) -> bytes:
    metadata = {"format_version": _FORMAT_VERSION, **vars(bearings)}
    return pmt_writer.encode(metadata, np.empty(0, np.float32))


def read_bearings(metadata: dict[str, Any]) -> Bearings:
    ids = fields.counters(metadata, "track_ids", MAX_TRACKS)
    if len(set(ids)) < len(ids) or not metadata.keys() >= _LIMITS.keys():
        raise Refusal("malformed", f"tracks need distinct track_ids, and {', '.join(_LIMITS)}")
    values = [fields.optional_floats(metadata, key, len(ids), -most, most) for key, most in _LIMITS.items()]
    values.append(fields.optional_floats(metadata, "ranges_m", len(ids), 0, 1e7))
    return Bearings(checks.integer("frame", metadata.get("frame"), 0, fields.MAX_COUNTER), ids, *values)
