"""The demo against a clock: the virtual radio, the sidecar and each user in a process of its own."""

import contextlib
import dataclasses
import functools
import gc
import tempfile
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, zeromq

from ..blocks.link_status import link_status
from ..blocks.radar_receiver import radar_receiver
from ..blocks.radio_calibrator import radio_calibrator
from ..blocks.radio_device import radio_device
from ..blocks.target_tracker import target_tracker
from ..blocks.transmitter import transmitter
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.running import Collector, connect_all, post_packet
from ..methods.other import merged_channel
from ..sidecar.process import SidecarProcess
from ..simulation.motion import MovingTarget
from ..simulation.scene.description import Scene
from ..simulation.scene.reader import load_scene
from ..simulation.scene.truth import truth as true_places
from ..virtual.process import AirProcess
from ..virtual.profiles import PROFILES
from ..waveform.output import RADIO_PEAK_DBFS, level_for_peak
from .loopback import PACKET_BYTES, Outcome, packet_count
from .probe import FrameProbe
from .recording import add_recorder
from .virtual_user import UserProcess

_RADAR_FRAMES = 4
_FRAMES_IN_FLIGHT = 16
_LIKELY_SNR_DB = 20.0
_PATIENCE_S = 30.0  # of the wall clock, on top of three seconds of the radio's


class _Base:
    """The radio examples' transmitter, with what the report needs to know of it."""

    def __init__(
        self,
        config: Config,
        scene: Scene,
        air: AirProcess,
        slow: float,
        users: list[UserProcess],
        settings: dict[str, Any],
    ) -> None:
        self.config, self.scene, self.air, self.slow, self.users = config, scene, air, slow, users
        antennas, self.top = config.antennas, gr.top_block()
        self.source = transmitter(config, stale_after_s=0, **settings)
        self._has_time = uhd = air.opens_with_uhd()
        self.radio = radio_device(
            config,
            air.address(uhd=uhd),
            driver="uhd" if uhd else "soapy",
            transmitter=self.source,
            receive_antennas=antennas,
            reference="external" if PROFILES[scene.base.profile].boards > 1 else "internal",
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
        self.newest_map: deque[Any] = deque(maxlen=1)  # each is megabytes
        self.maps = Collector(self.top, radar, "range_doppler", self.newest_map.append)
        self.tracks = Collector(self.top, tracker, "tracks", pmt.to_python)
        self.blocks = self.source, self.radio, radar, self.calibrator, self.probe, tracker

    def record(self, folder: Path | None, reports: str) -> "_Base":
        """`reports` is where the sidecar publishes them. Only the radio's time ties the truth to a stream."""
        if folder is None:
            return self

        @functools.cache
        def ahead_s() -> float:  # asked once the streams run, since starting them moves the radio's clock
            status = self.air.status()
            return status["radios"]["base"]["time_s"] - status["time_s"]

        def truth(time_s: float) -> dict[str, Any]:
            return true_places(self.scene, time_s - ahead_s())

        echoes = [(self.radio, antenna) for antenna in range(self.config.antennas)]
        reporters = [(zeromq.sub_msg_source(reports), "out")]
        block = add_recorder(
            self.top, self.config, folder, self.source, echoes, reporters, truth if self._has_time else None
        )
        for teller in (self.radio, self.calibrator):
            self.top.msg_connect(teller, "events", block, "events")
        return self

    def run(self, packets: list[list[bytes]], frames: int) -> tuple[Outcome, dict[str, Any]]:
        self.top.start()
        try:
            self._send(packets, frames)
            outcome = self._outcome(packets, truth := self.air.status())
        finally:
            self.top.stop()
            self.top.wait()
        healed = {kind: self.radio.faults.get(kind, 0) for kind in ("underflow", "late", "overflow")}
        return outcome, {"profile": truth["radios"]["base"]["profile"], "slow": self.slow, **healed}

    def _send(self, packets: list[list[bytes]], frames: int) -> None:
        statistics = self.source.statistics
        self._wait_for("a calibration", lambda: self.calibrator.calibration)
        self._wait_for("every user's report", lambda: all(statistics()["served"]))
        last_frame, last_map = statistics()["frames"] + frames, len(self.maps.items) + 2
        for user, queue in enumerate(packets):
            for packet in queue:
                post_packet(self.source, user, packet)
        self._wait_for(
            "the packets to arrive",
            lambda: statistics()["frames"] >= last_frame and not any(statistics()["packets_pending"]),
            20 * frames,  # the slowest mode is that much under the likely one
        )
        last_frame = statistics()["frames"] + _FRAMES_IN_FLIGHT
        self._wait_for(
            "the radar", lambda: statistics()["frames"] > last_frame and self.maps.items[last_map:]
        )

    def _wait_for(self, what: str, condition: Callable[[], object], frames: int = 0) -> None:
        radio_s = 3 + frames * self.config.frame_samples / self.config.sample_rate_hz
        deadline = time.monotonic() + _PATIENCE_S + self.slow * radio_s
        while not condition():
            for user in self.users:
                user.check()
            if error := next((block.error for block in self.blocks if block.error), None):
                raise error
            if time.monotonic() > deadline:
                raise TimeoutError(f"gave up waiting for {what}: try a higher --slow than {self.slow:g}")
            time.sleep(0.05)

    def _outcome(self, packets: list[list[bytes]], truth: dict[str, Any]) -> Outcome:
        config, precoder, calibration = self.config, self.source.precoder, self.calibrator.calibration
        assert precoder is not None and calibration is not None
        chains, channel = calibration.response(config), merged_channel(self.source.turns).astype(complex)
        channel[config.active_subcarriers] /= chains.T[:, None]
        about, range_doppler = pdus.read_map(self.newest_map[0])
        statistics, heard = self.source.statistics(), [user.finish() for user in self.users]
        ahead_s = truth["radios"]["base"]["time_s"] - truth["time_s"]  # the radio's clock, of the scene's
        scene_s = about["time_s"] - ahead_s
        paths = [each for each in self.scene.reflectors if isinstance(each, MovingTarget)]
        return Outcome(
            config=config,
            statistics=statistics,
            probe=self.probe,
            channel=channel,
            sent=list(map(set, packets)),
            delivered=[each.packets for each in heard],
            quality=[each.quality for each in heard],
            symbols=[each.symbols for each in heard],
            targets=[
                there
                for each in self.scene.reflectors
                if (there := each.at(scene_s, self.scene.base.velocity))
            ],
            radar=about,
            range_doppler=range_doppler,
            paths=[dataclasses.replace(each, start_s=each.start_s + ahead_s, end_s=None) for each in paths],
            tracks=list(self.tracks.items),
            response=chains / np.abs(chains).min() / level_for_peak(config, RADIO_PEAK_DBFS),
        )


def run_on_virtual_radio(
    config: Config,
    scene_path: Path,
    slow: float,
    folder: Path,
    frames: int,
    coding: dict[str, Any],
    seed: int,
    record: Path | None = None,
) -> tuple[Outcome, dict[str, Any]]:
    """Sends packets for about `frames` frames, once the radio is calibrated and every user has reported.

    Returns:
        What happened, and the radio's own part of the report.
    """
    scene = load_scene(scene_path)
    if len(scene.users) < config.users:
        raise ValueError(f"the config has {config.users} users, but {scene_path} has {len(scene.users)}")
    rng, count = np.random.default_rng(seed), packet_count(config, frames, _LIKELY_SNR_DB, coding)
    packets = [[rng.bytes(PACKET_BYTES) for _ in range(count)] for _ in range(config.users)]
    with contextlib.ExitStack() as stack:
        reports = f"ipc://{stack.enter_context(tempfile.TemporaryDirectory())}/reports"
        sidecar = stack.enter_context(SidecarProcess(config, folder, *["--reports", reports] * bool(record)))
        air = stack.enter_context(AirProcess(scene_path, slow))
        users = []
        for user in range(config.users):
            users.append(UserProcess(config, user, air.address(f"user{user}"), sidecar.csi))
            stack.callback(users[-1].close)
        stack.callback(gc.collect)  # closes our radio before the air ends, which the driver calls fatal
        settings = {"csi": sidecar.csi, "precoders": sidecar.precoders, "queue_packets": count, **coding}
        return _Base(config, scene, air, slow, users, settings).record(record, reports).run(packets, frames)
