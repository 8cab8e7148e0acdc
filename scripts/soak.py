"""Run the whole loop through the virtual radio in real time, while the sidecar is flooded and killed.

User 0 is a receiver in another process. User 1 is a flood of estimates, a tenth of them bad. Without
--rate, it finds the highest sample rate that this machine sustains for the whole run.
"""

import argparse
import contextlib
import enum
import gc
import logging
import multiprocessing
import os
import subprocess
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
from gnuradio.isacprecoder.bench.scaling import resident_mb
from gnuradio.isacprecoder.flowgraph import pdus
from gnuradio.isacprecoder.flowgraph.block import Block, Buffers
from gnuradio.isacprecoder.flowgraph.running import connect_all
from gnuradio.isacprecoder.sidecar.process import SidecarProcess
from gnuradio.isacprecoder.virtual.process import AirProcess
from gnuradio.isacprecoder.virtual.streams import LEAST_RING_SAMPLES
from gnuradio.isacprecoder.waveform.output import default_window
from gnuradio.isacprecoder.wire.messages import Estimate, encode_estimate

RATES_MSPS = (24, 12, 9.6, 7.2, 6, 4.8, 3.6, 2.4, 1.8, 1.2, 0.9, 0.6, 0.3)
TRIAL_S = 10
NICENESS = 15  # of all but the air, since a real radio never waits for a core
ESTIMATES_PER_S = 1000
NUMBER_SCALE = 2.0**-20  # each estimate carries its number in the size of one entry
MEMORY_SLACK_MB = 10
RECEIVE_ANTENNAS = 2
PEAK_DBFS = -6.0
SCENE = """
[base]
profile = "ideal"
transmit_buffer_ms = 100
receive_buffer_ms = 400
[[users]]
profile = "ideal"
receive_buffer_ms = 400
[[targets]]
range_m = 500
velocity_mps = 20
angle_deg = 30
rcs_m2 = 100
"""


class Verdict(enum.IntEnum):
    """Also the exit status."""

    PASSED = 0
    FAILED = 1
    TOO_FAST = 3  # the machine fell behind, but all that was sent was sound


class Checker(Block):
    """Looks at every sample, as the radio gets it."""

    def __init__(self, config: isac.Config) -> None:
        super().__init__("checker", config.antennas)
        self.set_output_multiple(config.frame_samples)  # small calls would cost more than the transmitter
        self.symbols = self.broken = self.frames = self.misplaced = 0
        self.longest_pause_s = 0.0
        self._config = config
        self._called_at: float | None = None

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        now, size = time.monotonic(), self._config.frame_samples
        self.longest_pause_s, self._called_at = max(self.longest_pause_s, now - (self._called_at or now)), now
        count = min(map(len, inputs)) // size * size
        self.symbols += count // self._config.symbol_samples
        self.broken += self._broken_symbols(np.stack([stream[:count] for stream in inputs]))
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("frame_start")):
            self.misplaced += (tag.offset, pmt.to_long(tag.value)) != (self.frames * size, self.frames)
            self.frames += 1
        self.consume_each(count)
        return 0

    def _broken_symbols(self, streams: np.ndarray) -> int:
        """All at once, since each of NumPy's calls must wait for Python's lock."""
        config = self._config
        symbols = streams.reshape(-1, config.symbol_samples)
        prefix, window = config.prefix_samples, default_window(config)
        sizes, peak = np.abs(symbols)[:, prefix:], 10 ** (PEAK_DBFS / 20)
        powers = np.einsum("ij,ij->i", sizes, sizes) * (config.papr_limit / peak**2 / config.fft_size)
        sound = (np.abs(powers - 1) < 1e-3) & (sizes.max(axis=1) < peak * 10**0.0005)
        sound &= (symbols[:, window:prefix] == symbols[:, config.fft_size + window :]).all(axis=1)
        return int((~sound).sum())


class Counter(Block):
    def __init__(self, count: "multiprocessing.sharedctypes.Synchronized[int]") -> None:
        super().__init__("counter")
        self._listen("in", lambda _: setattr(count, "value", count.value + 1))


class User(multiprocessing.Process):
    def __init__(self, config: isac.Config, address: str, csi: str) -> None:
        super().__init__(daemon=True)
        self.packets = multiprocessing.RawValue("q")
        self._settings = config, address, csi

    def run(self) -> None:
        config, address, csi = self._settings
        top, receiver = gr.top_block(), isac.user_receiver(config, 0)
        top.connect(isac.radio_device(config, address, driver="soapy", receive_gain_db=40), receiver)
        top.msg_connect(receiver, "estimates", isac.sidecar_client(config, "", csi=csi), "estimates")
        top.msg_connect(receiver, "packets", Counter(self.packets), "in")
        top.run()  # until the air ends


class Flood(multiprocessing.Process):
    """In its own process, so that its backlog for a dead sidecar is not counted as the flowgraph's memory."""

    def __init__(self, config: isac.Config, endpoint: str, slow: float) -> None:
        super().__init__(daemon=True)
        self.offered, self.sent = multiprocessing.RawValue("q"), multiprocessing.RawValue("q")
        self._settings = config, endpoint, slow

    def run(self) -> None:
        config, endpoint, slow = self._settings
        rng, began = np.random.default_rng(0), time.monotonic()
        channels = [isac.rician_channel(config, seed)[:, 1] for seed in range(50)]
        parent = multiprocessing.parent_process()
        with zmq.Context() as context, context.socket(zmq.PUSH) as push:
            push.linger = 0
            push.connect(endpoint)
            while parent and parent.is_alive():
                number = self.offered.value
                time.sleep(max(0, began + slow * number / ESTIMATES_PER_S - time.monotonic()))
                channel = channels[number // 100 % len(channels)]
                channel[0, 0] = number * NUMBER_SCALE
                frame = encode_estimate(Estimate(channel, 1, sequence=number, session=1))
                with contextlib.suppress(zmq.Again):  # the sidecar is down, and the queue to it is full
                    push.send(spoilt(rng, channel, frame) if number % 10 == 9 else frame, zmq.NOBLOCK)
                    self.sent.value += 1
                self.offered.value += 1


def spoilt(rng: np.random.Generator, channel: np.ndarray, frame: bytes) -> bytes:
    choices = [
        Estimate(channel * np.nan, 1),
        Estimate(channel * 0, 1),
        Estimate(channel[1:], 1),
        Estimate(channel, 9),
        Estimate(channel, 1, sequence=0, session=1),
        frame[:999],
        rng.bytes(99),
        b"\x07" * 9999,
        frame * 80,
    ]
    choice = choices[rng.integers(len(choices))]
    return encode_estimate(choice) if isinstance(choice, Estimate) else choice


def recovery_s(transmitter: isac.transmitter, newest: int, patience_s: float) -> float:
    began = time.monotonic()
    while time.monotonic() - began < patience_s:
        if transmitter.precoder and abs(transmitter.precoder.channel[0, 1, 0]) / NUMBER_SCALE > newest - 0.5:
            break
        time.sleep(0.002)
    return time.monotonic() - began


def progress(config: isac.Config, air: AirProcess) -> np.ndarray:
    """The air's seconds, and the symbols that it has played. The flowgraph is ahead by whole frames."""
    status = air.status()
    played = status["radios"]["base"]["transmit"]["samples"]
    return np.array([status["time_s"], played / config.symbol_samples])


class Base(gr.top_block):
    def __init__(self, config: isac.Config, address: str, **endpoints: str) -> None:
        super().__init__()
        coding = {"modulation": "auto", "fec": "ldpc", "retransmit": True}
        self.transmitter = source = isac.transmitter(config, peak_dbfs=PEAK_DBFS, **coding, **endpoints)
        gains = {"transmit_gain_db": 10, "receive_gain_db": 10}
        self.radio = isac.radio_device(
            config, address, transmitter=source, receive_antennas=RECEIVE_ANTENNAS, **gains
        )
        self.radar = isac.radar_receiver(config, RECEIVE_ANTENNAS, remove_static=True)
        self.calibrator, self.checker = isac.radio_calibrator(config, RECEIVE_ANTENNAS), Checker(config)
        for sink in (self.radio, self.radar, self.calibrator, self.checker):
            connect_all(self, source, sink, config.antennas)
        for sink in (self.radar, self.calibrator):
            connect_all(self, self.radio, sink, RECEIVE_ANTENNAS, config.antennas)
        self.msg_connect(self.calibrator, "calibration", self.radar, "calibration")
        status = isac.link_status(quiet=True)
        for sender, port in ((self.radio, "events"), (self.calibrator, "events"), (source, "statistics")):
            self.msg_connect(sender, port, status, port)
        self.msg_connect(self.radar, "detections", status, "detections")
        self._packets = blocks.message_strobe(pdus.make_pdu({}, np.arange(100).astype(np.uint8)), 10)
        for user in range(config.users):
            self.msg_connect(self._packets, "strobe", source, f"packets{user}")


def soak(rate_msps: float, seconds: float, kills: int, slow: float, folder: Path) -> Verdict:
    config = isac.Config(subcarrier_spacing_hz=rate_msps * 1e6 / 80, carrier_hz=2.45e9, true_peak=False)
    (scene := folder / "scene.toml").write_text(SCENE)
    with contextlib.ExitStack() as stack:
        air = stack.enter_context(AirProcess(scene, slow))
        os.nice(NICENESS)
        sidecar = stack.enter_context(SidecarProcess(config, folder))
        endpoints = {"csi": sidecar.csi, "precoders": sidecar.precoders}
        flood, user = Flood(config, sidecar.csi, slow), User(config, air.address("user0"), sidecar.csi)
        for process in (flood, user):  # they fork, so before there are threads
            process.start()
            stack.callback(process.kill)
        stack.callback(gc.collect)  # closes our radio before the air ends, which the driver calls fatal
        top = Base(config, air.address(uhd=True), **endpoints)
        top.start()
        stack.callback(top.wait)
        stack.callback(top.stop)
        # Memory grows until the virtual radio's rings have been written all the way round.
        deadline = time.monotonic() + slow * (5 + 2 * LEAST_RING_SAMPLES / config.sample_rate_hz)
        while (
            top.checker.symbols * config.symbol_samples < 1.2 * LEAST_RING_SAMPLES
            and time.monotonic() < deadline
        ):
            time.sleep(0.05)

        watched = {"flowgraph": os.getpid(), "user": user.pid, "air": air.process.pid}
        top.checker.longest_pause_s, healed = 0.0, top.radio.faults
        began, before = time.monotonic(), progress(config, air)
        recoveries, memory_mb, sidecar_growth_mb = [], [], []
        for life in range(kills + 1):
            if life:
                sidecar.kill()
                sidecar = stack.enter_context(SidecarProcess(config, folder, **endpoints))
            recoveries.append(recovery_s(top.transmitter, flood.offered.value, 2 * slow))
            settled_mb = resident_mb(sidecar.process.pid)
            time.sleep(max(0, began + seconds * (life + 1) / (kills + 1) - time.monotonic()))
            memory_mb.append({name: resident_mb(pid) for name, pid in watched.items()})
            sidecar_growth_mb.append(resident_mb(sidecar.process.pid) - settled_mb)
        due_s = (time.monotonic() - began) / slow
        air_s, symbols = progress(config, air) - before
        statistics, radar, arrived = top.transmitter.statistics(), top.radar.statistics(), user.packets.value
        faults = sum(top.radio.faults.values()) - sum(healed.values())
        errors = [
            block.error for block in (top.transmitter, top.radio, top.radar, top.calibrator, top.checker)
        ]
        checker = top.checker
        del top

    sent, offered = flood.sent.value, flood.offered.value
    print(f"{rate_msps:g} MS/s for {seconds:g} s, {kills} kills, {sent:,} of {offered:,} estimates sent")
    print(f"{statistics['precoder_updates']:,} precoders used, {radar['skipped']:,} radar intervals skipped")
    expected = due_s * config.symbol_rate_hz
    slowest_s, growth_mb = max(recoveries), max(sidecar_growth_mb)
    settled = (
        statistics["packets_sent"][0] - statistics["packets_pending"][0] + statistics["packets_queued"][0]
    )
    pace = {
        f"the air's clock ran {air_s:.1f} s of {due_s:.1f} due": air_s > 0.98 * due_s,
        f"{symbols:,.0f} symbols played of {expected:,.0f} due": symbols > 0.98 * expected,
        f"{faults} underflows, late starts and overflows healed": faults <= seconds / 60,
        f"longest pause in the samples {checker.longest_pause_s:.3f} s": checker.longest_pause_s < 0.5 * slow,
    }
    soundness = {
        f"{checker.misplaced} frames out of place": not checker.misplaced,
        f"{checker.broken} of {checker.symbols:,} symbols broke a limit": (
            not checker.broken and not any(errors) and checker.symbols >= symbols
        ),
    }
    service = {  # which a machine that falls behind may fail too
        f"{arrived:,} packets arrived, of {settled:,} that are done with": arrived >= 0.99 * settled > 0,
        f"{radar['intervals']:,} radar intervals": radar["intervals"] > 0,
        f"slowest precoder from the newest estimate {slowest_s:.2f} s after ready": slowest_s < slow,
        f"a sidecar grew by at most {growth_mb:.1f} MB": growth_mb < MEMORY_SLACK_MB,
    }
    for name in watched:
        first_mb, last_mb = memory_mb[0][name], memory_mb[-1][name]
        service[f"{name} memory from {first_mb:.1f} to {last_mb:.1f} MB"] = (
            last_mb - first_mb < MEMORY_SLACK_MB
        )
    for text, passed in (pace | soundness | service).items():
        print("ok  " if passed else "FAIL", text)
    if all(soundness.values()) and not all(pace.values()):
        return Verdict.TOO_FAST
    return Verdict.PASSED if all((soundness | service).values()) else Verdict.FAILED


def passes_trial(rate_msps: float, command: list[str]) -> bool:
    trial = subprocess.run([*command, f"--seconds={TRIAL_S}", "--kills=1"], capture_output=True, text=True)
    failures = [line for line in trial.stdout.splitlines() if line.startswith("FAIL ")]
    outcome = "; ".join(failures) or trial.stderr[-300:] if trial.returncode else "ok"
    print(f"{rate_msps:g} MS/s for {TRIAL_S} s: {outcome}", flush=True)
    return not trial.returncode


def soak_at_highest_rate(flags: list[str]) -> int:
    """Each run is a process of its own, so that none inherits another's memory or threads.

    Short trials only find where to begin: one may miss a busy host's worst spells, or fail on a single stall.
    """
    begun = False
    for rate_msps in RATES_MSPS:
        command = [sys.executable, __file__, *flags, f"--rate={rate_msps}"]
        begun = begun or passes_trial(rate_msps, command)
        if begun and (status := subprocess.run(command).returncode) != Verdict.TOO_FAST:
            return status
    sys.exit("this machine sustains none of the rates")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--rate", type=float, metavar="MSPS", help="(default: the highest that holds)")
    parser.add_argument("--slow", type=float, default=1, help="slow the radio's clock, on a busy machine")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    if not arguments.rate:
        sys.exit(soak_at_highest_rate(sys.argv[1:]))
    with tempfile.TemporaryDirectory() as scratch:
        verdict = soak(arguments.rate, arguments.seconds, arguments.kills, arguments.slow, Path(scratch))
    print("FAILED: too fast for this machine" if verdict == Verdict.TOO_FAST else verdict.name)
    sys.exit(verdict)
