"""The receivers in real flowgraphs, on recorded frames that go round and round."""

import itertools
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
from ..radar.detector import Detector
from ..radar.sync.spectra import spectra_of
from ..simulation.air import Air
from ..waveform.precoder import Precoder
from . import signals
from .case import Case, repeating
from .flowgraphs import repeating_source, running
from .playback import Playback, PlaybackSource

RECEIVER = "user_receiver"
RECEIVE_ANTENNAS = 4
RADAR = f"radar_receiver, {RECEIVE_ANTENNAS} antennas"
DETECTOR = "its detector alone"
DETECTOR_ON_ONE = f"{DETECTOR}, 1 thread"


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
    radar = _Radar(config, [*sent, *heard], remove_static=True)
    yield Case(f"{RADAR}, 2 targets, remove_static", radar, describe=radar.describe)
    for name, threads in ((DETECTOR, 0), (DETECTOR_ON_ONE, 1)):
        detector = _Detector(config, sent, heard, threads)
        yield Case(name, repeating(detector.detect, config.frame_symbols), describe=detector.describe)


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


class _Detector:
    """With no streams to copy, which would keep a second core busy."""

    def __init__(self, config: Config, sent: np.ndarray, heard: np.ndarray, threads: int) -> None:
        def frames(streams: np.ndarray) -> np.ndarray:
            symbols = streams.reshape(len(streams), -1, config.frame_symbols, config.symbol_samples)
            return np.ascontiguousarray(symbols[..., config.prefix_samples :].swapaxes(0, 1), np.complex64)

        self._config, self._found = config, 0
        self._detector = detector = Detector(
            config, len(heard), config.frame_symbols, remove_static=True, threads=threads
        )
        spectra = [spectra_of(config, each, detector.takes_third_order) for each in frames(sent)]
        cpis = [
            [each.reshape(len(each), -1) for each in cpi] for cpi in zip(spectra, frames(heard), strict=True)
        ]
        self._cpis = enumerate(itertools.cycle(cpis))

    def detect(self) -> None:
        config, (number, (sent, echo)) = self._config, next(self._cpis)
        time_s = number * config.frame_symbols / config.symbol_rate_hz
        result = self._detector.detect(sent, echo, config.fft_size, time_s=time_s, wary=True)
        self._found = len(result.detections)

    def describe(self) -> str:
        return f"{self._found} found"
