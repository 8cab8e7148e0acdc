"""Programs that let go of a flowgraph, or end, while it runs. Each is a process, since it could hang."""

import subprocess
import sys

import pytest

PRELUDE = """
import gc, sys, threading, time, weakref
import pmt
from gnuradio import blocks, gr, isacprecoder as isac

config = isac.Config(antennas=1, users=1, frame_symbols=64)

class Site(gr.hier_block2):
    def __init__(self):
        super().__init__("site", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
        radar = isac.radar_receiver(config)
        self.connect(self, (radar, 0))
        self.connect(self, (radar, 1))
        self.radar = weakref.ref(radar)

def running():
    top, site = gr.top_block(), Site()
    source, user = isac.transmitter(config), isac.user_receiver(config, 0)
    top.connect(source, isac.mimo_channel(config), user)
    top.connect(source, site)
    top.msg_connect(user, "estimates", source, "estimates")
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 5), "strobe", blocks.message_debug(), "store")
    top.source, top.radar = source, site.radar
    top.start()
    while source.statistics()["frames"] < 3:
        time.sleep(0.01)
    return top

def wait_until_freed():
    while gr.buffer_ncurrently_allocated():
        gc.collect()
        time.sleep(0.01)
"""


def run(program):
    return subprocess.run(
        [sys.executable, "-c", PRELUDE + program], capture_output=True, text=True, timeout=60
    )


def test_a_flowgraph_that_nobody_holds_stops_and_is_freed():
    done = run("""
source = running().source  # as when a function returns
frames = source.statistics()["frames"]
time.sleep(0.1)
assert source.statistics()["frames"] == frames and source.error is None
del source
wait_until_freed()

for _ in range(3):
    running().stop()  # without waiting
wait_until_freed()

top = running()
top.itself = top  # as in most of Companion's programs, so only the collector frees it, on any thread
del top
threading.Thread(target=gc.collect).start()
wait_until_freed()
""")
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("raise KeyError('its own')", 1),
        ("top.lock(); raise KeyError('its own')", 1),
        ("threading.Thread(target=top.wait, daemon=True).start(); sys.exit(3)", 3),
    ],
)
def test_a_program_ends_with_its_own_status_while_its_flowgraph_runs(ending, status):
    done = run(f"top = running()\n{ending}")
    assert done.returncode == status, done.stderr
    assert done.stderr.rstrip().endswith("KeyError: 'its own'") == (status == 1)


def test_a_radar_deep_in_a_hierarchy_is_kept_and_its_error_ends_the_flowgraph():
    done = run("""
from gnuradio.isacprecoder.radar.detector import Detector
top = running()
gc.collect()
Detector.detect = lambda *arguments, **settings: 1 / 0
top.wait()
assert isinstance(top.radar().error, ZeroDivisionError)
""")
    assert done.returncode == 0, done.stderr
