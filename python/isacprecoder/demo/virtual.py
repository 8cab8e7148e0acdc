"""The demo against a clock: the virtual radio, the sidecar and each user in a process of its own."""

import contextlib
import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import pdus
from ..blocks.link_status import link_status
from ..blocks.radar_receiver import radar_receiver
from ..blocks.radio_calibrator import radio_calibrator
from ..blocks.radio_device import radio_device
from ..blocks.target_tracker import target_tracker
from ..blocks.transmitter import transmitter
from ..config import Config
from ..running import Collector, connect_all, post_packet
from ..sidecar.process import SidecarProcess
from ..simulation.motion import MovingTarget
from ..virtual.process import AirProcess
from ..virtual.profiles import PROFILES
from ..virtual.scene import load_scene
from .loopback import PACKET_BYTES, Outcome, packet_count
from .probe import FrameProbe
from .virtual_user import UserProcess

_RADAR_FRAMES = 4
_LIKELY_SNR_DB = 20.0
_PATIENCE_S = 30.0  # of the wall clock, on top of three seconds of the radio's


class _Base:
    """The radio examples' transmitter, with what the report needs to know of it."""

    def __init__(self, config: Config, air: AirProcess, boards: int, **settings: Any) -> None:
        antennas, self.top = config.antennas, gr.top_block()
        self.source = transmitter(config, peak_dbfs=-6, stale_after_s=0, **settings)
        self.radio = radio_device(
            config,
            air.address(uhd=True),
            transmitter=self.source,
            receive_antennas=antennas,
            reference="external" if boards > 1 else "internal",
        )
        radar = radar_receiver(
            config, antennas, symbols=_RADAR_FRAMES * config.frame_symbols, remove_static=True, zoom=4
        )
        self.calibrator, self.probe = radio_calibrator(config, antennas), FrameProbe(config)
        tracker, self.status = target_tracker(config), link_status(every_s=None)
        for sink in (self.radio, radar, self.calibrator, self.probe):
            connect_all(self.top, self.source, sink, antennas)
        for sink in (radar, self.calibrator):
            connect_all(self.top, self.radio, sink, antennas, antennas)
        for sender, port, listener in (
            (self.calibrator, "calibration", self.source),
            (self.calibrator, "calibration", radar),
            (self.calibrator, "events", self.status),
            (self.radio, "events", self.status),
            (radar, "detections", tracker),
            (tracker, "beams", self.source),
        ):
            self.top.msg_connect(sender, port, listener, port)
        self.maps = Collector(self.top, radar, "range_doppler", lambda message: message)
        self.tracks = Collector(self.top, tracker, "tracks", pmt.to_python)
        self.blocks = self.source, self.radio, radar, self.calibrator, self.probe, tracker

    def stop(self) -> None:
        self.top.stop()
        self.top.wait()


def run_on_virtual_radio(
    config: Config,
    scene_path: Path,
    slow: float,
    folder: Path,
    frames: int,
    coding: dict[str, Any],
    seed: int,
) -> tuple[Outcome, dict[str, Any]]:
    """Sends packets for about `frames` frames, once the radio is calibrated and every user has reported.

    Returns:
        What happened, and the radio's own part of the report.
    """
    scene = load_scene(scene_path)
    if len(scene.users) < config.users:
        raise ValueError(f"the config has {config.users} users, but {scene_path} has {len(scene.users)}")
    rng, count = np.random.default_rng(seed), packet_count(config, frames, _LIKELY_SNR_DB, coding)
    packets = [{rng.bytes(PACKET_BYTES): None for _ in range(count)} for _ in range(config.users)]
    with contextlib.ExitStack() as stack:
        sidecar = stack.enter_context(SidecarProcess(config, folder))
        air = stack.enter_context(AirProcess(scene_path, slow))
        users = []
        for user in range(config.users):
            users.append(UserProcess(config, user, air.address(f"user{user}"), sidecar.csi))
            stack.callback(users[-1].close)
        endpoints = {"csi": sidecar.csi, "precoders": sidecar.precoders}
        base = _Base(
            config, air, PROFILES[scene.base.profile].boards, queue_packets=count, **endpoints, **coding
        )
        source = base.source

        def wait_for(what: str, condition: Callable[[], object], radio_s: float = 0.0) -> None:
            deadline = time.monotonic() + _PATIENCE_S + slow * (3 + radio_s)
            while not condition():
                for each in users:
                    each.check()
                if error := next((block.error for block in base.blocks if block.error), None):
                    raise error
                if time.monotonic() > deadline:
                    raise TimeoutError(f"gave up waiting for {what}: try a higher --slow than {slow:g}")
                time.sleep(0.05)

        base.top.start()
        stack.callback(base.stop)
        wait_for("a calibration", lambda: base.calibrator.calibration)
        wait_for("every user's report", lambda: all(source.statistics()["served"]))
        first_frame, first_map = source.statistics()["frames"], len(base.maps.items)
        for user, queue in enumerate(packets):
            for packet in queue:
                post_packet(source, user, packet)
        wait_for(
            "the packets to arrive",
            lambda: _is_done(source.statistics(), first_frame + frames) and base.maps.items[first_map + 2 :],
            20 * frames * config.frame_samples / config.sample_rate_hz,
        )
        last_frame = source.statistics()["frames"]
        wait_for("the last frames to arrive", lambda: source.statistics()["frames"] > last_frame + 16)
        truth, heard = air.status(), [each.finish() for each in users]
        about, range_doppler = pdus.read_map(base.maps.items[-1])
        statistics = source.statistics()

    assert source.precoder is not None
    ahead_s = truth["radios"]["base"]["time_s"] - truth["time_s"]  # of the radio's clock over the scene's
    outcome = Outcome(
        config,
        statistics,
        base.probe,
        source.precoder.channel,
        [set(each) for each in packets],
        *([getattr(each, part) for each in heard] for part in ("packets", "quality", "symbols")),
        [there for each in scene.targets if (there := each.at(about["time_s"] - ahead_s))],
        about,
        range_doppler,
        [
            dataclasses.replace(each, start_s=each.start_s + ahead_s, end_s=None)
            for each in scene.targets
            if isinstance(each, MovingTarget)
        ],
        base.tracks.items,
    )
    healed = {kind: base.radio.faults.get(kind, 0) for kind in ("underflow", "late", "overflow")}
    return outcome, {"profile": truth["radios"]["base"]["profile"], "slow": slow, **healed}


def _is_done(statistics: dict[str, Any], frames: int) -> bool:
    return statistics["frames"] >= frames and not any(statistics["packets_pending"])
