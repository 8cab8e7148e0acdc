"""The receivers in real flowgraphs, on recorded frames that go round and round."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..blocks.radar_receiver import radar_receiver
from ..blocks.user_receiver import user_receiver
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import BUFFER_SAMPLES
from ..simulation.air import Air
from ..waveform.precoder import Precoder
from . import signals
from .case import Case
from .flowgraphs import repeating_source, running

RECEIVER = "user_receiver"
RECEIVE_ANTENNAS = 4


def receiving_cases(precoder: Precoder) -> Iterator[Case]:
    config = precoder.config
    sent = signals.data_frames(precoder)
    fec, code = ("ldpc", "LDPC") if config.frame_format > 1 else (True, "coded")
    coded = signals.data_frames(precoder, "64qam", fec)
    for name, frames in ((RECEIVER, sent), (f"{RECEIVER}, {code} 64-QAM", coded)):
        heard = Air(config, channel=precoder.channel, snr_db=signals.SNR_DB).push(frames)[0]
        yield from _both_buffers(name, _User, config, [heard[: frames.shape[1]]])
    for targets in (2, 8):
        streams = [*sent, *signals.echoes(config, sent, targets, RECEIVE_ANTENNAS)]
        name = f"radar_receiver, {RECEIVE_ANTENNAS} antennas, {targets} targets"
        yield from _both_buffers(name, _Radar, config, streams)
    heard = signals.echoes(config, sent, 2, RECEIVE_ANTENNAS) + signals.leakage(sent, RECEIVE_ANTENNAS)
    radar = _RadarUnderLeakage(config, [*sent, *heard], False)
    yield Case("radar_receiver, 2 targets, remove_static, default buffers", radar, describe=radar.describe)


def targets_found(reports: list[Any]) -> float:
    """The median, in a radar's last few intervals."""
    return statistics.median([len(pdus.read_value(each)["detections"]) for each in reports[-16:]] or [0])


def stored(store: Any) -> list[Any]:
    """The messages in a `message_debug`."""
    return [store.get_message(index) for index in range(store.num_messages())]


def _both_buffers(
    name: str, kind: "type[_Receiver]", config: Config, streams: Sequence[np.ndarray]
) -> Iterator[Case]:
    for suffix, large_buffers in (("", True), (", default buffers", False)):
        receiver = kind(config, streams, large_buffers)
        yield Case(name + suffix, receiver, describe=receiver.describe)


class _Receiver:
    """Its rate leaves out the time that its sources take when they run alone, with large buffers."""

    def __init__(self, config: Config, streams: Sequence[np.ndarray], large_buffers: bool) -> None:
        self._config, self._streams, self._large_buffers = config, streams, large_buffers
        self._whole_rates: list[float] = []
        self._results: list[float] = []

    def __call__(self, seconds: float) -> float:
        top, store = gr.top_block(), blocks.message_debug()
        block, symbols = self._receiver(top, store)
        _connect(top, self._streams, block, self._large_buffers)
        with running(top, block) as run:
            rate = run.steady_rate(symbols, seconds)
        self._whole_rates.append(rate)
        self._results.append(self._result(stored(store), symbols()))

        top, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
        _connect(top, self._streams, sink, True)
        with running(top) as run:
            alone = run.steady_rate(lambda: sink.nitems_read(0), seconds / 4) / self._config.symbol_samples
        return 1 / (1 / rate - 1 / alone) if alone > 2 * rate else rate  # else the sources were held up

    def describe(self) -> str:
        result = self._describe(statistics.median(self._results))
        return f"{statistics.median(self._whole_rates):,.0f} with its sources; {result}"

    def _receiver(self, top: gr.top_block, store: Any) -> tuple[Any, Callable[[], float]]:
        """The block with its results wired to `store`, and its count of symbols."""
        raise NotImplementedError

    def _result(self, messages: list[Any], symbols: float) -> float:
        """What shows that it did its work."""
        raise NotImplementedError

    def _describe(self, result: float) -> str:
        raise NotImplementedError


class _User(_Receiver):
    def _receiver(self, top: gr.top_block, store: Any) -> tuple[Any, Callable[[], float]]:
        block = user_receiver(self._config, 0)
        top.msg_connect(block, "packets", store, "store")
        top.msg_connect(block, "estimates", blocks.message_debug(), "store")
        return block, lambda: block.nitems_read(0) / self._config.symbol_samples

    def _result(self, messages: list[Any], symbols: float) -> float:
        bits = 8 * sum(pmt.length(pmt.cdr(message)) for message in messages)
        return bits / symbols * self._config.symbol_rate_hz

    def _describe(self, result: float) -> str:
        return f"{result / 1e6:.3g} Mbit/s of signal delivered"


class _Radar(_Receiver):
    _REMOVES_STATIC = False

    def _receiver(self, top: gr.top_block, store: Any) -> tuple[Any, Callable[[], float]]:
        block = radar_receiver(
            self._config, RECEIVE_ANTENNAS, lossless=True, remove_static=self._REMOVES_STATIC
        )
        top.msg_connect(block, "detections", store, "store")
        return block, lambda: block.statistics()["intervals"] * self._config.frame_symbols

    def _result(self, messages: list[Any], symbols: float) -> float:
        return targets_found(messages)

    def _describe(self, result: float) -> str:
        return f"{result:g} found"


class _RadarUnderLeakage(_Radar):
    _REMOVES_STATIC = True


def _connect(top: gr.top_block, streams: Sequence[np.ndarray], block: Any, large_buffers: bool) -> None:
    for port, stream in enumerate(streams):
        source = repeating_source(stream)
        if large_buffers:
            source.set_min_output_buffer(0, BUFFER_SAMPLES)
        top.connect(source, (block, port))
