import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.files.recordings import Recording, write_recordings
from gnuradio.isacprecoder.simulation.air import Air
from matplotlib import image

from support.commands import ROOT, isacprecoder, refusal, succeed
from support.scenes import SMALL, assert_found


def report_in(folder):
    return json.loads((folder / "report.json").read_text())


def streams_in(folder):
    return np.array(
        [np.concatenate(list(Recording(path).chunks())) for path in sorted(folder.glob("*.sigmf-meta"))]
    )


def test_the_demo(tmp_path):
    isacprecoder("demo", "--out", tmp_path)
    report = report_in(tmp_path)
    assert report["packets_delivered"] >= 0.99 * report["packets_sent"] > 500 and report["packets_wrong"] == 0
    assert (
        report["precoder_updates"] > 40
        and 2.9 < report["papr_db_max"] <= 3.01
        and report["leakage_db_max"] < -40
    )
    assert_found(report["detections"], [list(target.values()) for target in report["targets"]])
    assert image.imread(tmp_path / "demo.png").std() > 0.1


def test_the_demo_on_measured_channels(tmp_path, wifi_path):
    isacprecoder("demo", "--channel", wifi_path, "--out", tmp_path)
    report = report_in(tmp_path)
    assert (report["config"]["antennas"], report["config"]["subcarriers"]) == (3, 30)
    assert len(report["snapshot_leakage_db"]) == 60 and max(report["snapshot_leakage_db"]) <= -40
    assert report["packets_delivered"] == report["packets_sent"] > 5000 and report["frames"] < 1200


def test_the_demo_takes_its_sizes_from_a_file_of_one_channel(tmp_path):
    channel = isac.rician_channel(
        isac.Config(antennas=3, users=1, subcarriers=24, cyclic_prefix=8, frame_format=1, true_peak=False)
    )
    channel[0] = 0
    np.save(tmp_path / "h.npy", channel)
    isacprecoder("demo", "--channel", tmp_path / "h.npy", "--frames", 8, "--out", tmp_path)
    report = report_in(tmp_path)
    assert (
        report["config"]["null_subcarriers"] == [0]
        and report["packets_delivered"] == report["packets_sent"] > 0
    )


@pytest.mark.parametrize("datatype", ["cf32", "ci16"])
def test_generated_recordings_are_valid_and_their_packets_come_back(tmp_path, rng, datatype):
    SMALL.to_toml(tmp_path / "small.toml")
    for name in "ab":
        (tmp_path / name).write_bytes(rng.bytes(3456))
    isacprecoder(
        "generate", "--config", "small.toml", "--payload", "a", "b", "--datatype", datatype, cwd=tmp_path
    )
    folder = tmp_path / "recordings"
    succeed(Path(sys.executable).with_name("sigmf_validate"), *folder.glob("*.sigmf-meta"))
    streams = streams_in(folder)
    assert streams.shape[0] == 4 and np.abs(streams).max() == pytest.approx(10 ** (-3 / 20), abs=2e-4)

    impairments = {"delay_samples": 300.5, "carrier_offset_hz": 2e5, "clock_offset_ppm": 15, "input_dbfs": -6}
    heard = Air(SMALL, channel=np.load(folder / "channel.npy"), **impairments).push(streams)[1]
    write_recordings([tmp_path / "at $5 ^ $"], SMALL, [heard[None] / 8], datatype)
    shutil.copy(tmp_path / "at $5 ^ $.sigmf-data", tmp_path / "bare.iq")
    for capture in (["at $5 ^ $.sigmf-meta"], ["bare.iq", "--datatype", datatype, "--config", "small.toml"]):
        isacprecoder("analyze", *capture, "--user", 1, cwd=tmp_path)
        report = report_in(tmp_path / "analysis")
        assert (tmp_path / "analysis" / "packets.bin").read_bytes() == (tmp_path / "b").read_bytes()
        assert report["packets"] == 35 and -25 < report["evm_db"] < -15
        assert report["carrier_offset_hz"] == pytest.approx(2e5, abs=1e3)
    isacprecoder("analyze", folder / "antenna00.sigmf-data", cwd=tmp_path)
    assert report_in(tmp_path / "analysis")["papr_db_max"] == pytest.approx(3, abs=0.01)


def test_sound_then_calibrate_then_precode_for_the_measured_channel(tmp_path):
    (config := SMALL.replace(users=1)).to_toml(tmp_path / "c.toml")
    chains = np.array([1, 0.5j, -1, 0.8])
    isacprecoder("generate", "--config", "c.toml", "--sounding", "--out", "sounding", cwd=tmp_path)
    write_recordings([tmp_path / "first"], config, [(chains @ streams_in(tmp_path / "sounding"))[None]])
    isacprecoder("calibrate", "first", cwd=tmp_path)
    found = isac.load_calibration(tmp_path / "calibration.json")
    assert found.response(config)[:, 0] == pytest.approx(chains, abs=1e-3)
    said = isacprecoder("analyze", "first", cwd=tmp_path)
    assert "The channel is in analysis/channel.npy" in said and "No frame" not in said
    isacprecoder(
        "generate", "--config", "c.toml", "--channel", "analysis/channel.npy", "--packets", 9, cwd=tmp_path
    )
    write_recordings([tmp_path / "second"], config, [(chains @ streams_in(tmp_path / "recordings"))[None]])
    isacprecoder("analyze", "second", cwd=tmp_path)
    assert report_in(tmp_path / "analysis")["packets"] == 9


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "COMMAND"),
        ("demo --config missing.toml", "missing.toml: No such file"),
        ("demo --config typo.toml", "did you mean 'rho'"),
        ("demo --channel typo.toml", "not a .npy"),
        ("demo --out typo.toml", "is a file"),
        ("demo --snr-db nan", "finite"),
        ("sidecar --csi 5761 --precoders tcp://127.0.0.1:*", "an endpoint looks like"),
        ("sidecar --keys nowhere", "isacprecoder keys"),
        ("analyze typo.toml --datatype cf32", "it is text"),
        ("analyze broken", "not valid JSON"),
        (f"analyze {ROOT}/tests/files/v1/capture --config {ROOT}/examples/radio.toml", "samples a second"),
        (f"analyze {ROOT}/tests/files/v1/capture --user 1", "user (1)"),
        ("generate --peak-dbfs 3", "peak_dbfs"),
        ("study --figures 17", "1 to 16"),
        ("companion nonsense", "loopback_qt"),
    ],
)
def test_a_mistake_gets_a_cause_and_no_traceback(tmp_path, arguments, cause):
    (tmp_path / "typo.toml").write_text("roh = 0.5")
    (tmp_path / "broken.sigmf-meta").write_text("{")
    assert cause in refusal(*arguments.split(), cwd=tmp_path)
