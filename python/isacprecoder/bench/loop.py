"""Transmitter, sidecar, users and radar, all running at once."""

import statistics
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import native
from ..blocks.radar_receiver import radar_receiver
from ..blocks.transmitter import transmitter
from ..blocks.user_receiver import user_receiver
from ..config import Config
from ..flowgraph.running import connect_all
from ..receive.receiver import Report
from ..sidecar.process import SidecarProcess
from . import signals
from .air import CheapAir
from .flowgraphs import TimedRun, running
from .playback import Playback
from .receiving import RECEIVE_ANTENNAS, stored, targets_found
from .usage import THIS_THREAD, thread_seconds

PARTS = ("transmitter", "sidecar", "users", "radar")
AIR = "simulated air"
# By how its name begins. Any other is the transmitter's: its block, link to the sidecar, ZeroMQ and solver.
_PART_OF_THREAD = {
    "user_r": "users",
    "radar_": "radar",
    **dict.fromkeys(("air", "message_debug", THIS_THREAD), AIR),
}
_SPARE = 1.1  # with this much speed in hand, the loop is measured at the config's own rate
_PACE = 0.7  # else of the greatest rate: nearer to it, queues fill and precoders age
_TARGETS = 2
_ON_AIR_FRAMES = 4  # in a CPI of the radio examples
_SETTLING_FRAMES = 64  # the link has chosen its modulation by then


@dataclass(frozen=True)
class Lap:
    """A stretch of the loop's run."""

    sample_rate_hz: float
    cores: dict[str, float]  # kept busy by each part, and by the air
    goodput_bps: float  # of all users, for each second of signal
    frames_per_precoder: float
    ages_frames: list[int]  # of the precoders in the frames that users heard
    targets: float  # that the radar found


def loop_lines(config: Config, rounds: int, seconds: float, leakage: bool = False) -> Iterator[str]:
    antennas = min(RECEIVE_ANTENNAS, config.antennas)
    yield (
        f"The whole loop: a transmitter at full load, a sidecar process, {config.users} user(s) at "
        f"{signals.SNR_DB} dB, and a radar with {antennas} antenna(s) and {_TARGETS} targets in every frame."
    )
    sent = signals.data_frames(signals.table_precoder(config))
    heard = signals.echoes(config, sent, _TARGETS, antennas)
    settings = {}
    if leakage:
        yield (
            f"The radar removes self-interference {signals.LEAKAGE_DB} dB over its noise, "
            f"in CPIs of {_ON_AIR_FRAMES} frames."
        )
        heard += signals.leakage(sent, antennas)
        settings = {"remove_static": True, "symbols": _ON_AIR_FRAMES * config.frame_symbols}
    new_loop = partial(_Loop, config, [*sent, *heard], settings)
    fastest = new_loop(None).laps(rounds, seconds)
    rate_hz = statistics.median(lap.sample_rate_hz for lap in fastest)
    cores = {part: statistics.median(lap.cores[part] for lap in fastest) for part in (*PARTS, AIR)}
    yield (
        f"  It sustains {rate_hz / 1e6:.3g} MS/s, {rate_hz / config.sample_rate_hz:.2f} times the "
        f"{config.sample_rate_hz / 1e6:.3g} that this config needs."
        f" The {AIR} takes {cores[AIR]:.2f} cores of that run."
    )
    yield f"  {_limit(cores)}"
    keeps_up = rate_hz >= _SPARE * config.sample_rate_hz
    pace_hz = config.sample_rate_hz if keeps_up else _PACE * rate_hz
    yield from _paced_lines(config, pace_hz, new_loop(pace_hz).laps(rounds, seconds))


def seconds_by_part() -> dict[str, float]:
    """Of this process on a core, so far. The calling thread is the one that feeds in the packets."""
    totals = dict.fromkeys((*PARTS, AIR), 0.0)
    for name, used in thread_seconds().items():
        totals[next((v for k, v in _PART_OF_THREAD.items() if name.startswith(k)), "transmitter")] += used
    return totals


def _limit(cores: dict[str, float]) -> str:
    """The sidecar limits nothing: when it is short of time, it answers several reports at once."""
    busiest = max((part for part in cores if part != "sidecar"), key=cores.__getitem__)
    return (
        f"What limits it most: the {busiest}, with {cores[busiest]:.2f} of the {sum(cores.values()):.2f} "
        f"cores that are busy, out of {native.thread_count()}."
    )


def _paced_lines(config: Config, pace_hz: float, laps: list[Lap]) -> Iterator[str]:
    rate_hz = statistics.median(lap.sample_rate_hz for lap in laps)
    yield f"  Paced at {pace_hz / 1e6:.3g} MS/s, it kept {rate_hz / 1e6:.3g}."
    yield "  Seconds of one core for each second of signal:"
    costs = {
        part: statistics.median(lap.cores[part] * config.sample_rate_hz / lap.sample_rate_hz for lap in laps)
        for part in (*PARTS, AIR)
    }
    yield from (f"    {part:16}{costs[part]:6.2f}" for part in PARTS)
    yield f"    {'together':16}{sum(costs[part] for part in PARTS):6.2f}"
    yield f"    {AIR:16}{costs[AIR]:6.2f}"
    yield (
        f"  Users get {statistics.median(lap.goodput_bps for lap in laps) / 1e6:.3g} Mbit/s of signal, "
        f"with a new precoder every {statistics.median(lap.frames_per_precoder for lap in laps):.1f} frames."
    )
    yield f"  Of {_TARGETS} targets, the radar finds {statistics.median(lap.targets for lap in laps):g}."
    if ages := [age for lap in laps for age in lap.ages_frames]:
        median, most = np.percentile(ages, [50, 95])
        frame_ms = 1e3 * config.frame_samples / rate_hz
        yield (
            f"  A precoder is {median:g} frames old on the air, "
            f"{median * frame_ms:.1f} ms from its sounding; 95% are within {most * frame_ms:.1f} ms."
        )
    else:
        yield "  No header gave a precoder's age: only frame format 2 carries it."


class _TimedUser(user_receiver):
    """Notes each precoder's age. A second listener to its reports would cost it a thread's waking."""

    def __init__(self, config: Config, user: int, ages: list[int]) -> None:
        super().__init__(config, user)
        self._ages = ages

    def _announce(self, report: Report) -> None:
        super()._announce(report)
        if report.precoder_age is not None:
            self._ages.append(report.precoder_age)


class _Loop:
    """The users hear the transmitter. The radar hears a recording, in step with it, which costs less."""

    def __init__(
        self,
        config: Config,
        radar_streams: list[np.ndarray],
        radar_settings: dict[str, Any],
        pace_hz: float | None,
    ) -> None:
        self._config, self._radar_streams, self._pace_hz = config, radar_streams, pace_hz
        self._top = gr.top_block()
        self._radar_settings = radar_settings
        self._packets, self._detections = blocks.message_debug(), blocks.message_debug()
        self._ages: list[int] = []

    def laps(self, rounds: int, seconds: float) -> list[Lap]:
        config = self._config
        with tempfile.TemporaryDirectory() as folder, SidecarProcess(config, Path(folder)) as sidecar:
            sender = transmitter(config, csi=sidecar.csi, precoders=sidecar.precoders, stale_after_s=0)
            antennas = len(self._radar_streams) - config.antennas
            radar = radar_receiver(config, antennas, lossless=False, **self._radar_settings)
            air = CheapAir(config, Playback(config, self._radar_streams, radar), self._pace_hz)
            connect_all(self._top, sender, air, config.antennas)
            for port in range(len(self._radar_streams)):
                self._top.connect((air, config.users + port), (radar, port))
            self._top.msg_connect(radar, "detections", self._detections, "store")
            ours = sender, air, radar, *self._connect_users(sender, air)
            with running(self._top, *ours, chore=signals.PacketFeed(sender).top_up) as run:
                run.wait_until(lambda: sender.statistics()["data_frames"] >= _SETTLING_FRAMES, 0.004)
                return [self._lap(run, sender, sidecar.process.pid, seconds) for _ in range(rounds)]

    def _connect_users(self, sender: Any, air: Any) -> list[Any]:
        config, top = self._config, self._top
        users = [_TimedUser(config, user, self._ages) for user in range(config.users)]
        for index, user in enumerate(users):
            top.connect((air, index), user)
            top.msg_connect(user, "estimates", sender, "estimates")
            top.msg_connect(user, "packets", self._packets, "store")
        return users

    def _lap(self, run: TimedRun, sender: Any, sidecar_id: int, seconds: float) -> Lap:
        config = self._config

        def counts() -> dict[str, float]:
            samples, now = run.next_step(lambda: sender.nitems_written(0))
            totals = seconds_by_part()
            totals.update(
                sidecar=sum(thread_seconds(sidecar_id).values()),
                seconds=now,
                samples=samples,
                precoders=sender.statistics()["precoder_updates"],
                packets=self._packets.num_messages(),
                ages=len(self._ages),
            )
            return totals

        before = counts()
        run.wait(seconds)
        change = {name: total - before[name] for name, total in counts().items()}
        return Lap(
            change["samples"] / change["seconds"],
            {part: change[part] / change["seconds"] for part in (*PARTS, AIR)},
            8 * signals.PACKET_BYTES * change["packets"] / change["samples"] * config.sample_rate_hz,
            change["samples"] / config.frame_samples / max(change["precoders"], 1),
            self._ages[int(before["ages"]) :],
            targets_found(stored(self._detections)),
        )
