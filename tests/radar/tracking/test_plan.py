import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.isacprecoder.plotting import plan

from support.commands import ROOT, at_home, succeed


def test_trails_are_as_long_as_asked_and_end_with_their_tracks():
    trails = plan.Trails(2)
    for step in range(5001):
        track = {"id": 7, "range_m": 10 + step / 100, "velocity_mps": 10, "angle_deg": 30, "misses": 0}
        trails.add(step / 1000, [track])
    (trail,) = trails.trails()
    assert trail.x[[0, -1]] == pytest.approx([20, 30], abs=0.05) and len(trail.x) <= 401
    trails.add(5.1, [])
    assert trails.trails() == []


def test_the_example_shows_tracks_beams_and_users(tmp_path):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), **at_home(tmp_path)}
    example, driver = ROOT / "examples" / "tracking_qt.grc", Path(__file__).with_name("drive_plan.py")
    succeed(sys.executable, shutil.which("grcc"), "-o", tmp_path, example, env=environment)
    printed = succeed("xvfb-run", "-a", sys.executable, driver, 30, cwd=tmp_path, env=environment)
    seen = json.loads(printed.splitlines()[-1])

    places = {label.split(":")[0]: complex(y, x) for label, (x, y) in seen["labels"].items()}
    assert places.keys() == {"1", "2", "user 0", "user 1"}
    assert np.angle([places["user 0"], places["user 1"]], deg=True) == pytest.approx([-20, 55], abs=6)
    for name, true in zip("12", seen["truth"], strict=True):
        assert abs(places[name] - true["range_m"] * np.exp(1j * np.radians(true["angle_deg"]))) < 3
    assert seen["beam_deg"] == pytest.approx(seen["truth"][1]["angle_deg"], abs=6)  # the weaker target
    assert seen["spectrogram"][0] == 128 and sum(seen["faults"].values()) == 4
