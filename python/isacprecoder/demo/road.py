"""A scene's users, radar and tracker in one flowgraph, where the tracks steer the users' data."""

import dataclasses
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.radar_receiver import radar_receiver
from ..blocks.simulators.scene_channel import scene_channel
from ..blocks.target_tracker import target_tracker
from ..blocks.transmitter import transmitter
from ..blocks.user_receiver import user_receiver
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.running import Collector, connect_all, post, run_to_end
from ..plotting.journeys import Journey, Journeys
from ..simulation.scene.description import Scene
from .probe import FrameProbe
from .recording import add_recorder

CHANNEL_EVERY_S = 0.5
FEEDBACK_DELAY_FRAMES = 8
_RECEIVE_ANTENNAS = 4
_POWER_DBM = 10.0
_PACKET_BYTES, _QUEUED_FRAMES = 1000, 64


@dataclasses.dataclass
class Drive:
    journeys: list[Journey]
    statistics: list[dict[str, Any]]  # these two are all the messages of their ports
    tracks: list[dict[str, Any]]
    probe: FrameProbe

    def track_ids(self, user: int) -> list[int]:
        """Those that it has had, in order."""
        return [each for each in dict.fromkeys(s["track_id"][user] for s in self.statistics) if each >= 0]


class _Feeder:
    """Takes the transmitter's statistics, and tops up each user's queue."""

    def __init__(self, source: transmitter, on_frame: Callable[[], object]) -> None:
        config, self._source, self._on_frame = source.config, source, on_frame
        self._packet = pdus.make_pdu(
            {}, np.random.default_rng(0).integers(256, size=_PACKET_BYTES, dtype="u1")
        )
        self._queued = 1 + _QUEUED_FRAMES * config.frame_symbols * config.active_count // _PACKET_BYTES
        self._posted = [0] * config.users

    def __call__(self, message: Any) -> dict[str, Any]:
        self._on_frame()
        for user, sent in enumerate((statistics := pmt.to_python(message))["packets_sent"]):
            while self._posted[user] < sent + self._queued:
                post(self._source, f"packets{user}", self._packet)
                self._posted[user] += 1
        return statistics


def _is_news(record: logging.LogRecord) -> bool:
    """The queues are meant to be full at the end."""
    return not record.getMessage().startswith("ending with packets missing")


def drive(
    config: Config,
    scene: Scene,
    frames: int,
    *,
    use_tracks: bool = True,
    channel_every_s: float = CHANNEL_EVERY_S,
    on_frame: Callable[[], object] = lambda: None,
    record: Path | None = None,
    **coding: Any,
) -> Drive:
    """Every user always has packets waiting, for `frames` frames."""
    top = gr.top_block()
    source = transmitter(config, feedback_delay_frames=FEEDBACK_DELAY_FRAMES, frames=frames, **coding)
    air = scene_channel(config, scene, receive_antennas=_RECEIVE_ANTENNAS, transmit_power_dbm=_POWER_DBM)
    has_background = bool(scene.clutter) or scene.base.leakage_db is not None
    background: dict[str, Any] = {
        "remove_static": has_background,
        "station_velocity_mps": scene.base.velocity_mps[::-1],
    }
    radar = radar_receiver(config, _RECEIVE_ANTENNAS, every=4, **background)
    tracker, probe = target_tracker(config), FrameProbe(config)
    users = [user_receiver(config, user, channel_every_s=channel_every_s) for user in range(config.users)]
    for sink in (air, radar, probe):
        connect_all(top, source, sink, config.antennas)
    for antenna in range(_RECEIVE_ANTENNAS):
        top.connect((air, config.users + antenna), (radar, config.antennas + antenna))
    for user, receiver in enumerate(users):
        top.connect((air, user), receiver)
        top.msg_connect(receiver, "estimates", source, "estimates")
    top.msg_connect(radar, "detections", tracker, "detections")
    for port in ("beams", "tracks")[: 1 + use_tracks]:
        top.msg_connect(tracker, port, source, port)
    if record:
        echoes = [(air, config.users + antenna) for antenna in range(_RECEIVE_ANTENNAS)]
        add_recorder(top, config, record, source, echoes, ((each, "estimates") for each in users), air.truth)

    feed = _Feeder(source, on_frame)
    statistics = Collector(top, source, "statistics", feed)
    tracks = Collector(top, tracker, "tracks", pmt.to_python)
    qualities = [Collector(top, receiver, "quality", pmt.to_python) for receiver in users]
    log = logging.getLogger("gnuradio.isacprecoder.transmitter")
    log.addFilter(_is_news)
    try:
        run_to_end(top, source, air, radar, tracker, probe, statistics, *users)
    finally:
        log.removeFilter(_is_news)

    journeys, kept = Journeys(config, frames), [each for each in statistics.items if each["frames"] < frames]
    for frame in range(frames):
        journeys.add_truth(air.truth((frame + 1e-3) * config.frame_samples / config.sample_rate_hz))
    for each in kept:
        journeys.add_statistics(each)
    for each in (each for quality in qualities for each in quality.items):
        journeys.add_quality(each)
    return Drive([journeys.journey(user) for user in range(config.users)], kept, tracks.items, probe)
