#!/usr/bin/env python3
"""How long new beams take to reach the air, beside the time that 10,000 symbols take to precode."""

import argparse
import os
import queue
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pmt
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph import pdus
from gnuradio.isacprecoder.flowgraph.block import Block, Buffers
from gnuradio.isacprecoder.flowgraph.running import connect_all, post, post_packet
from gnuradio.isacprecoder.waveform import ofdm
from gnuradio.isacprecoder.waveform.array import steering
from gnuradio.isacprecoder.waveform.reference.beams import Beams

_ANGLES_DEG = (-45.0, 10.0)


class Radio(Block):
    """Takes samples no faster than a radio would, and notes when the stronger beam changes."""

    def __init__(self, config: isac.Config) -> None:
        super().__init__("radio", config.antennas)
        self.changes: queue.SimpleQueue[tuple[int, float]] = queue.SimpleQueue()
        self._config = config
        self._toward = steering(config, _ANGLES_DEG).astype(np.complex64)
        self._stronger, self._free_at = -1, 0.0

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        config = self._config
        count = min(*map(len, inputs), config.frame_samples)
        now = time.perf_counter()
        time.sleep(max(0, self._free_at - now))
        self._free_at = max(self._free_at, now) + count / config.sample_rate_hz
        powers = ofdm.power(self._toward @ np.stack([stream[:count:64] for stream in inputs])).mean(axis=1)
        if count > config.frame_samples / 2 and powers.max() > 2 * powers.min():
            stronger = int(np.argmax(powers))
            if stronger != self._stronger:
                self.changes.put((stronger, time.perf_counter()))
            self._stronger = stronger
        self.consume_each(count)
        return 0


def precoding_s(config: isac.Config, channel: np.ndarray) -> float:
    precoder = isac.design_precoder(config, channel, equaliser="affine")
    symbols = ofdm.random_qpsk(np.random.default_rng(0), (10_000, config.users, config.active_count))
    times = []
    for _ in range(7):
        began = time.perf_counter()
        precoder.precode(symbols)
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def latencies_s(config: isac.Config, channel: np.ndarray, moves: int, packets: int) -> list[float]:
    """From the `beams` message to the first frame that the radio takes with them. Each move is a jump."""
    top, radio = gr.top_block(), Radio(config)
    transmitter = isac.transmitter(config, fec="ldpc", stale_after_s=0)
    connect_all(top, transmitter, radio, config.antennas)
    post(transmitter, "estimates", pdus.make_pdu({"noise_variance": 0.02}, channel.astype(np.complex64)))
    top.start()
    latencies = []
    try:
        for move in range(moves + 2):
            for user, queued in enumerate(transmitter.statistics()["packets_queued"]):
                for _ in range(packets - queued):
                    post_packet(transmitter, user, bytes(1000))
            time.sleep(0.02)
            began = time.perf_counter()
            post(transmitter, "beams", pmt.to_pmt(Beams((_ANGLES_DEG[move % 2],), (), 0.2).to_dict()))
            while (change := radio.changes.get(timeout=30))[0] != move % 2:
                pass
            latencies.append(change[1] - began)
    finally:
        top.stop()
        top.wait()
    return latencies[2:]  # the first ones include the start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=20, help="(default: 20)")
    moves = parser.parse_args().moves
    config = isac.Config(true_peak=False)
    channel = isac.rician_channel(config)
    print(f"10,000 symbols take {1e3 * precoding_s(config, channel):.0f} ms to precode")
    for name, packets in (("without data", 0), ("with data in every frame", 200)):
        times_ms = 1e3 * np.array(latencies_s(config, channel, moves, packets))
        print(f"New beams {name}: median {np.median(times_ms):.0f} ms, worst {times_ms.max():.0f} ms")


if __name__ == "__main__":
    main()
