"""How long the radio examples' Qt window makes their transmitter wait for Python's lock.

Usage: display_wait.py [--antennas 4] [--seconds 10]. Run it on an idle machine, under X or `xvfb-run`.

The transmitter runs flat out, so it sleeps only for the lock. Time queued for a core is the machine's doing,
and is left out; so is any sleep beyond the CPU time that Qt's thread took meanwhile. A C++ strobe replays a
real radar's messages to the window, at the radar's own rate. It needs Linux.
"""

import argparse
import gc
import threading
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common.locations import data_folder
from gnuradio.isacprecoder.flowgraph.running import Collector, connect_all, run_to_end
from PyQt5 import QtCore, QtWidgets

SYMBOLS = 1024
TARGETS = [(150, 25, 10, 200), (90, -12, -30, 100), (220, 8, 35, 900)]


def radar_messages(config: isac.Config) -> dict[str, object]:
    top, antennas = gr.top_block(), config.antennas
    source = isac.transmitter(config, frames=8 * SYMBOLS // config.frame_symbols)
    echoes = isac.target_simulator(config, TARGETS, receive_antennas=antennas)
    radar, tracker = isac.radar_receiver(config, antennas, symbols=SYMBOLS), isac.target_tracker(config)
    for sink in (echoes, radar):
        connect_all(top, source, sink, antennas)
    connect_all(top, echoes, radar, antennas, antennas)
    top.msg_connect(radar, "detections", tracker, "detections")
    ports = {"range_doppler": radar, "detections": radar, "tracks": tracker}
    heard = {port: Collector(top, block, port, lambda message: message) for port, block in ports.items()}
    run_to_end(top, source, radar)
    return {port: collector.items[-1] for port, collector in heard.items()}


def calls(config: isac.Config, messages: dict[str, object], seconds: float) -> np.ndarray:
    """At the end of each: the time, the seconds not asleep, the CPU time of Qt's thread, and its samples."""
    ends, drawing = [], time.pthread_getcpuclockid(threading.get_ident())

    class Timed(isac.transmitter):
        def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
            produced = super().general_work(inputs, outputs)
            queued_s = int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
            awake_s = time.thread_time() + queued_s
            ends.append((time.perf_counter(), awake_s, time.clock_gettime(drawing), produced))
            return produced

    top, source, window = gr.top_block(), Timed(config, stale_after_s=0, threads=1), QtWidgets.QWidget()
    for port in range(config.antennas):
        top.connect((source, port), blocks.null_sink(gr.sizeof_gr_complex))
    shown = [(isac.link_status(quiet=True), "detections", "detections")]
    shown += [(isac.radar_display(), "range_doppler", "map")]
    if config.antennas > 2:
        shown += [(isac.plan_display(config, range_m=250), "tracks", "tracks")]
    layout, period_ms = QtWidgets.QHBoxLayout(window), round(1e3 * SYMBOLS / config.symbol_rate_hz)
    for display, kind, port in shown:
        top.msg_connect(blocks.message_strobe(messages[kind], period_ms), "strobe", display, port)
        layout.addWidget(display.widget())
    window.resize(1400, 600)
    window.show()
    top.start()
    gc.freeze()  # as radio_device does
    QtCore.QTimer.singleShot(round(2500 + 1e3 * seconds), QtWidgets.QApplication.quit)
    opened_at = time.perf_counter() + 2
    QtWidgets.QApplication.exec_()
    top.stop()
    top.wait()
    return np.array([end for end in ends if 0 < end[0] - opened_at < seconds]).T


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--antennas", type=int, choices=(2, 4), default=2)
parser.add_argument("--seconds", type=int, default=10)
arguments = parser.parse_args()
application = QtWidgets.QApplication([])
example = isac.Config.from_toml(data_folder("examples") / f"radio{'_4' * (arguments.antennas == 4)}.toml")
times_s, awake_s, drawing_s, samples = calls(example, radar_messages(example), arguments.seconds)
waits_s = np.minimum(np.diff(times_s - awake_s), np.diff(drawing_s))
behind_s = np.cumsum(waits_s - samples[1:] / example.sample_rate_hz)  # waits in a row add up
drained_s = behind_s - np.minimum.accumulate(behind_s) + samples[1:] / example.sample_rate_hz
print(f"longest wait {1e3 * waits_s.max():.1f} ms; waits in a row drained {1e3 * drained_s.max():.1f} ms")
print(f"the window's thread took {np.ptp(drawing_s) / np.ptp(times_s):.0%} of a core")
