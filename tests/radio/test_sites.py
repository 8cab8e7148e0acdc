"""The radio examples as they are shipped, through UHD and SoapySDR, against the virtual radio's clock."""

import functools
import json
import os
from pathlib import Path

import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.demo.virtual_pace import choose_slow
from gnuradio.isacprecoder.virtual.server import MAX_SLOW
from matplotlib import image

from support.commands import COMMAND, ROOT, at_home, isacprecoder, refusal
from support.virtual import require_bridge, run_without_network

pytestmark = [pytest.mark.alone, pytest.mark.timeout(600)]
EXAMPLES = sorted(
    path for path in (ROOT / "examples").glob("*.grc") if path.stem.startswith(("usrp", "soapy"))
)
STEPS = {
    "b210": [
        "late start",
        "underflow",
        "overflow",
        "user's overflow",
        "retune",
        "killed user",
        "killed sidecar",
    ],
    "x310_pair": ["start", "user's overflow"],
    "lime": ["start", "underflow", "overflow"],
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Runs each of scenarios.py at most once, even if it fails."""
    folder = tmp_path_factory.mktemp("sites")
    names = (path.stem for path in EXAMPLES)
    isacprecoder("companion", "--generate", *names, cwd=folder, env=os.environ | at_home(folder))

    @functools.cache
    def attempt(name):
        try:
            return run_without_network(Path(__file__).with_name("scenarios.py"), name, folder)
        except AssertionError as error:
            return error

    def figures(name):
        if name != "lime":
            require_bridge()
        if isinstance(outcome := attempt(name), AssertionError):
            raise outcome
        return json.loads(outcome.splitlines()[-1])

    return figures


def test_every_radio_example_is_in_a_scenario():
    text = Path(__file__).with_name("scenarios.py").read_text()
    assert len(EXAMPLES) == 6 and all(f'start("{path.stem}"' in text for path in EXAMPLES)


@pytest.mark.parametrize(("site", "step"), [(site, step) for site, steps in STEPS.items() for step in steps])
def test_packets_arrive_and_the_target_is_placed_after(scenario, site, step):
    found = scenario(site)[step]
    assert found["arrived"] >= 0.99 and found["range_cells"] < 1 / 3 and found["angle_deg"] < 3


@pytest.mark.parametrize("site", STEPS)
def test_the_buffers_ride_out_a_pause_and_keep_the_feedback_fresh(scenario, site):
    assert scenario(site)["faults in a pause"] == 0 and 0.015 < scenario(site)["feedback_s"] < 0.06


@pytest.mark.parametrize("site", ["b210", "lime"])
def test_a_killed_air_is_an_error(scenario, site):
    assert scenario(site)["exit codes"] == [1, 1]


@pytest.mark.long
def test_a_walker_in_a_room_gives_one_calibration_and_one_track(scenario):
    found = scenario("room")
    assert (found["calibrations"], found["ids"]) == (1, [1]) and found["farthest_m"] < 15


def test_the_cabling_check_finds_the_virtual_radios_true_chains(scenario):
    found = scenario("cabling")
    assert found["loop_delay_ns"][0] == pytest.approx(found["loop_delay_ns"][1], abs=2)
    for side in ("transmit", "receive"):
        measured, true = found[f"{side} delay_ns"]
        assert abs(true) == pytest.approx(200) and measured == pytest.approx(true, abs=2)
        measured, true = found[f"{side} phase_deg"]  # leakage 30 dB under the coupler can give 3.6 degrees
        assert abs((measured - true + 180) % 360 - 180) < 4
        measured, true = found[f"{side} gain_db"]
        assert measured == pytest.approx(true, abs=0.6)
    assert "only noise" in found["at no gain"] and "config" not in found["at no gain"]


def test_what_a_radio_cannot_do_is_refused_with_the_remedy(scenario):
    found = scenario("set_up")
    assert "gives 10.41667 MS/s, not the config's 10" in found["n310"] and "n310, as advised" not in found
    assert "MHz, not to 28000" in found["carrier"]
    assert "between 0 and 37.5" in found["gain"]
    assert "A_BALANCED" in found["port"]
    assert "cannot be set up" in found["no such radio"]


def test_a_b210_gets_two_channels_each_way_and_keeps_its_clock(scenario):
    found = scenario("set_up")
    assert found["2 by 1"] == [2, 2] and found["master clock"] == [20e6, 20e6]


def test_the_demo_on_the_virtual_radio(tmp_path):
    config = ROOT / "examples/radio.toml"
    flags = ["--virtual-radio", "--config", config, "--frames", 24, "--out", tmp_path]
    printed = run_without_network(*COMMAND[1:], "demo", *flags)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (tmp_path / "summary.txt").read_text() in printed and report["radio"]["profile"] == "B210"
    assert report["packets_delivered"] >= 0.99 * report["packets_sent"] > 100 and not report["packets_wrong"]
    (target,), found = report["targets"], report["detections"][0]
    assert found["range_m"] == pytest.approx(
        target["range_m"], abs=isac.Config.from_toml(config).range_resolution_m / 3
    )
    assert found["angle_deg"] == pytest.approx(target["angle_deg"], abs=3)
    assert report["papr_db_max"] <= 3.01 and image.imread(tmp_path / "demo.png").std() > 0.1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--virtual-radio --snr-db 9", "does not go with"), ("--slow 5", "needs --virtual-radio")],
)
def test_the_demo_refuses_flags_that_would_do_nothing(tmp_path, flags, cause):
    assert cause in refusal("demo", *flags.split(), cwd=tmp_path)


def test_a_short_soak():
    require_bridge()
    slow = 2 * choose_slow(
        isac.Config(subcarrier_spacing_hz=30e3, frame_format=1, true_peak=False), 2
    )  # half of the time is the flood's
    flags = ["--rate", 2.4, "--slow", min(slow, MAX_SLOW), "--seconds", 10, "--kills", 2]
    output = run_without_network(ROOT / "scripts/soak.py", *flags, with_errors=True)
    assert "PASSED" in output and "FATAL" not in output
