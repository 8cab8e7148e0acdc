"""The blocks that send, in real flowgraphs, between the cheapest stock sources and sinks."""

import itertools
import statistics
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, fft, gr

from ..blocks.ofdm_precoder import ofdm_precoder
from ..blocks.transmitter import transmitter
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import BUFFER_SAMPLES
from ..flowgraph.running import connect_all, post
from ..waveform import ofdm
from ..waveform.precoder import Precoder
from ..wire.messages import Estimate, Update, encode_estimate, encode_update
from . import signals
from .case import Case
from .flowgraphs import running

BASELINE = "baseline: stock IFFT and prefixer"
PRECODER = "ofdm_precoder"
TRANSMITTER = "transmitter, packets in"
_FRAMES_PER_PRECODER = 10
_LARGE_BUFFER_S = 0.02


def sending_cases(precoder: Precoder) -> Iterator[Case]:
    config = precoder.config
    yield Case(BASELINE, partial(_baseline, config))
    yield Case(PRECODER, partial(_precoder, precoder, True))
    yield Case(f"{PRECODER}, default input buffers", partial(_precoder, precoder, False))
    yield Case(TRANSMITTER, partial(_transmitter, precoder))
    fec, code = ("ldpc", "LDPC") if config.frame_format > 1 else (True, "coded")
    for suffix, buffer_s in (("", _LARGE_BUFFER_S), (", default buffers", None)):
        busy = _BusyTransmitter(config, modulation="64qam", fec=fec, buffer_s=buffer_s)
        yield Case(f"transmitter, {code} 64-QAM, new precoders{suffix}", busy, describe=busy.describe)


def precoder_flowgraph(precoder: Precoder, large_buffers: bool) -> tuple[gr.top_block, Any]:
    config, top, block = precoder.config, gr.top_block(), ofdm_precoder(precoder)
    for user in range(config.users):
        source = blocks.vector_source_c(ofdm.random_qpsk(np.random.default_rng(user), (1 << 15,)), True)
        if large_buffers:
            source.set_min_output_buffer(0, BUFFER_SAMPLES)
        top.connect(source, (block, user))
    connect_all(top, block, blocks.null_sink(gr.sizeof_gr_complex), config.antennas)
    return top, block


def beam_delay_s(config: Config, seconds: float) -> float:
    """The median time from a `beams` message to the first frame with those beams, while data flows."""
    top, block = _transmitter_flowgraph(config)
    _post_reports(block, next(signals.slow_reports(config, 1)))
    delays: list[float] = []
    with running(top, block, chore=signals.PacketFeed(block).top_up) as run:
        run.wait_until(lambda: block.statistics()["precoder_updates"] and block.precoder.served.all())
        while len(delays) < 4 or sum(delays) < seconds:
            turned = np.clip(np.add(config.target_angles_deg, 10 * np.sin(0.2 * len(delays) + 0.2)), -90, 90)
            updates, started = block.statistics()["precoder_updates"], time.perf_counter()
            post(block, "beams", pdus.make_value({"angles_deg": turned}))
            run.wait_until(partial(_has_updated, block, updates), 0.002)
            delays.append(run.next_step(lambda: block.nitems_written(0))[1] - started)
    return statistics.median(delays)


def _has_updated(block: Any, updates: int) -> bool:
    return block.statistics()["precoder_updates"] > updates


def _baseline(config: Config, seconds: float) -> float:
    top, size = gr.top_block(), config.fft_size
    prefixers = [digital.ofdm_cyclic_prefixer(size, config.symbol_samples) for _ in range(config.antennas)]
    for prefixer in prefixers:
        source, sink = blocks.null_source(gr.sizeof_gr_complex * size), blocks.null_sink(gr.sizeof_gr_complex)
        top.connect(source, fft.fft_vcc(size, False, [], False), prefixer, sink)
    with running(top) as run:
        return run.steady_rate(lambda: statistics.mean(each.nitems_read(0) for each in prefixers), seconds)


def _precoder(precoder: Precoder, large_buffers: bool, seconds: float) -> float:
    top, block = precoder_flowgraph(precoder, large_buffers)
    with running(top, block) as run:
        return run.steady_rate(lambda: block.nitems_written(0), seconds) / precoder.config.symbol_samples


def _transmitter_flowgraph(config: Config, **settings: Any) -> tuple[gr.top_block, Any]:
    top, block = gr.top_block(), transmitter(config, stale_after_s=0, retransmit=False, **settings)
    connect_all(top, block, blocks.null_sink(gr.sizeof_gr_complex), config.antennas)
    return top, block


def _data_symbols(block: Any) -> int:
    """Frames without data cost nothing, and so do not count."""
    return block.statistics()["data_frames"] * block.config.frame_symbols


def _transmitter(precoder: Precoder, seconds: float) -> float:
    top, block = _transmitter_flowgraph(precoder.config, modulation="qpsk", fec=False)
    post(block, "precoder", pmt.deserialize_str(encode_update(Update(precoder, 1))))
    with running(top, block, chore=signals.PacketFeed(block).top_up) as run:
        return run.steady_rate(partial(_data_symbols, block), seconds)


def _as_messages(reports: list[Estimate]) -> list[Any]:
    return [pmt.deserialize_str(encode_estimate(report)) for report in reports]


def _post_reports(block: Any, reports: list[Estimate]) -> None:
    for message in _as_messages(reports):
        post(block, "estimates", message)


class _BusyTransmitter:
    """Every user reports once in ten frames, and the embedded sidecar's designs count in the time."""

    def __init__(self, config: Config, **settings: Any) -> None:
        self._config, self._settings = config, settings
        self._reports = map(_as_messages, signals.slow_reports(config, _FRAMES_PER_PRECODER))
        self._rounds: list[list[Any]] = []  # kept, so that few are made while a flowgraph runs
        self._frames = self._precoders = 0

    def __call__(self, seconds: float) -> float:
        top, block = _transmitter_flowgraph(self._config, **self._settings)
        feed, posted = signals.PacketFeed(block), 0

        def chore() -> None:
            nonlocal posted
            feed.top_up()
            if block.statistics()["data_frames"] >= posted * _FRAMES_PER_PRECODER:
                self._rounds += itertools.islice(self._reports, max(0, posted + 1 - len(self._rounds)))
                for message in self._rounds[posted]:
                    post(block, "estimates", message)
                posted += 1

        with running(top, block, chore=chore) as run:
            run.wait_until(lambda: _data_symbols(block))
            rate = run.steady_rate(partial(_data_symbols, block), seconds)
        self._frames += block.statistics()["data_frames"]
        self._precoders += block.statistics()["precoder_updates"]
        return rate

    def describe(self) -> str:
        return f"a precoder every {self._frames / self._precoders:.1f} frames"
