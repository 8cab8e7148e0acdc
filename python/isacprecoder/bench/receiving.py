"""The receivers in real flowgraphs, on recorded frames that go round and round."""

import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..blocks.radar_receiver import radar_receiver
from ..blocks.user_receiver import user_receiver
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.running import connect_all
from ..simulation.air import Air
from ..waveform.precoder import Precoder
from . import signals
from .case import Case
from .flowgraphs import repeating_source, running
from .playback import Playback, PlaybackSource

RECEIVER = "user_receiver"
RECEIVE_ANTENNAS = 4
RADAR = f"radar_receiver, {RECEIVE_ANTENNAS} antennas"
ON_AIR = f"{RADAR}, 2 targets, remove_static"
ON_AIR_ALONE = f"{ON_AIR}, 1 thread"


def receiving_cases(precoder: Precoder) -> Iterator[Case]:
    config = precoder.config
    sent = signals.data_frames(precoder)
    fec, code = ("ldpc", "LDPC") if config.frame_format > 1 else (True, "coded")
    coded = signals.data_frames(precoder, "64qam", fec)
    for name, frames in ((RECEIVER, sent), (f"{RECEIVER}, {code} 64-QAM", coded)):
        heard = Air(config, channel=precoder.channel, snr_db=signals.SNR_DB).push(frames)[0]
        user = _User(config, heard[: frames.shape[1]])
        yield Case(name, user, describe=user.describe)
    for targets in (2, 8):
        radar = _Radar(config, [*sent, *signals.echoes(config, sent, targets, RECEIVE_ANTENNAS)])
        yield Case(f"{RADAR}, {targets} targets", radar, describe=radar.describe)
    heard = signals.echoes(config, sent, 2, RECEIVE_ANTENNAS) + signals.leakage(sent, RECEIVE_ANTENNAS)
    for name, threads in ((ON_AIR, 0), (ON_AIR_ALONE, 1)):
        radar = _Radar(config, [*sent, *heard], remove_static=True, threads=threads)
        yield Case(name, radar, describe=radar.describe)


def targets_found(reports: list[Any]) -> float:
    """The median, in a radar's last few CPIs."""
    return statistics.median([len(pdus.read_value(each)["detections"]) for each in reports[-16:]] or [0])


def stored(store: Any) -> list[Any]:
    """The messages in a `message_debug`."""
    return [store.get_message(index) for index in range(store.num_messages())]


class _User:
    def __init__(self, config: Config, heard: np.ndarray) -> None:
        self._config, self._heard = config, heard
        self._goodputs_bps: list[float] = []

    def __call__(self, seconds: float) -> float:
        config, top, store = self._config, gr.top_block(), blocks.message_debug()
        top.connect(repeating_source(self._heard), block := user_receiver(config, 0))
        top.msg_connect(block, "packets", store, "store")
        top.msg_connect(block, "estimates", blocks.message_debug(), "store")
        with running(top, block) as run:
            rate = run.steady_rate(lambda: block.nitems_read(0), seconds)
        bits = 8 * sum(pmt.length(pmt.cdr(message)) for message in stored(store))
        self._goodputs_bps.append(bits / block.nitems_read(0) * config.sample_rate_hz)
        return rate / config.symbol_samples

    def describe(self) -> str:
        return f"{statistics.median(self._goodputs_bps) / 1e6:.3g} Mbit/s of signal delivered"


class _Radar:
    """On its own thread, as with a radio."""

    def __init__(self, config: Config, streams: Sequence[np.ndarray], **settings: Any) -> None:
        self._config, self._streams, self._settings = config, streams, settings
        self._found: list[float] = []

    def __call__(self, seconds: float) -> float:
        config, top, store = self._config, gr.top_block(), blocks.message_debug()
        radar = radar_receiver(config, RECEIVE_ANTENNAS, lossless=False, **self._settings)
        source = PlaybackSource(Playback(config, self._streams, radar))
        connect_all(top, source, radar, len(self._streams))
        top.msg_connect(radar, "detections", store, "store")
        with running(top, source, radar) as run:
            rate = run.steady_rate(lambda: radar.statistics()["intervals"], seconds)
        self._found.append(targets_found(stored(store)))
        return rate * config.frame_symbols

    def describe(self) -> str:
        return f"{statistics.median(self._found):g} found"
