"""The three messages of the wire. Each decoder returns a valid object or raises ValueError."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..config import SCENE_KEYS, Config
from ..reporting import Refusal
from ..waveform.precoder import MAX_ITERATIONS, Precoder, checked_reference
from . import pmt_codec

FORMAT_VERSION = 1
_METADATA_BYTES = 1 << 16
_MAX_COUNTER = 2**63 - 1024  # the largest double that fits an int64


@dataclass(frozen=True, eq=False)
class Estimate:
    channel: np.ndarray  # (subcarriers, antennas), or (subcarriers, users, antennas) with no user
    user: int | None = None
    noise_variance: float = 0.0
    sequence: int | None = None
    session: int | None = None  # random; changes when the sender restarts

    @property
    def digest(self) -> int:
        """Lets a sender see that a precoder was made from this estimate."""
        return zlib.crc32(np.ascontiguousarray(self.channel, "<c8").tobytes())


@dataclass(frozen=True, eq=False)
class Scene:
    """A transmitter's current settings and reference, which the sidecar adopts."""

    config: Config
    reference: np.ndarray

    def __post_init__(self) -> None:  # as the wire rounds it, so that both ends compare equal
        object.__setattr__(
            self, "reference", checked_reference(self.config, self.reference).astype(np.complex64)
        )

    def matches(self, other: "Scene | Precoder") -> bool:
        return self.config == other.config and np.array_equal(self.reference, other.reference)


@dataclass(frozen=True, eq=False)
class Update:
    precoder: Precoder
    sequence: int
    session: int | None = None
    estimate_digests: tuple[int, ...] = ()  # one a user; -1 for none


def size_limit(config: Config) -> int:
    """Bytes in the largest valid message: channel and reference in double precision, and metadata."""
    return (
        16 * config.subcarriers * config.antennas * (config.users + 1) + 8 * MAX_ITERATIONS + _METADATA_BYTES
    )


def encode_estimate(estimate: Estimate) -> bytes:
    fields = {key: getattr(estimate, key) for key in ("user", "noise_variance", "sequence", "session")}
    metadata = {key: value for key, value in fields.items() if value is not None}
    return pmt_codec.encode({"format_version": FORMAT_VERSION, **metadata}, _interleaved(estimate.channel))


def encode_scene(scene: Scene) -> bytes:
    metadata = {
        "format_version": FORMAT_VERSION,
        "scene": scene.config.fingerprint,
        **{key: np.array(getattr(scene.config, key), float, ndmin=1) for key in SCENE_KEYS},
    }
    return pmt_codec.encode(metadata, _interleaved(scene.reference))


def encode_update(update: Update) -> bytes:
    precoder = update.precoder
    metadata = {
        "format_version": FORMAT_VERSION,
        "sequence": update.sequence,
        "fingerprint": precoder.config.fingerprint,
        "reference": _interleaved(precoder.reference),
        "gains": precoder.gains,
        "penalties": precoder.penalties,
        "evm_db": precoder.evm_db,
        "leakage_db": float(precoder.leakage_db),
        "leakage_goal_db": float(precoder.leakage_goal_db),
        "estimate_digests": np.array(update.estimate_digests, float),  # pmt.to_python has no int64 vectors
    }
    if update.session is not None:
        metadata["session"] = update.session
    return pmt_codec.encode(metadata, _interleaved(precoder.channel))


def decode_request(config: Config, frame: bytes) -> Estimate | Scene:
    """Anything that may arrive at the sidecar."""
    metadata, data = _open(config, frame)
    return _scene(config, metadata, data) if "scene" in metadata else _estimate(config, metadata, data)


def decode_estimate(config: Config, frame: bytes) -> Estimate:
    return _estimate(config, *_open(config, frame))


def decode_update(config: Config, frame: bytes) -> Update:
    metadata, data = _open(config, frame)
    numbers = ("gains", "penalties", "evm_db", "leakage_db", "leakage_goal_db")
    for key in ("format_version", "sequence", "fingerprint", "reference", *numbers):
        if metadata.get(key) is None:
            raise Refusal("malformed", f"not a precoder: it has no {key}")
    _check_fingerprint(config, metadata["fingerprint"])
    for key in ("gains", "penalties", "evm_db"):
        if not isinstance(metadata[key], np.ndarray) or metadata[key].dtype.kind != "f":
            raise Refusal("malformed", f"{key} must be a vector of floats")
    precoder = Precoder(
        config=config,
        channel=_complex("channel", data, (config.subcarriers, config.users, config.antennas)),
        reference=_complex("reference", metadata["reference"], (config.antennas, config.subcarriers)),
        **{key: metadata[key] for key in numbers},
    )
    if not precoder.served.any():
        raise Refusal("all-zero", "the channel is all zero")
    digests = checks.as_list(metadata.get("estimate_digests", ()))[: config.users]
    return Update(
        precoder,
        checks.integer("sequence", metadata["sequence"], 0, _MAX_COUNTER),
        _optional_counter(metadata, "session"),
        tuple(checks.integer("estimate_digests", digest, -1) for digest in digests),
    )


def _open(config: Config, frame: bytes) -> pmt_codec.Pdu:
    metadata, data = pmt_codec.decode(frame, size_limit(config))
    version = checks.integer("format_version", metadata.get("format_version", 1), 1)
    if version > FORMAT_VERSION:
        raise Refusal("newer-format", f"format version {version} is newer than ours ({FORMAT_VERSION})")
    return metadata, data


def _estimate(config: Config, metadata: dict[str, Any], data: np.ndarray) -> Estimate:
    user = None
    shape: tuple[int, ...] = (config.subcarriers, config.users, config.antennas)
    if "user" in metadata:
        user = checks.integer("user", metadata["user"], -math.inf)
        if not 0 <= user < config.users:
            raise Refusal("unknown-user", f"user {user} is not one of 0 to {config.users - 1}")
        shape = (config.subcarriers, config.antennas)
    channel = _complex("channel", data, shape)
    if not channel[config.active_subcarriers].any():
        raise Refusal("all-zero", "the channel is all zero")
    noise_variance = checks.real("noise_variance", metadata.get("noise_variance", 0), 0)
    counters = (_optional_counter(metadata, key) for key in ("sequence", "session"))
    return Estimate(channel, user, noise_variance, *counters)


def _scene(config: Config, metadata: dict[str, Any], data: np.ndarray) -> Scene:
    settings = {key: checks.as_list(metadata.get(key)) for key in SCENE_KEYS}
    config = config.replace(
        **{key: value[0] if len(value) == 1 else value for key, value in settings.items()}
    )
    _check_fingerprint(config, metadata["scene"])
    return Scene(config, _complex("reference", data, (config.antennas, config.subcarriers)))


def _check_fingerprint(config: Config, found: Any) -> None:
    if not isinstance(found, str) or found != config.fingerprint:
        name = repr(found[:32]) if isinstance(found, str) else "unreadable"
        raise Refusal(
            "other-config", f"it is for another config (fingerprint {name}, ours {config.fingerprint!r})"
        )


def _optional_counter(metadata: dict[str, Any], key: str) -> int | None:
    return checks.integer(key, metadata[key], 0, _MAX_COUNTER) if key in metadata else None


def _interleaved(values: np.ndarray) -> np.ndarray:
    """Floats, because GNU Radio before 3.10.5 swaps I and Q in complex vectors."""
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def _complex(name: str, vector: Any, shape: tuple[int, ...]) -> np.ndarray:
    if not isinstance(vector, np.ndarray) or vector.dtype.kind not in "fc":
        raise Refusal("wrong-shape", f"the {name} must be a complex or interleaved float vector")
    is_complex = vector.dtype.kind == "c"
    expected = math.prod(shape) * (1 if is_complex else 2)
    if vector.size != expected:
        raise Refusal(
            "wrong-shape", f"the {name} has {vector.size} values, but shape {shape} takes {expected}"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        values = vector.astype(np.complex64 if is_complex else np.float32).view(np.complex64)
    if not np.isfinite(values).all():
        raise Refusal("non-finite", f"the {name} holds NaN or infinity")
    return values.reshape(shape)
