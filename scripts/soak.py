"""Run a transmitter at a steady rate while its sidecar is flooded, fed bad messages and killed."""

import argparse
import contextlib
import logging
import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pmt
import zmq
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import pdus
from gnuradio.isacprecoder.bench.scaling import resident_mb
from gnuradio.isacprecoder.sidecar.messages import Estimate, encode_estimate
from gnuradio.isacprecoder.sidecar.process import SidecarProcess

CONFIG = isac.Config(subcarrier_spacing_hz=15e3)  # Table I at 1.2 MS/s, so that checking keeps up
ESTIMATES_PER_S = 1000
NUMBER_SCALE = 2.0**-20  # each estimate carries its number in one entry
MEMORY_SLACK_MB = 10


def broken_symbols(stream: np.ndarray) -> int:
    symbols = stream.reshape(-1, CONFIG.symbol_samples)
    powers = np.abs(symbols[:, CONFIG.prefix_samples :]) ** 2
    sound = (np.abs(powers.mean(axis=1) - 1) < 1e-3) & (powers.max(axis=1) < CONFIG.papr_limit * 10**0.001)
    sound &= (symbols[:, : CONFIG.prefix_samples] == symbols[:, CONFIG.fft_size :]).all(axis=1)
    return int((~sound).sum())


class Checker(gr.sync_block):
    """Looks at every sample, as the radio would get it."""

    def __init__(self) -> None:
        super().__init__("checker", [np.complex64] * CONFIG.antennas, None)
        self.set_output_multiple(CONFIG.frame_samples)  # small calls would cost more than the transmitter
        self.symbols = self.broken = self.frames = self.misplaced = 0
        self.longest_pause_s = 0.0
        self._called_at: float | None = None

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        now = time.monotonic()
        self.longest_pause_s, self._called_at = max(self.longest_pause_s, now - (self._called_at or now)), now
        self.symbols += len(inputs[0]) // CONFIG.symbol_samples
        self.broken += sum(map(broken_symbols, inputs))
        for tag in self.get_tags_in_window(0, 0, len(inputs[0]), pmt.intern("frame_start")):
            self.misplaced += (tag.offset, pmt.to_long(tag.value)) != (
                self.frames * CONFIG.frame_samples,
                self.frames,
            )
            self.frames += 1
        return len(inputs[0])


class Flood(multiprocessing.Process):
    """In its own process, so that its backlog for a dead sidecar is not counted as the flowgraph's memory."""

    def __init__(self, endpoint: str) -> None:
        super().__init__(daemon=True)
        self.offered, self.sent = multiprocessing.RawValue("q"), multiprocessing.RawValue("q")
        self._endpoint = endpoint

    def run(self) -> None:
        rng, began = np.random.default_rng(0), time.monotonic()
        channels = [isac.rician_channel(CONFIG, seed) for seed in range(50)]
        parent = multiprocessing.parent_process()
        with zmq.Context() as context, context.socket(zmq.PUSH) as push:
            push.linger = 0
            push.connect(self._endpoint)
            while parent and parent.is_alive():
                number = self.offered.value
                time.sleep(max(0, began + number / ESTIMATES_PER_S - time.monotonic()))
                channel = channels[number // 100 % len(channels)]
                channel[0, 0, 0] = number * NUMBER_SCALE
                frame = encode_estimate(Estimate(channel, sequence=number, session=1))
                with contextlib.suppress(zmq.Again):  # the sidecar is down, and the queue to it is full
                    push.send(spoilt(rng, channel, frame) if number % 10 == 9 else frame, zmq.NOBLOCK)
                    self.sent.value += 1
                self.offered.value += 1


def spoilt(rng: np.random.Generator, channel: np.ndarray, frame: bytes) -> bytes:
    estimates = (
        Estimate(channel * np.nan),
        Estimate(channel * 0),
        Estimate(channel[1:]),
        Estimate(channel[:, 0], 9),
    )
    choices = [
        *estimates,
        Estimate(channel, sequence=0, session=1),
        frame[:999],
        rng.bytes(99),
        b"\x07" * 9999,
        frame * 40,
    ]
    choice = choices[rng.integers(len(choices))]
    return encode_estimate(choice) if isinstance(choice, Estimate) else choice


def recovery_s(transmitter: isac.transmitter, newest: int) -> float:
    began = time.monotonic()
    while time.monotonic() - began < 10:
        if transmitter.precoder and transmitter.precoder.channel[0, 0, 0].real >= newest * NUMBER_SCALE:
            break
        time.sleep(0.002)
    return time.monotonic() - began


def soak(seconds: float, kills: int, folder: Path) -> bool:
    sidecar = SidecarProcess(CONFIG, folder)
    endpoints = {"csi": sidecar.csi, "precoders": sidecar.precoders}
    flood = Flood(sidecar.csi)
    flood.start()  # it forks, so before there are threads
    top, transmitter, checker = gr.top_block(), isac.transmitter(CONFIG, **endpoints), Checker()
    packets = blocks.message_strobe(pdus.make_pdu({}, np.arange(1000).astype(np.uint8)), 10)
    for user in range(CONFIG.users):
        top.msg_connect(packets, "strobe", transmitter, f"packets{user}")
    top.connect(transmitter, blocks.throttle(gr.sizeof_gr_complex, CONFIG.sample_rate_hz), checker)
    for antenna in range(1, CONFIG.antennas):
        top.connect((transmitter, antenna), (checker, antenna))
    top.start()
    began, recoveries, ours_mb, sidecar_growth_mb = time.monotonic(), [], [], []
    try:
        for life in range(kills + 1):
            if life:
                sidecar.kill()
                sidecar = SidecarProcess(CONFIG, folder, **endpoints)
            recoveries.append(recovery_s(transmitter, flood.offered.value))
            settled_mb = resident_mb(sidecar.process.pid)
            time.sleep(max(0, began + seconds * (life + 1) / (kills + 1) - time.monotonic()))
            ours_mb.append(resident_mb())
            sidecar_growth_mb.append(resident_mb(sidecar.process.pid) - settled_mb)
        expected = (time.monotonic() - began) * CONFIG.symbol_rate_hz
    finally:
        flood.terminate()
        top.stop()
        top.wait()
        sidecar.close()

    statistics = transmitter.statistics()
    sent, offered = flood.sent.value, flood.offered.value
    print(f"{seconds:g} s, {kills} kills, {sent:,} of {offered:,} estimates sent, a tenth bad")
    print(
        f"{statistics['precoder_updates']:,} precoders used, {sum(statistics['packets_sent']):,} packets sent"
    )
    symbols, misplaced, pause_s = checker.symbols, checker.misplaced, checker.longest_pause_s
    slowest_s, growth_mb = max(recoveries), max(sidecar_growth_mb)
    first_mb, last_mb = ours_mb[0], ours_mb[-1]
    checks = {
        f"{symbols:,} symbols of {expected:,.0f} due": symbols > 0.98 * expected,
        f"{misplaced} frames out of place": not misplaced,
        f"longest pause in the samples {pause_s:.3f} s": pause_s < 0.5,
        f"{checker.broken} symbols broke a limit": not checker.broken and transmitter.error is None,
        f"slowest precoder from the newest estimate {slowest_s:.2f} s after ready": slowest_s < 1,
        f"flowgraph memory from {first_mb:.1f} to {last_mb:.1f} MB": last_mb - first_mb < MEMORY_SLACK_MB,
        f"a sidecar grew by at most {growth_mb:.1f} MB": growth_mb < MEMORY_SLACK_MB,
    }
    for text, passed in checks.items():
        print("ok  " if passed else "FAIL", text)
    return all(checks.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--kills", type=int, default=20)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        passed = soak(arguments.seconds, arguments.kills, Path(scratch))
    print("PASSED" if passed else "FAILED")
    sys.exit(not passed)
