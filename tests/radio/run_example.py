"""Runs a generated example's own main(), and lets a test watch it and press its buttons.

Usage: run_example.py EXAMPLE.py [its flags]. Each line on stdin is Python, run with the flowgraph as `top`.
"""

import ctypes
import json
import runpy
import sys
import threading
import time

import pmt
from gnuradio.isacprecoder.flowgraph.running import Collector, post_packet

del sys.argv[0]
example = runpy.run_path(sys.argv[0])
flowgraph = example["main"].__defaults__[0]


def tell(top, report):
    kept = {key: report[key] for key in ("time_s", "detections")}
    kept["age_frames"] = top.transmitter.statistics()["precoder_age_frames"][0]
    sys.stdout.write(f"detections {json.dumps(kept)}\n")
    sys.stdout.flush()


def obey(top):
    def send(label, count):
        # The example's own packets come by the wall clock, and can fill the queues of a very slow radio.
        clocks = [getattr(top, f"clock{user}") for user in range(top.config.users)]
        while max(top.transmitter.statistics()["packets_queued"]) > 600:
            for clock in clocks:
                clock.set_period(min(200, 2 * clock.period()))
            time.sleep(0.5)
        for user in range(top.config.users):
            for number in range(count):
                post_packet(top.transmitter, user, f"{label} {number} ".encode().ljust(200, b"."))

    def hold_python(seconds):
        ctypes.PyDLL(None).usleep(round(1e6 * seconds))  # with its lock held
        print("held", flush=True)

    for line in sys.stdin:
        exec(line, {"top": top, "send": send, "hold_python": hold_python})


def watched(**parameters):
    top = flowgraph(**parameters)
    if hasattr(top, "radar"):
        Collector(top, top.radar, "detections", lambda message: tell(top, pmt.to_python(message)))
    threading.Thread(target=obey, args=(top,), daemon=True).start()
    return top


example["main"](watched)
