import json
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.blocks.recording.desk import RecordingDesk
from gnuradio.isacprecoder.cli.main import main
from gnuradio.isacprecoder.flowgraph.running import connect_all
from gnuradio.isacprecoder.playback.labels import MatchGate
from gnuradio.isacprecoder.playback.score import RunScore
from gnuradio.isacprecoder.recording.store import RunHeader
from gnuradio.isacprecoder.recording.truth import TruthTable
from gnuradio.isacprecoder.wire.messages import Estimate, encode_estimate

from support.commands import succeed
from support.flowgraphs import collect, run
from support.runs import CONFIG, Live, assert_same, detections_of, numbers, record_streams, streams, table

pytestmark = pytest.mark.xdist_group("replay")
SAMPLE = Path(__file__).parents[1] / "files" / "v1" / "run"


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    return Live(tmp_path_factory.mktemp("run"), 97, radar={"symbols": 192, "window": "hamming"}).run()


@pytest.fixture(scope="module")
def out(live, tmp_path_factory):
    isac.replay(live.recorder.folder, out := tmp_path_factory.mktemp("out"))
    return out


def test_with_no_settings_it_gives_what_ran_live(live, out):
    assert_same(numbers(table(out / "detections.csv")), detections_of(live.cpis))
    tracks = [{**each, "time_s": cpi["time_s"]} for cpi in live.tracks for each in cpi["tracks"] or ()]
    assert_same(numbers(table(out / "tracks.csv"))[: len(tracks)], numbers(tracks))
    keys = "excess_range_m", "doppler_hz", "snr_db"
    movers = numbers((each for cpi in live.sensed for each in cpi["detections"] or ()), keys)
    replayed = numbers(table(out / "bistatic.csv"), keys)
    assert min(len(movers), len(replayed)) >= 6 and replayed[:6] == pytest.approx(movers[:6], abs=0.02)


def test_the_source_block_feeds_both_radars(live):
    top, source = gr.top_block(), isac.replay_source(live.recorder.folder)
    radar = isac.radar_receiver(source.run.config, 2, **source.run.settings["radar"])
    connect_all(top, source, radar, 4)
    cpis, truth, reports = (
        collect(top, radar, "detections"),
        *(collect(top, source, port) for port in ("truth", "estimates")),
    )
    run(top)
    assert_same(detections_of(cpis), detections_of(live.cpis))
    assert truth[5]["targets"][0]["range_m"] == live.scene.truth(truth[5]["time_s"])["targets"][0]["range_m"]
    assert len(reports) > 80 and isac.Config.from_toml(live.recorder.folder / "config.toml") == CONFIG
    with pytest.raises(ValueError, match="was recorded with carrier_hz"):
        isac.replay_source(live.recorder.folder, config=CONFIG.replace(carrier_hz=1e9))


def test_the_data_set_has_named_axes_and_its_peaks_lie_on_its_labels(live, out):
    with h5py.File(out / "dataset.h5") as file:
        labels = file["labels"]
        assert set(labels["kind"].asstr()) == {"vehicle"} and list(labels["cpi"]) == list(range(32))
        true = live.scene.truth(labels["time_s"][20])["targets"][0]
        assert labels["range_m"][20] == pytest.approx(true["range_m"], abs=1e-3)
        for name, axis, unit, error in (
            ("range_doppler", "velocity_mps", "m/s", 2),
            ("range_angle", "angle_deg", "degree", 3),
        ):
            maps = file[name]["power_db"]
            assert [each.label for each in maps.dims] == ["time_s", axis, "range_m"] and len(maps) == 32
            assert [each[0].attrs["units"] for each in maps.dims] == ["s", unit, "m"] and maps.attrs[
                "units"
            ] == "dB"
            row, column = np.unravel_index(maps[20].argmax(), maps.shape[1:])
            assert maps.dims[1][0][row] == pytest.approx(true[axis], abs=error)
            assert maps.dims[2][0][column] == pytest.approx(true["range_m"], abs=4)
        spectra = file["micro_doppler"]
        assert set(spectra["target"]) == {0} and np.diff(spectra["time_s"]) == pytest.approx(
            64 / CONFIG.symbol_rate_hz
        )
        assert set(spectra["offset_mps"][:][spectra["power_db"][:].argmax(axis=1)]) == {0}
        assert file["bistatic/power_db"].dims[1].label == "doppler_hz"
        assert np.diff(file["bistatic/time_s"]).mean() * CONFIG.symbol_rate_hz / 64 == pytest.approx(8, abs=2)


def test_movers_are_put_on_the_radars_clock(tmp_path):
    """The user counts from 0, and names frames whose numbers wrap, from 100 s by the radio's clock."""
    desk = RecordingDesk(tmp_path / "run", RunHeader(CONFIG, 0, "cf32", 1, {}), None, True)
    desk.begin({}, True)
    period_s, rng = 64 / CONFIG.symbol_rate_hz, np.random.default_rng(0)
    desk.mark_frame(65_520 + 20, 100 + 20 * period_s)
    for number in range(32):
        channel = 1 + 0.1 * 1j**number * np.array([1, 1j]) + 0.01 * rng.normal(size=(32, 2))
        report = Estimate(channel, user=0, sequence=number, frame=(65_520 + number) % 65_536)
        desk.writer.add_report(desk.time_of_frame(report.frame), encode_estimate(report))
    desk.end()
    isac.replay(tmp_path / "run", tmp_path, bistatic={"reports": 32})
    assert numbers(table(tmp_path / "bistatic.csv"), ["time_s"]) == pytest.approx(
        100 + 16 * period_s, abs=1e-9
    )


def test_the_labels_and_the_score(out):
    for name in ("detections", "tracks", "bistatic"):
        assert {(row["target"], row["kind"]) for row in table(out / f"{name}.csv")} == {("0", "vehicle")}
    score = json.loads((out / "replay.json").read_text())["score"]
    assert (score["chances"], score["missed_detections"], score["false_tracks"]) == (32, 0, 0)
    found, true = (numbers(table(out / f"{name}.csv"), ("x_m", "y_m")) for name in ("detections", "labels"))
    assert score["detection_rms"]["position_m"] == pytest.approx(
        np.sqrt(2 * np.mean((found - true) ** 2)), abs=1e-3
    )


def test_the_score_counts_each_kind_of_mistake():
    def at(range_m, id=0, velocity_mps=5, **more):
        return {"id": id, "range_m": range_m, "velocity_mps": velocity_mps, "angle_deg": 0, **more}

    gate, score = MatchGate(5, 3, 0.2), RunScore(0.1)
    targets = [at(50), at(100, 1), at(150, 2, 0), at(200, 3, in_sight=False)]
    for found, tracks in (
        ([at(53), at(49), at(70)], [at(54, 7), at(70, 8)]),
        ([], [at(54, 9), at(45.5, 10)]),
    ):
        score.add(targets, (found, gate.nearest(found, targets)), (tracks, gate.assigned(tracks, targets)))
    figures = score.figures()
    assert (figures.pop("detection_rms")["range_m"], figures.pop("track_rms")["position_m"]) == (3, 4)
    counts = {
        "cpis": 2,
        "targets": 2,
        "chances": 4,
        "missed_detections": 3,
        "false_detections": 1,
        "untracked": 2,
    }
    assert figures == counts | {"missed_targets": 1, "false_tracks": 2, "track_switches": 1}


def test_a_truth_table_as_a_spreadsheet_saves_it(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "ID,Kind,Time_s,x_m,y_m\r\n7.0,cart,4,3,8\r\n7,cart\0,0,3,0\r\n,,,,\r\n"
    )
    table = TruthTable(path, 100)
    (target,) = table.at(102)["targets"]
    assert (target["id"], target["kind"], target["range_m"]) == (7, "cart", 5) and not table.at(104.1)[
        "targets"
    ]
    assert (target["velocity_mps"], target["angle_deg"]) == pytest.approx((1.6, 36.87), abs=0.01)


def test_other_settings_your_own_detector_and_your_own_truth(live, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "def still(config, cpi):\n    return [dict(range_m=cpi.sent.shape[0], velocity_mps=0, angle_deg=0)]\n"
    )
    (tmp_path / "walk.csv").write_text(
        "Walk 1\ntime_s;x_m;y_m;kind\n0;0;127,5;=1+1\n1;0;127,5;=1+1\n", "utf-16"
    )
    flags = "--radar symbols=128 --tracker coast_s=1"
    flags += f" --detector {tmp_path}/mine.py:still --truth {tmp_path}/walk.csv"
    assert main(["replay", str(live.recorder.folder), "--out", str(tmp_path), *flags.split()]) == 0
    rows = table(tmp_path / "detections.csv")
    assert len(rows) == 48 and {(row["range_m"], row["kind"]) for row in rows} == {("128", "'=1+1")}
    assert "0 missed of 48, 0 false; RMS error 0.50 m" in capsys.readouterr().out
    before = (tmp_path / "detections.csv").read_bytes()
    for flags, cause in (
        ("--radar symbol=3", "did you mean symbols?"),
        ("--radar window=oval", "window"),
        ("--tracker coast_s", "KEY=VALUE"),
        ("--detector math:sqrt", "the detector sqrt raised TypeError"),
        ("--detector builtins:slice", "must return a list of dicts"),
        (f"--truth {tmp_path}/mine.py", "no line names the columns"),
    ):
        assert main(["replay", str(live.recorder.folder), "--out", str(tmp_path), *flags.split()]) == 1
        assert cause in capsys.readouterr().err
    assert (tmp_path / "detections.csv").read_bytes() == before and not list(tmp_path.glob("*partial*"))
    (tmp_path / "replay.json").unlink()
    with pytest.raises(ValueError, match="is not from a replay"):
        isac.replay(live.recorder.folder, tmp_path)


_MEASURE = """
import re, sys, time
from gnuradio import isacprecoder as isac
for folder in sys.argv[2:]:
    began = time.process_time()
    cpis = isac.replay(folder, sys.argv[1])["cpis"]
    peak_kib = re.search(r"VmHWM:(.*)kB", open("/proc/self/status").read())[1]
    print(cpis, time.process_time() - began, int(peak_kib) / 1024)
"""


@pytest.mark.parametrize("frames", [144, pytest.param(960, marks=pytest.mark.long)])
def test_ten_times_as_long_takes_the_same_memory(tmp_path, frames):
    """Even the shorter run must be long enough to fill the flowgraph's buffers."""
    record_streams(tmp_path / "short", *streams(48), radar={"symbols": 256})
    runs = [shutil.copytree(tmp_path / "short", tmp_path / f"run{count}") for count in (frames, 10 * frames)]
    for folder, count in zip(runs, (frames, 10 * frames), strict=True):
        for path in folder.glob("*.sigmf-data"):
            np.tile(np.fromfile(path, np.complex64), count // 48).tofile(path)
    lines = succeed(sys.executable, "-c", _MEASURE, tmp_path / "out", runs[0], *runs).splitlines()
    _, short, long = (list(map(float, line.split())) for line in lines)
    print(short, long)
    assert (
        long[0] == 10 * short[0]
        and long[2] - short[2] < 0.1 * 8 * 4 * 10 * frames * CONFIG.frame_samples / 2**20
    )


def test_the_stored_sample(tmp_path):
    run = isac.RecordedRun(SAMPLE)
    assert run.config.antennas == run.receive_antennas == 2 and run.calibrations[-1][1].loop_delay_ns == 0
    assert [report.user for _, report in run.reports()][:2] == [0, 0]
    assert [gap.side for gap in run.gaps] == ["heard"] and run.events[0]["kind"] == "overflow"
    summary = isac.replay(SAMPLE, tmp_path)
    assert (summary["cpis"], summary["score"]["missed_detections"], summary["score"]["false_detections"]) == (
        3,
        0,
        0,
    )
    assert np.abs(numbers(table(tmp_path / "detections.csv"))[:, 1:4] - (125, 0, 30)).max() < 1


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("run.sigmf-collection", '"format_version": 1', '"format_version": 9', "upgrade"),
        ("run.sigmf-collection", "isacprecoder:run", "other", "is not as `recorder` writes it"),
        ("journal.jsonl", '"capture"', "capture", "is not valid JSON"),
        ("journal.jsonl", '"sample_start": 0', '"sample_start": 99999', "missing or out of order"),
        ("truth.jsonl", "range_m", "r", "truth.jsonl, line 1: it must be a dict"),
    ],
)
def test_a_damaged_run_names_its_fault(tmp_path, name, old, new, cause):
    path = shutil.copytree(SAMPLE, tmp_path / "run") / name
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        isac.RecordedRun(path.parent)
