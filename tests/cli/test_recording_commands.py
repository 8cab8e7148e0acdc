"""`generate`, `simulate` and `analyze`, called in this process to spare each its start-up."""

import json
import re
import resource
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from gnuradio.isacprecoder.cli import options, packages, resources
from gnuradio.isacprecoder.cli.main import main
from gnuradio.isacprecoder.common import storage
from gnuradio.isacprecoder.simulation.rician import rician_channel
from gnuradio.isacprecoder.version import VERSION
from tqdm import tqdm

from support.commands import COMMAND, ROOT, isacprecoder, refusal
from support.flowgraphs import wait_until
from support.scenes import SMALL


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    SMALL.to_toml("1.toml")
    SMALL.replace(frame_format=2, true_peak=True, frame_symbols=128).to_toml("2.toml")

    def call(line, status=0):
        assert main(line.split()) == status, capsys.readouterr()
        return "".join(capsys.readouterr())

    return call


@pytest.mark.parametrize(
    "flags", ["1.toml --no-fec", "2.toml", "2.toml --modulation 256qam --fec ldpc-2/3 --datatype ci16"]
)
def test_a_file_crosses_the_simulated_air_and_its_size_was_foretold(run, rng, flags):
    for name, size in (("a", 700), ("b", 9001)):
        Path(name).write_bytes(rng.bytes(size))
    said = run(f"generate --config {flags} --payload a b --frames 1")
    size = sum(path.stat().st_size for path in Path("recordings").glob("*.sigmf-data"))
    assert f"Writing {resources.size_text(size)}" in said
    assert re.search(r"(\d+) frames, ", said)[1] == re.search(r"Wrote (\d+) frames", said)[1]
    run("simulate recordings --snr-db 45")
    for user, name in enumerate("ab"):
        assert "\npackets.bin" not in run(f"analyze captures --stream {user} --user {user}")
        assert Path("analysis/packets.bin").read_bytes() == Path(name).read_bytes()


@pytest.mark.parametrize(("packets", "verdict"), [(20, "is incomplete"), (200, "has gaps")])
def test_analyze_says_when_packets_are_missing(run, packets, verdict):
    run(f"generate --config 2.toml --packets {packets} --packet-bytes 100 --modulation 256qam --fec none")
    run("simulate recordings --snr-db 15")
    assert f"packets.bin {verdict}" in run("analyze captures --stream 0")


def test_the_first_releases_recording_analyses_as_it_did(run):
    run(f"analyze {ROOT}/tests/files/v1/capture")
    report = json.loads(Path("analysis/report.json").read_text())
    assert Path("analysis/packets.bin").read_bytes() == b"format one"
    released = {"frames": 2, "papr_db_max": 7.78, "power_dbfs": -10.2}
    assert {key: report[key] for key in released} == pytest.approx(released, abs=0.01)
    assert report["evm_db"] <= -31.35 and report["sinr_db"] >= 31.92


def test_nothing_stale_is_left_and_the_other_format_is_named(run):
    SMALL.replace(antennas=2, frame_format=2).to_toml("fewer.toml")
    run("generate --config 1.toml --sounding")
    run("generate --config fewer.toml --sounding")
    assert len(list(Path("recordings").iterdir())) == 4
    assert "The channel is in analysis/channel.npy" in run("analyze recordings/antenna00")
    SMALL.replace(antennas=2).to_toml("other.toml")
    assert "of frame_format 2" in run("analyze recordings/antenna00 --config other.toml")
    assert not Path("analysis/channel.npy").exists()
    run("generate --config other.toml --sounding")
    assert "of frame_format 1" in run("analyze recordings/antenna00 --config fewer.toml")


def test_generate_takes_one_snapshot_whatever_the_others_hold(run, rng):
    snapshots = np.full((3, 40, 2, 4), np.nan, complex)
    snapshots[1] = rng.normal(size=(2, 4)) + 1j * rng.normal(size=(2, 4))
    np.save("h.npy", snapshots)
    assert "each user: 3 3" in run("generate --config 1.toml --channel h.npy --snapshot 1 --packets 3")
    assert "NaN" in run("generate --config 1.toml --channel h.npy", status=1)


def test_both_commands_show_their_progress(run, monkeypatch):
    bars = []

    def keep(**settings):
        bars.append(tqdm(**settings))
        return bars[-1]

    monkeypatch.setattr(options, "tqdm", keep)
    run("generate --config 1.toml --sounding --frames 40")
    run("analyze recordings/antenna00")
    assert [(bar.n, bar.total) for bar in bars] == [(40, 40), (40 * SMALL.frame_samples,) * 2]


def test_what_the_disk_cannot_hold_is_refused(run):
    frames = shutil.disk_usage(".").total // 1000
    assert re.search(r"would write [\d.]+ [GTP]B, but recordings has", run(f"generate --frames {frames}", 1))
    assert not list(Path("recordings").iterdir())


@pytest.mark.parametrize("command", ["generate", "demo"])
def test_a_config_too_large_for_the_memory_is_refused(tmp_path, command):
    SMALL.replace(antennas=64, subcarriers=4096, frame_symbols=4096).to_toml(tmp_path / "c.toml")
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (4 << 30, 4 << 30))
    assert "GB of memory, and" in refusal(command, "--config", "c.toml", cwd=tmp_path, preexec_fn=limit)


def test_a_missing_package_is_named_with_a_way_to_get_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    run(f"analyze {ROOT}/tests/files/v1/capture")
    assert f"{sys.executable} -m pip install sigmf numpy==" in run("generate --config 1.toml", status=1)
    if Path("/etc/debian_version").exists() and sys.base_prefix == "/usr":
        monkeypatch.setattr(sys, "prefix", "/usr")
        assert "sudo apt install python3-zmq" in packages.advice("zmq.auth")
        assert "pip install 'joblib>=1.3'" in packages.advice("joblib")


def test_one_version_everywhere():
    assert isacprecoder("--version") == f"isacprecoder {VERSION}\n"
    assert f'\nversion = "{VERSION}"\n' in (ROOT / "pyproject.toml").read_text()
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text()


def test_a_measured_channel_is_never_replaced_by_a_random_one(run):
    run("generate --config 1.toml --sounding --out sounding")
    run("analyze sounding/antenna00 --out lab")
    measured = Path("lab/channel.npy").read_bytes()
    assert "--channel lab/channel.npy" in run("generate --config 1.toml --packets 1 --out lab", status=1)
    assert Path("lab/channel.npy").read_bytes() == measured and not list(Path("lab").glob("antenna*"))
    for seed in (1, 2):  # its own draw may go
        run(f"generate --config 1.toml --packets 1 --seed {seed}")
        assert np.array_equal(np.load("recordings/channel.npy"), rician_channel(SMALL, seed))
    Path("recordings/channel.npy").write_bytes(measured)
    run("generate --config 1.toml --packets 1 --seed 2", status=1)
    assert "recordings/channel.npy" in run("analyze sounding/antenna00 --out recordings", status=1)
    assert Path("recordings/channel.npy").read_bytes() == measured


@pytest.mark.parametrize("meta", ['{"global": {"core:recorder": "gqrx"}}', None])
@pytest.mark.parametrize(
    ("command", "stem"),
    [("simulate recordings", "user1"), *(("generate --config 1.toml", f"antenna0{n}") for n in (0, 7))],
)
def test_a_radios_capture_is_never_replaced(run, command, stem, meta):
    run("generate --config 1.toml --sounding")
    Path("lab").mkdir()
    Path(f"lab/{stem}.sigmf-data").write_bytes(b"measured")
    if meta:
        Path(f"lab/{stem}.sigmf-meta").write_text(meta)
    assert f"lab/{stem}" in run(f"{command} --out lab", status=1)
    assert Path(f"lab/{stem}.sigmf-data").read_bytes() == b"measured"


def test_what_a_killed_run_left_is_in_sight_and_the_next_run_removes_it(run):
    folder, flags = Path("recordings"), ["generate", "--config", "1.toml", "--sounding", "--frames", "3000"]
    with subprocess.Popen([*COMMAND, *flags], stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: any(path.stat().st_size for path in folder.glob("*")), 60)
        process.send_signal(signal.SIGSTOP)
        writing = set(folder.iterdir())
        storage.write_text(folder / "notes.partial.txt", "mine")
        process.kill()
    assert writing < set(folder.iterdir()) and not any(path.name.startswith(".") for path in writing)
    run("generate --config 1.toml --sounding")
    assert len(list(folder.iterdir())) == 2 * SMALL.antennas + 1


def test_a_write_that_fails_names_its_path(run):
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100_000, 100_000))
    said = refusal("generate", "--config", "1.toml", "--sounding", preexec_fn=limit)
    assert re.search(r"recordings/antenna0\d.sigmf-data: File too large", said)
    assert not list(Path("recordings").iterdir())
