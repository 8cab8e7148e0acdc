"""Blocks in real flowgraphs, between the cheapest stock sources and sinks."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, fft, gr

from ..blocks.base import BUFFER_SAMPLES, buffer_samples
from ..blocks.ofdm_precoder import ofdm_precoder
from ..blocks.radar_receiver import radar_receiver
from ..blocks.transmitter import transmitter
from ..blocks.user_receiver import user_receiver
from ..config import Config
from ..link.framer import Framer
from ..offline import synthesis
from ..running import connect_all, post, post_packet, run_to_end
from ..sidecar.messages import Update, encode_update
from ..simulation.air import Air
from ..simulation.targets import Reflections, Target
from ..waveform import ofdm
from ..waveform.precoder import Precoder
from .case import Case

YARDSTICK = "yardstick: stock IFFT and prefixer"
PRECODER = "ofdm_precoder"
TRANSMITTER = "transmitter, packets in"
RECEIVER = "user_receiver"
_PACKET = bytes(range(250)) * 6
_RECEIVE_ANTENNAS = 4


def flowgraph_cases(precoder: Precoder) -> Iterator[Case]:
    config = precoder.config
    yield Case(YARDSTICK, partial(_yardstick, config))
    yield Case(PRECODER, partial(_precoder, precoder, True))
    yield Case(f"{PRECODER}, default input buffers", partial(_precoder, precoder, False))
    yield Case(TRANSMITTER, _Transmitter(precoder))
    sent = _data_frames(precoder)
    heard = Air(config, channel=precoder.channel).push(sent)[0]
    yield Case(RECEIVER, partial(_receiver, config, heard))
    places = zip((0.3, 0.6), (0.05, -0.07), config.target_angles_deg, strict=False)
    targets = [
        Target(max(1, near * config.max_range_m), fast * config.max_velocity_mps, angle)
        for near, fast, angle in places
    ]
    echo = Reflections(config, targets, receive_antennas=_RECEIVE_ANTENNAS).push(sent)
    streams = [stream[: config.frame_samples] for stream in (*sent, *echo)]
    yield Case(
        f"radar_receiver, {_RECEIVE_ANTENNAS} antennas, {len(targets)} targets",
        partial(_radar, config, streams),
    )


def precoder_flowgraph(precoder: Precoder, large_buffers: bool) -> tuple[gr.top_block, Any]:
    config, top, block = precoder.config, gr.top_block(), ofdm_precoder(precoder)
    for user in range(config.users):
        source = blocks.vector_source_c(ofdm.random_qpsk(np.random.default_rng(user), (1 << 15,)), True)
        if large_buffers:
            source.set_min_output_buffer(0, BUFFER_SAMPLES)
        top.connect(source, (block, user))
    connect_all(top, block, blocks.null_sink(gr.sizeof_gr_complex), config.antennas)
    return top, block


def _steady_rate(top: gr.top_block, progress: Callable[[], float], seconds: float) -> float:
    """From one step of `progress` to a later one, so that the size of a step does not matter."""

    def next_step() -> tuple[float, float]:
        before, deadline = progress(), time.monotonic() + 120
        while (now := progress()) == before:
            if time.monotonic() > deadline:
                raise TimeoutError("a flowgraph made no progress in two minutes")
            time.sleep(0.0005)
        return now, time.perf_counter()

    top.start()
    try:
        time.sleep(seconds / 4)
        first, began = next_step()
        time.sleep(seconds)
        last, ended = next_step()
    finally:
        top.stop()
        top.wait()
    return (last - first) / (ended - began)


def _yardstick(config: Config, seconds: float) -> float:
    top, size = gr.top_block(), config.fft_size
    prefixers = [digital.ofdm_cyclic_prefixer(size, config.symbol_samples) for _ in range(config.antennas)]
    for prefixer in prefixers:
        source, sink = blocks.null_source(gr.sizeof_gr_complex * size), blocks.null_sink(gr.sizeof_gr_complex)
        top.connect(source, fft.fft_vcc(size, False, [], False), prefixer, sink)
    return _steady_rate(top, lambda: sum(each.nitems_read(0) for each in prefixers) / len(prefixers), seconds)


def _precoder(precoder: Precoder, large_buffers: bool, seconds: float) -> float:
    top, block = precoder_flowgraph(precoder, large_buffers)
    return _steady_rate(top, lambda: block.nitems_written(0), seconds) / precoder.config.symbol_samples


class _Transmitter:
    """Timed from start to end, so that taking in the packets counts and every frame but the last is full.

    A short run's time is taken off a long one's, which leaves out start-up as the other cases do.
    """

    def __init__(self, precoder: Precoder) -> None:
        self._precoder = precoder
        self._frames_per_s = 0.0

    def __call__(self, seconds: float) -> float:
        config = self._precoder.config
        warm_up = buffer_samples(config) // config.frame_samples
        short_frames, short_s = self._run(warm_up)
        more = max(4 * warm_up, round(seconds * (self._frames_per_s or short_frames / short_s)))
        frames, elapsed_s = self._run(warm_up + more)
        if elapsed_s > 2 * short_s:  # else the short run was held up, and says nothing of start-up
            frames, elapsed_s = frames - short_frames, elapsed_s - short_s
        self._frames_per_s = frames / elapsed_s
        return self._frames_per_s * config.frame_symbols

    def _run(self, frames: int) -> tuple[int, float]:
        """The frames sent with data, and the seconds taken."""
        config = self._precoder.config
        packets = 1 + frames * Framer(config, "qpsk", False, 1).codecs[0].capacity // len(_PACKET)
        top, block = gr.top_block(), transmitter(config, queue_packets=packets, stale_after_s=0)
        connect_all(top, block, blocks.null_sink(gr.sizeof_gr_complex), config.antennas)
        post(block, "precoder", pmt.deserialize_str(encode_update(Update(self._precoder, 1))))
        for user in list(range(config.users)) * packets:
            post_packet(block, user, _PACKET)
        block.finish()
        started = time.perf_counter()
        run_to_end(top, block)
        return block.statistics()["data_frames"], time.perf_counter() - started


def _data_frames(precoder: Precoder) -> np.ndarray:
    config = precoder.config
    framer = Framer(config, "qpsk", False, 1 << 20)
    for queue in framer.queues:
        for _ in range(1 + 4 * framer.codecs[0].capacity // len(_PACKET)):
            queue.put(_PACKET)
    frames = synthesis.frames(config, precoder.reference, precoder, framer, np.ones(config.antennas), 0)
    return np.hstack([next(frames) for _ in range(4)])


def _receiver(config: Config, heard: np.ndarray, seconds: float) -> float:
    top, block, source = gr.top_block(), user_receiver(config, 0), blocks.vector_source_c(heard, True)
    source.set_min_output_buffer(0, BUFFER_SAMPLES)
    top.connect(source, block)
    for port in ("packets", "estimates"):
        top.msg_connect(block, port, blocks.message_debug(), "store")
    return _steady_rate(top, lambda: block.nitems_read(0), seconds) / config.symbol_samples


def _radar(config: Config, streams: list[np.ndarray], seconds: float) -> float:
    top, block = gr.top_block(), radar_receiver(config, _RECEIVE_ANTENNAS, lossless=True)
    for port, stream in enumerate(streams):
        top.connect(blocks.vector_source_c(stream, True), (block, port))
    return _steady_rate(top, lambda: block.statistics()["intervals"], seconds) * config.frame_symbols
