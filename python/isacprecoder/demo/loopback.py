"""Transmitter, air, users, radar and tracker in one flowgraph, with a sidecar in another process."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.radar_receiver import radar_receiver
from ..blocks.simulators.mimo_channel import mimo_channel
from ..blocks.simulators.target_simulator import target_simulator
from ..blocks.target_tracker import target_tracker
from ..blocks.transmitter import transmitter
from ..blocks.user_receiver import user_receiver
from ..coding.mcs import allowed_mcs
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.running import Collector, connect_all, post_packet, run_to_end
from ..frame.layout import Layout
from ..frame.payload import payload_bytes
from ..mac.packets import OVERHEAD_BYTES
from ..methods.other import merged_channel
from ..sidecar.process import SidecarProcess
from ..simulation.motion import MovingTarget, Target
from ..simulation.scene.description import Scene
from ..simulation.scene.truth import truth
from ..waveform.ofdm import power
from ..waveform.tuning.plain_design import zero_forcing_gains
from . import scene
from .probe import FrameProbe, some_symbols
from .recording import add_recorder

SNAPSHOT_FRAMES = 8
FEEDBACK_DELAY_FRAMES = 2
PACKET_BYTES = 100
_RECEIVE_ANTENNAS = 4
_DOPPLER_CYCLES_PER_FRAME = 0.005
_SINR_LOSS_DB = 4.0
_MOST_INTERVALS = 64
_LEAD_FRAMES = 12  # about what the buffers hold between transmitter and radar


@dataclass
class Outcome:
    config: Config
    statistics: dict[str, Any]
    probe: FrameProbe
    channel: np.ndarray  # as the last precoder knew it
    sent: list[set[bytes]]  # these four have an item for each user
    delivered: list[list[bytes]]
    quality: list[list[dict[str, Any]]]
    symbols: list[list[np.ndarray]]  # a few of each frame with data
    targets: list[Target]  # as they were in the radar's last interval
    radar: dict[str, Any]  # the last range-Doppler message's metadata
    range_doppler: np.ndarray
    paths: list[MovingTarget]
    tracks: list[dict[str, Any]]  # the tracker's message for each interval
    response: np.ndarray | None = None  # (antennas, active): from the probe's samples to the air


def run_loopback(
    config: Config,
    folder: Path,
    snapshots: np.ndarray | None,
    frames: int,
    snr_db: float,
    coding: dict[str, Any],
    seed: int,
    on_frame: Callable[[], object],
    record: Path | None = None,
) -> Outcome:
    """Without `snapshots` the channel fades throughout; with them it jumps from one to the next."""
    rng = np.random.default_rng(seed)
    count = packet_count(config, frames, snr_db - _extra_loss_db(config, snapshots), coding)
    packets = [{rng.bytes(PACKET_BYTES): None for _ in range(count)} for _ in range(config.users)]
    doppler_hz = _DOPPLER_CYCLES_PER_FRAME * config.sample_rate_hz / config.frame_samples
    air = mimo_channel(
        config,
        snr_db=snr_db,
        seed=seed,
        delay_samples=rng.uniform(0, config.symbol_samples, config.users),
        carrier_offset_hz=rng.uniform(-1, 1, config.users) * config.subcarrier_spacing_hz,
        clock_offset_ppm=rng.uniform(-10, 10, config.users),
        channel=snapshots,
        snapshot_frames=SNAPSHOT_FRAMES,
        doppler_hz=doppler_hz if snapshots is None else 0,
        taps=min(4, config.cyclic_prefix // 2 + 1),
    )
    targets = scene.moving_targets(config, frames)
    echoes = target_simulator(
        config,
        targets,
        receive_antennas=_RECEIVE_ANTENNAS,
        transmit_power_dbm=scene.power_dbm(config),
        seed=seed,
    )
    radar = radar_receiver(
        config, _RECEIVE_ANTENNAS, lossless=True, every=-(-frames // _MOST_INTERVALS), zoom=4
    )
    frame_s = config.frame_samples / config.sample_rate_hz
    tracker = target_tracker(
        config, max_speed_mps=max(each.speed_mps for each in targets), lead_s=_LEAD_FRAMES * frame_s
    )
    probe = FrameProbe(config)
    users = [user_receiver(config, user) for user in range(config.users)]

    with SidecarProcess(config, folder) as sidecar:
        source = transmitter(
            config,
            csi=sidecar.csi,
            precoders=sidecar.precoders,
            feedback_delay_frames=FEEDBACK_DELAY_FRAMES,
            queue_packets=count,
            **coding,
        )
        top = gr.top_block()
        for sink in (air, echoes, radar, probe):
            connect_all(top, source, sink, config.antennas)
        connect_all(top, echoes, radar, _RECEIVE_ANTENNAS, config.antennas)
        top.msg_connect(radar, "detections", tracker, "detections")
        top.msg_connect(tracker, "beams", source, "beams")
        for user, receiver in enumerate(users):
            top.connect((air, user), receiver)
            top.msg_connect(receiver, "estimates", source, "estimates")
            for packet in packets[user]:
                post_packet(source, user, packet)
        if record:
            heard = [(echoes, antenna) for antenna in range(_RECEIVE_ANTENNAS)]
            true = partial(truth, Scene(targets=tuple(targets)))
            add_recorder(top, config, record, source, heard, ((each, "estimates") for each in users), true)
        delivered, quality, symbols = (
            [Collector(top, receiver, port, convert) for receiver in users]
            for port, convert in (
                ("packets", pdus.packet_bytes),
                ("quality", pmt.to_python),
                ("symbols", some_symbols),
            )
        )
        maps = Collector(top, radar, "range_doppler", pdus.read_map)
        tracks = Collector(top, tracker, "tracks", pmt.to_python)
        ticks = Collector(top, source, "statistics", lambda _: on_frame())
        source.finish()
        run_to_end(top, source, air, echoes, radar, tracker, probe, ticks, *users)

    if source.precoder is None:
        raise ValueError(f"no user found a frame at {snr_db:g} dB SNR, so no precoder was made")
    about, range_doppler = maps.items[-1]
    return Outcome(
        config,
        source.statistics(),
        probe,
        merged_channel(source.turns),
        [set(each) for each in packets],
        [each.items for each in delivered],
        [each.items for each in quality],
        [each.items for each in symbols],
        [there for each in targets if (there := each.at(about["time_s"]))],
        about,
        range_doppler,
        targets,
        tracks.items,
    )


def _extra_loss_db(config: Config, snapshots: np.ndarray | None) -> float:
    """What zero forcing loses where the users' channels are alike, against where they are orthogonal."""
    if snapshots is None:
        return 0.0
    units = snapshots / np.sqrt(power(snapshots).mean(axis=(0, 1, 3), keepdims=True) + 1e-300)
    gains = [zero_forcing_gains(config, unit).min() for unit in units[:: 1 + len(units) // 64]]
    return max(0.0, -20 * np.log10(np.median(gains) * np.sqrt(config.users) / config.antennas))


def packet_count(config: Config, frames: int, snr_db: float, coding: dict[str, Any]) -> int:
    """Enough for about `frames`. Where the link picks its own rate, that is a guess."""
    mcs_set = allowed_mcs(coding["modulation"], coding["fec"], config.frame_format)
    likely = [mcs for mcs in mcs_set if mcs.needed_sinr_db < snr_db - _SINR_LOSS_DB] or mcs_set[:1]
    capacity = max(payload_bytes(Layout(config), mcs) for mcs in likely)
    return max(1, (frames - FEEDBACK_DELAY_FRAMES - 1) * capacity // (PACKET_BYTES + OVERHEAD_BYTES))
