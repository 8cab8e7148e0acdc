"""From the virtual radio, the demo and the room, to the tables."""

import json
import os
import sys
from pathlib import Path

import h5py
import pytest
from gnuradio import isacprecoder as isac
from sigmf import validate

from support.commands import ROOT, at_home, isacprecoder, succeed
from support.recipes import as_script, run_script
from support.runs import assert_same, detections_of, numbers, table
from support.virtual import require_bridge, run_without_network


def test_the_virtual_radio_with_an_underflow_and_a_new_calibration(tmp_path):
    require_bridge()
    cpis = json.loads(
        run_without_network(Path(__file__).with_name("drive_virtual.py"), tmp_path).splitlines()[-1]
    )
    validate.main((str(tmp_path / "run" / "*.sigmf-meta"),))
    run = isac.RecordedRun(tmp_path / "run")
    assert len(run.calibrations) >= 2 and "sent" in {gap.side for gap in run.gaps}
    assert {"underflow", "late"} & {event["kind"] for event in run.events}
    isac.replay(run.folder, tmp_path, maps=False)
    replayed, live = numbers(table(tmp_path / "detections.csv")), detections_of(cpis)
    last_s = min(replayed[-1, 0], live[-1, 0]) + 1e-6  # a stop catches each block at another sample
    assert last_s > run.calibrations[-1][0]
    assert_same(replayed[replayed[:, 0] < last_s], live[live[:, 0] < last_s])
    assert live[-1, 2:4] == pytest.approx((9, 20), abs=2)


@pytest.mark.parametrize(
    "flags",
    [
        "--frames 12",
        pytest.param("--road --frames 64", marks=pytest.mark.long),
        pytest.param(
            f"--virtual-radio --frames 16 --config {ROOT}/examples/radio.toml", marks=pytest.mark.long
        ),
    ],
)
def test_the_demo_records_its_truth_and_reports(tmp_path, flags):
    words = "demo", *flags.split(), "--out", tmp_path, "--record", tmp_path / "run"
    if "--virtual-radio" in flags:
        require_bridge()
        run_without_network("-m", "gnuradio.isacprecoder", *words)
    else:
        isacprecoder(*words)
    summary = isac.replay(tmp_path / "run", tmp_path / "out", maps=False)
    assert summary["reports"] >= 2 and summary["score"]["cpis"] == summary["cpis"] > 8
    assert_every_target_is_found(tmp_path)


def assert_every_target_is_found(folder):
    """Once it is calibrated, if it has a radio."""
    since_s = max((time_s for time_s, _ in isac.RecordedRun(folder / "run").calibrations), default=0) - 1e-6
    true, found = (
        {
            (row["cpi"], row["target"])
            for row in table(folder / "out" / name)
            if float(row["time_s"]) > since_s
        }
        for name in ("labels.csv", "detections.csv")
    )
    assert true and true <= found


@pytest.mark.timeout(900)
def test_the_manual_goes_from_the_room_to_a_labelled_data_set(tmp_path):
    page = (ROOT / "docs" / "recording.md").read_text(encoding="utf-8")
    printed = run_script(as_script(page), tmp_path, timeout=880, QT_QPA_PLATFORM="offscreen")
    score = json.loads((tmp_path / "walk-set" / "replay.json").read_text())["score"]
    assert (score["targets"], score["missed_targets"], score["false_tracks"]) == (1, 0, 0)
    assert score["track_rms"]["position_m"] < 1 and "0 of 1 targets missed" in printed
    with h5py.File(tmp_path / "walk-set" / "dataset.h5") as file:
        assert set(file["micro_doppler/kind"].asstr()) == set(file["labels/kind"].asstr()) == {"person"}
        assert len(file["range_doppler/power_db"]) == len(file["labels/time_s"]) == 20
    assert {row["kind"] for row in table(tmp_path / "walk-set" / "bistatic.csv")} == {"person"}
    assert len(table(tmp_path / "my-set" / "detections.csv")) > 0


@pytest.mark.long
def test_the_room_shows_both_radars_and_its_button_records(tmp_path):
    environment = os.environ | at_home(tmp_path)
    isacprecoder("companion", "--generate", "room_qt", cwd=tmp_path, env=environment)
    driver = Path(__file__).with_name("drive_room.py")
    seen = json.loads(
        succeed("xvfb-run", "-a", sys.executable, driver, cwd=tmp_path, env=environment).splitlines()[-1]
    )
    assert seen["marks"] == 1 and seen["movers"] and seen["button"] == "Stop"
    run = isac.RecordedRun(tmp_path / "runs")
    assert run.start_s > 0.05 and run.has_truth and run.settings["radar"]["remove_static"]
