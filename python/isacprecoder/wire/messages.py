"""Estimates, scenes and precoders on the wire. Each decoder returns a valid object or raises ValueError."""

import math
import sys
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.reporting import Refusal
from ..config import SCENE_KEYS, Config
from ..methods.other import AnyPrecoder
from ..waveform.precoder import checked_reference
from ..waveform.reference.beams import Beams
from . import fields, pmt_reader, pmt_writer, precoders
from .pmt_format import Pdu, codec
from .tracks import Bearings, read_bearings

FORMAT_VERSION = 3  # of a precoder
_REQUEST_VERSION = 1  # estimates and scenes have only ever gained optional keys
FRAME_NUMBERS = 1 << 16
MAX_LINK_BYTES = 256
_METADATA_BYTES = 1 << 16
_NEEDED_KEYS = ("format_version", "sequence", "fingerprint", "reference", *precoders.NEEDED_KEYS)
_DIGESTED = np.dtype("<c8")
_TRIM_RANGE = (1e-7, 1.0)
_CLAIM_COUNTERS = dict.fromkeys(("transmitter", "rival"), fields.MAX_COUNTER)
_UPDATE_COUNTERS = dict.fromkeys(("sequence", "session", "scene_serial", "designed_in"), fields.MAX_COUNTER)
_ESTIMATE_COUNTERS = {
    **dict.fromkeys(("sequence", "session", "resent_after", "transmitter"), fields.MAX_COUNTER),
    **dict.fromkeys(("frame", "precoder_age"), FRAME_NUMBERS - 1),
}
NO_CHANNEL = np.empty(0, np.complex64)  # of a report that only acknowledges


class Claim(NamedTuple):
    """Whom a sidecar serves. A transmitter draws a new number each time that it starts."""

    transmitter: int | None = None
    rival: int | None = None  # one that came while this one was running, and is refused


@dataclass(frozen=True, eq=False)
class Estimate:
    """A user's report. docs/sidecar.md explains each field."""

    channel: np.ndarray  # (subcarriers, antennas), or (subcarriers, users, antennas) with no user
    user: int | None = None
    noise_variance: float = 0.0
    sequence: int | None = None
    session: int | None = None  # random; changes when the sender restarts
    frame: int | None = None
    precoder_age: int | None = None
    link: bytes = b""
    trims: np.ndarray | None = None  # (antennas,): the levels that were sounded, if not the scene's
    resent_after: int | None = None  # set in a second copy: how many reports the user has made
    more: bool = False  # another follows at once, and one precoder will do for both
    transmitter: int | None = None  # see `Claim`; None from a user that reports by itself

    @property
    def has_channel(self) -> bool:
        return bool(self.channel.size)

    @cached_property
    def digest(self) -> int:
        """Lets a sender see that a precoder was made from this estimate."""
        if not self.has_channel:
            return (self.sequence or 0) % 2**32
        return zlib.crc32(np.ascontiguousarray(self.channel, _DIGESTED).tobytes())

    def users(self, config: Config) -> range:
        return range(config.users) if self.user is None else range(self.user, self.user + 1)


@dataclass(frozen=True, eq=False)
class DesignSettings:
    """All of a transmitter's settings that bear on its precoder."""

    config: Config
    reference: np.ndarray  # for the config's target angles, calibrated
    trims: np.ndarray | None = None  # (antennas,): the calibration's levels
    phases: np.ndarray | None = None  # (antennas, subcarriers): what calibration multiplies a reference by
    beams: Beams | None = None  # in place of the config's target angles
    serial: int | None = None  # rises with each change, and comes back in the precoders made for it
    claim: Claim = Claim()
    mcs_sinrs_db: np.ndarray | None = None  # (users, 2): what each one's sturdiest and fastest MCS need

    def __post_init__(self) -> None:  # as the wire rounds it, so that both ends compare equal
        object.__setattr__(
            self, "reference", checked_reference(self.config, self.reference).astype(np.complex64)
        )
        if self.phases is not None:
            object.__setattr__(self, "phases", self.phases.astype(np.complex64))

    def matches(self, other: "DesignSettings | AnyPrecoder") -> bool:
        return self.config == other.config and np.array_equal(self.reference, other.reference)


Request = Estimate | DesignSettings | Bearings


@dataclass(frozen=True, eq=False)
class Update:
    """A precoder, and what it was made from. Each tuple has an item per user, or none at all."""

    precoder: AnyPrecoder  # only our own kind crosses the wire
    sequence: int
    session: int | None = None
    estimate_digests: tuple[int, ...] = ()  # -1 for none
    scene_serial: int | None = None  # None from a sidecar that no transmitter has told its scene
    noise_variances: np.ndarray | None = None
    sounded_frames: tuple[int, ...] = ()  # -1 for unknown
    links: tuple[bytes, ...] = ()
    designed_in: int | None = None  # the sequence that first held this very precoder
    format_version: int = FORMAT_VERSION  # of the message that it was read from
    claim: Claim = Claim()
    track_ids: tuple[int, ...] = ()  # -1 for none
    turns: tuple[AnyPrecoder, ...] = ()  # a transmitter takes these, a frame each, in place of `precoder`

    @cached_property
    def precoders(self) -> tuple[AnyPrecoder, ...]:
        """Those that a transmitter sends with."""
        return self.turns or (self.precoder,)

    @cached_property
    def served(self) -> list[bool]:
        """For each user, whether any of those serves it."""
        return list(map(any, zip(*(each.served.tolist() for each in self.precoders), strict=True)))


def size_limit(config: Config) -> int:
    """Bytes in the largest valid message: its arrays in double precision, and metadata."""
    return precoders.most_bytes(config) + _METADATA_BYTES


def encode_estimate(estimate: Estimate, **changes: Any) -> bytes:
    """With `changes` to its metadata, in which None leaves a key out."""
    metadata = {
        "format_version": _REQUEST_VERSION,
        "user": estimate.user,
        "noise_variance": estimate.noise_variance,
        "sequence": estimate.sequence,
        "session": estimate.session,
        "frame": estimate.frame,
        "precoder_age": estimate.precoder_age,
        "trims": estimate.trims,
        "resent_after": estimate.resent_after,
        "link": estimate.link or None,
        "more": estimate.more or None,
        "no_channel": not estimate.channel.size or None,
        "transmitter": estimate.transmitter,
        **changes,
    }
    return pmt_writer.encode(metadata, fields.interleaved(estimate.channel))


def encode_scene(scene: DesignSettings) -> bytes:
    metadata: dict[str, Any] = {
        "format_version": _REQUEST_VERSION,
        "scene": scene.config.fingerprint,
        **{key: np.array(getattr(scene.config, key), float, ndmin=1) for key in SCENE_KEYS},
        "trims": scene.trims,
        "phases": None if scene.phases is None else fields.interleaved(scene.phases),
        "serial": scene.serial,
        "mcs_sinrs_db": scene.mcs_sinrs_db,
        **scene.claim._asdict(),
    }
    if scene.beams is not None:
        metadata["beam_angles_deg"] = np.array(scene.beams.angles_deg, float)
        metadata["beam_shares"] = np.array(scene.beams.shares, float)
        metadata["search_share"] = scene.beams.search_share
    return pmt_writer.encode(metadata, fields.interleaved(scene.reference))


def encode_update(update: Update) -> bytes:
    described, channel = precoders.describe(update.precoder, update.turns)
    metadata = {
        "format_version": FORMAT_VERSION,
        "sequence": update.sequence,
        "estimate_digests": tuple(update.estimate_digests),  # as floats: pmt.to_python has no int64 vectors
        "session": update.session,
        "scene_serial": update.scene_serial,
        "noise_variances": update.noise_variances,
        "designed_in": update.designed_in,
        "sounded_frames": tuple(update.sounded_frames) if max((-1, *update.sounded_frames)) >= 0 else None,
        "links": list(update.links) if any(update.links) else None,
        **update.claim._asdict(),
        "track_ids": update.track_ids or None,
    }
    return pmt_writer.join(pmt_writer.encode_entries(metadata) + described, channel)


def decode_request(config: Config, frame: bytes) -> Request:
    """Anything that may arrive at the sidecar."""
    metadata, data = _open(config, frame)
    if "track_ids" in metadata and "fingerprint" not in metadata:
        return read_bearings(metadata)
    return _scene(config, metadata, data) if "scene" in metadata else _estimate(config, metadata, data)


def decode_estimate(config: Config, frame: bytes, **changes: Any) -> Estimate:
    """With `changes` to its fields."""
    sizes = config.users, config.subcarriers, config.antennas, config.active_subcarriers.item(0)
    if usual := codec().usual_estimate(frame, *sizes):
        return Estimate(**usual | changes)
    return replace(_estimate(config, *_open(config, frame)), **changes)


def decode_update(config: Config, frame: bytes, last: Update | None = None) -> Update:
    """If it holds `last`'s precoder again, that object is kept, with all that was solved for it."""
    metadata, data = _open(config, frame)
    for key in _NEEDED_KEYS:
        if metadata.get(key) is None:
            raise Refusal("malformed", f"not a precoder: it has no {key}")
    claim = _claim(metadata)
    fields.check_fingerprint(config, metadata["fingerprint"])
    sequence, session, serial, designed_in = fields.optional_counters(metadata, _UPDATE_COUNTERS).values()
    origin = session, designed_in, config
    if last and session and designed_in and origin == (last.session, last.designed_in, last.precoder.config):
        precoder, turns = last.precoder, last.turns
    else:
        precoder, turns = precoders.read(config, metadata, data)
    if serial is None and not any(precoder.served.tolist()):  # only a transmitter's beams need no user
        raise Refusal("all-zero", "the channel is all zero")
    links = checks.as_list(metadata.get("links", ()))[: config.users]
    return Update(
        precoder,
        sequence,
        session,
        fields.counters(metadata, "estimate_digests", config.users),
        serial,
        fields.optional_floats(metadata, "noise_variances", config.users, 0, sys.float_info.max),
        fields.counters(metadata, "sounded_frames", config.users),
        tuple([fields.short_bytes("a link report", link, MAX_LINK_BYTES) for link in links]),
        designed_in,
        metadata["format_version"],
        claim,
        fields.counters(metadata, "track_ids", config.users),
        turns,
    )


def decode_claim(config: Config, frame: bytes) -> Claim:
    """Of a precoder, even one that was made for other settings."""
    return _claim(_open(config, frame)[0])


def _claim(metadata: dict[str, Any]) -> Claim:
    return Claim(**fields.optional_counters(metadata, _CLAIM_COUNTERS))


def _open(config: Config, frame: bytes) -> Pdu:
    limit = size_limit(config) if len(frame) > _METADATA_BYTES else _METADATA_BYTES
    metadata, data = pmt_reader.decode(frame, limit)
    if (version := checks.integer("format_version", metadata.get("format_version", 1), 1)) > FORMAT_VERSION:
        text = f"format version {version} is newer than ours ({FORMAT_VERSION})"
        raise Refusal("newer-format", f"{text}: upgrade both ends to the same release")
    return metadata, data


def _estimate(config: Config, metadata: dict[str, Any], data: np.ndarray) -> Estimate:
    user = None
    shape: tuple[int, ...] = (config.subcarriers, config.users, config.antennas)
    if "user" in metadata:
        user = checks.integer("user", metadata["user"], -math.inf)
        if not 0 <= user < config.users:
            raise Refusal("unknown-user", f"user {user} is not one of 0 to {config.users - 1}")
        shape = (config.subcarriers, config.antennas)
    channel, active = NO_CHANNEL, config.active_subcarriers
    if metadata.get("no_channel") is not True:
        channel = fields.complex_values("channel", data, shape)
        if not (channel[active.item(0)].item(0) or channel[active].any()):  # the first nearly always tells
            raise Refusal("all-zero", "the channel is all zero")
    return Estimate(
        channel,
        user,
        checks.real("noise_variance", metadata.get("noise_variance", 0), 0),
        link=fields.short_bytes("link", metadata["link"], MAX_LINK_BYTES) if "link" in metadata else b"",
        trims=fields.optional_floats(metadata, "trims", config.antennas, *_TRIM_RANGE),
        more=metadata.get("more") is True,
        **fields.optional_counters(metadata, _ESTIMATE_COUNTERS),
    )


def _scene(config: Config, metadata: dict[str, Any], data: np.ndarray) -> DesignSettings:
    settings = {key: checks.as_list(metadata.get(key)) for key in SCENE_KEYS}
    config = config.replace(
        **{key: value[0] if len(value) == 1 else value for key, value in settings.items()}
    )
    fields.check_fingerprint(config, metadata["scene"])
    shape, phases, beams = (config.antennas, config.subcarriers), None, None
    if "phases" in metadata:
        phases = fields.complex_values("phases", metadata["phases"], shape)
        checks.real("the phases' distance from the unit circle", np.abs(np.abs(phases) - 1).max(), 0, 1e-3)
    if "beam_angles_deg" in metadata:
        shares, search_share = metadata.get("beam_shares", ()), metadata.get("search_share", 0)
        beams = Beams(metadata["beam_angles_deg"], shares, search_share)
    needed_db = fields.optional_floats(metadata, "mcs_sinrs_db", 2 * config.users, -100, 100)
    return DesignSettings(
        config,
        fields.complex_values("reference", data, shape),
        fields.optional_floats(metadata, "trims", config.antennas, *_TRIM_RANGE),
        phases,
        beams,
        fields.optional_counters(metadata, {"serial": fields.MAX_COUNTER})["serial"],
        _claim(metadata),
        None if needed_db is None else needed_db.reshape(-1, 2),
    )
