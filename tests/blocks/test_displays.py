import json
import os
import sys
from pathlib import Path

import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.displays.link_meter import LinkMeter

from support.commands import succeed


def test_no_plot_is_left_for_pyqts_last_sweep():
    """Python that runs in it crashes about one exit in several hundred, which is too rare to wait for."""
    script = Path(__file__).with_name("drive_exit.py")
    assert succeed(sys.executable, script, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}) == "[]\n"


def test_goodput_is_in_air_time_and_a_packet_that_both_ends_miss_is_lost_once():
    meter = LinkMeter(config := isac.Config(), 1)
    data = {"found": True, "has_data": True, "modulation": "qpsk", "code": "none", "sinr_db": 9.2}
    for frame in range(200):
        meter.take_quality({"found": False, "has_data": False})
        meter.take_quality({**data, "packets": 2, "bytes": 3000, "packets_failed": int(frame < 3)})
    meter.take_statistics({"packets_resent": [0, 7], "packets_refused": [9, 10], "packets_given_up": [9, 4]})
    megabits = 8 * 1500 * config.sample_rate_hz / config.frame_samples / 1e6
    assert meter.cells() == (f"{megabits:.1f} Mbit/s", "qpsk none", "9 dB", "400", "7", "14")


def test_the_window_opens_with_the_whole_map_in_sight():
    script = Path(__file__).with_name("drive_window.py")
    seen = json.loads(succeed("xvfb-run", "-a", "-s", "-screen 0 1366x768x24", sys.executable, script))
    assert seen["whole"] and seen["switch_s"] == pytest.approx(0.005)
    assert [len(each) for each in seen["labels"]] == [3, 1]
