import collections
import errno
import json
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import jsonschema
import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.running import post
from gnuradio.isacprecoder.recording import store, writer
from sigmf import validate

from support.commands import ROOT
from support.flowgraphs import collect, estimate_pdu, run, stop, wait_until
from support.runs import CONFIG, assert_same, detections_of, numbers, record_streams, streams, table, time_tag

FRAME, RATE = CONFIG.frame_samples, CONFIG.sample_rate_hz


def replayed(folder, **settings):
    summary = isac.replay(folder, out := folder.with_name("out"), maps=False, **settings)
    assert summary["unaligned"] == 0
    return numbers(table(out / "detections.csv"))


def assert_all_are_the_target(found):
    assert len(found) and np.abs(found[:, 1:4] - (125, 0, 30)).max() < 1.5


@pytest.mark.filterwarnings("error")
def test_it_is_a_sigmf_collection_with_the_radios_times(tmp_path):
    sent, heard = streams(4)
    tags = [time_tag(0, "rx_time", 5.25), time_tag(FRAME, "rx_time", 5.5)]
    record_streams(tmp_path, sent, heard, [time_tag(0, "tx_time", 5.25)], tags)
    validate.main((str(tmp_path / "*.sigmf-meta"),))  # sigmf_validate, which exits if one fails
    schema = json.loads((Path(sigmf.__file__).parent / "schema-collection.json").read_text())
    fields = json.loads((tmp_path / "run.sigmf-collection").read_text())
    collection = sigmf.fromfile(str(tmp_path / "run.sigmf-collection"))  # which checks each hash
    assert collection.get_stream_names() == ["sent00", "sent01", "heard00", "heard01"]
    # The schema still has streams as pairs, where the specification's text and the package have objects.
    pairs = [list(each.values()) for each in fields["collection"]["core:streams"]]
    jsonschema.validate({"collection": fields["collection"] | {"core:streams": pairs}}, schema)
    recording = collection.get_SigMFFile("heard01")
    assert np.array_equal(recording.read_samples(), heard[1])
    assert [each["isacprecoder:time"] for each in recording.get_captures()] == [[5, 0.25], [5, 0.5]]
    assert [each["core:sample_start"] for each in recording.get_annotations()] == [FRAME]


def test_times_gaps_and_a_calibration_replay_as_they_ran(tmp_path):
    """By the Unix clock. It listens from before the start, overflows once, and is started again once."""
    sent, echo = streams(12, delay=200)
    lead, pause, start_s = 3 * FRAME + 7, 2 * FRAME + 5, 1_800_000_000
    heard = np.insert(np.pad(echo, ((0, 0), (lead, 0))), [lead + 200 + 8 * FRAME] * pause, 0, axis=1)
    heard = np.delete(heard, np.s_[5 * FRAME : 6 * FRAME], axis=1)

    def at(offset, key, samples):
        value = pmt.make_tuple(pmt.from_uint64(start_s), pmt.from_double(samples / RATE))
        return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))

    def calibration(offset, phase_deg):
        fields = {
            "gain_db": [0, 0],
            "phase_deg": [0, phase_deg],
            "delay_ns": [0, 0],
            "loop_delay_ns": 200e9 / RATE,
        }
        return gr.tag_utils.python_to_tag((offset, pmt.intern("calibration"), pmt.to_pmt(fields)))

    sent_tags = at(0, "tx_time", lead), at(8 * FRAME, "tx_time", lead + 8 * FRAME + pause)
    heard_tags = (
        at(0, "rx_time", 0),
        at(5 * FRAME, "rx_time", 6 * FRAME),
        calibration(0, 20),
        calibration(8 * FRAME, 0),
    )
    _, cpis = record_streams(tmp_path / "run", sent, heard, sent_tags, heard_tags)
    live = detections_of(cpis)
    assert sum("calibration" in cpi for cpi in cpis) == 2 and abs(live[0, 3] - live[-1, 3]) > 1
    assert_same(replayed(tmp_path / "run"), live)

    def own(config, cpi):
        return isac.radar_maps(config, **cpi._asdict())

    assert_same(replayed(tmp_path / "run", detector=own)[-3:], live[-3:])
    gaps = isac.RecordedRun(tmp_path / "run").gaps
    assert [(gap.side, round(gap.duration_s * RATE)) for gap in gaps] == [("heard", FRAME), ("sent", pause)]


def test_what_a_restart_overtook_is_not_played(tmp_path):
    sent, heard = streams(60)
    heard = np.delete(heard, np.s_[3 * FRAME : 57 * FRAME], axis=1)
    tags = [time_tag(0, "tx_time", 2), time_tag(57 * FRAME, "tx_time", 2 + 3 * FRAME / RATE)]
    record_streams(
        tmp_path / "run", sent, heard, tags, [time_tag(0, "rx_time", 2)], radar={"lossless": False}
    )
    found = replayed(tmp_path / "run")
    assert (found[:, 0] - 2) * RATE / FRAME == pytest.approx(np.arange(6) + 0.5)
    assert_all_are_the_target(found)


def test_16_bits_halve_it_and_clipping_is_told(tmp_path):
    sent, heard = streams(3)
    recorder, cpis = record_streams(tmp_path / "run", sent, heard, datatype="ci16")
    assert (tmp_path / "run" / "heard00.sigmf-data").stat().st_size == 4 * 3 * FRAME and not recorder.faults
    assert_same(replayed(tmp_path / "run"), detections_of(cpis))
    assert "clipped" in record_streams(tmp_path / "loud", 20 * sent, heard, datatype="ci16")[0].faults


def test_it_overwrites_nothing(tmp_path):
    folders = [record_streams(tmp_path / "run", *streams(2, seed=seed))[0].folder for seed in range(3)]
    assert folders == [tmp_path / "run", tmp_path / "run" / "run-002", tmp_path / "run" / "run-003"]
    for seed, folder in enumerate(folders):
        assert np.array_equal(
            np.fromfile(folder / "sent00.sigmf-data", np.complex64), streams(2, seed=seed)[0][0]
        )
    assert record_streams(tmp_path, *streams(2))[0].folder == tmp_path / "run-001"
    with pytest.raises(ValueError, match="holds 2 runs, so name one of them: run, run-001"):
        isac.RecordedRun(tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        isac.recorder(CONFIG, tmp_path / "run" / "journal.jsonl" / "deeper")


class Radio:
    """Endless streams that cannot be held up, as far as the recorder can tell, into it alone."""

    def __init__(self, folder, timed, monkeypatch, **settings):
        monkeypatch.setattr("gnuradio.isacprecoder.blocks.recording.recorder.can_be_held_up", lambda _: False)
        monkeypatch.setattr(writer, "_BACKLOG_BYTES", (1 << 23, 1 << 23))
        self.top, self.delay = gr.top_block(), 3 * FRAME + 11
        sent, heard = streams(7, self.delay)
        calibration = isac.Calibration(
            gain_db=(0, 0), phase_deg=(0, 0), delay_ns=(0, 0), loop_delay_ns=1e9 * self.delay / RATE
        )
        self.recorder = isac.recorder(CONFIG, folder, 2, calibration=calibration, **settings)
        self._throttles = []
        for port, stream in enumerate([*sent, *heard]):
            source = blocks.stream_mux(8, [1, 2**31 - 1])
            tags = [time_tag(0, "tx_time" if port < 2 else "rx_time", 9)] * timed
            self.top.connect(blocks.vector_source_c(stream[-1:] * 0, False, 1, tags), (source, 0))
            self.top.connect(blocks.vector_source_c(np.roll(stream, -1), True), (source, 1))
            self._throttles.append(blocks.throttle(8, 1e6))
            self.top.connect(source, self._throttles[-1], (self.recorder, port))

    def go_on(self, frames):
        until = max(each.nitems_written(0) for each in self._throttles) + frames * FRAME
        wait_until(lambda: min(each.nitems_written(0) for each in self._throttles) > until)


@pytest.mark.parametrize("timed", [True, False], ids=["timed", "counted"])
def test_a_stalled_disk_holds_up_no_radio_and_leaves_a_marked_gap(tmp_path, monkeypatch, timed):
    radio, spinning, append = Radio(tmp_path / "run", timed, monkeypatch), threading.Event(), store._append
    monkeypatch.setattr(store, "_append", lambda *what: spinning.wait() and append(*what))
    radio.top.start()
    try:
        wait_until(lambda: "slow-disk" in radio.recorder.faults)
        radio.go_on(30)
    finally:
        spinning.set()
    radio.go_on(50)
    stop(radio.top)
    gaps, found = isac.RecordedRun(tmp_path / "run").gaps, replayed(tmp_path / "run")
    assert {(gap.side, gap.cause) for gap in gaps} == {(side, store.SLOW_DISK) for side in ("sent", "heard")}
    assert found[0, 0] < gaps[0].time_s < gaps[0].time_s + gaps[0].duration_s < found[-1, 0]
    assert_all_are_the_target(found)
    assert sum(1 for _ in isac.RecordedRun(tmp_path / "run").cpis()) == pytest.approx(len(found), abs=2)


@pytest.mark.parametrize("how", ["full", "failing"])
def test_a_full_disk_leaves_a_marked_gap_and_the_run_goes_on(tmp_path, monkeypatch, how):
    radio, append = Radio(tmp_path / "run", False, monkeypatch), store._append

    def fail(path, raw):
        if path.name == "heard01.sigmf-data":  # so that one file is longer than the other
            raise OSError(errno.EIO, "Input/output error")
        append(path, raw)

    radio.top.start()
    radio.go_on(40)
    with monkeypatch.context() as patch:
        if how == "full":
            patch.setattr(shutil, "disk_usage", lambda _: collections.namedtuple("Usage", "free")(1000))
        else:
            patch.setattr(store, "_append", fail)
        wait_until(lambda: "disk" in radio.recorder.faults)
        radio.go_on(15)
    radio.go_on(40)
    stop(radio.top)
    gap, found = isac.RecordedRun(tmp_path / "run").gaps[-1], replayed(tmp_path / "run")
    assert ("No space" if how == "full" else "Input/output") in gap.cause and found[-1, 0] > gap.time_s
    assert_all_are_the_target(found)


def test_each_press_makes_a_run_that_knows_its_time_and_calibration(tmp_path, monkeypatch):
    radio = Radio(tmp_path / "run", False, monkeypatch, recording=False)
    radio.top.start()
    radio.go_on(20)
    assert radio.recorder.folder is None and not (tmp_path / "run").exists()
    for _ in range(2):
        post(radio.recorder._taps[0], "record", pmt.PMT_T)
        radio.go_on(40)
        radio.recorder.stop_recording()
        found = replayed(radio.recorder.folder)
        assert_all_are_the_target(found)
        assert found[0, 0] > 15 * FRAME / RATE
    stop(radio.top)
    assert radio.recorder.folder == tmp_path / "run" / "run-002"


def test_a_killed_run_opens_up_to_its_end(tmp_path):
    program = f"""
import time
from gnuradio import blocks, gr, isacprecoder as isac
from support.runs import CONFIG, streams
top, recorder = gr.top_block(), isac.recorder(CONFIG, {str(tmp_path / "run")!r}, 2)
sent, heard = streams(4)
for port, stream in enumerate([*sent, *heard]):
    top.connect(blocks.vector_source_c(stream, True), pace := blocks.throttle(8, 2e5), (recorder, port))
top.start()
while pace.nitems_written(0) < 4e5:
    time.sleep(0.01)
print(pace.nitems_written(0), flush=True)
time.sleep(100)
"""
    with subprocess.Popen(
        [sys.executable, "-c", program], cwd=ROOT / "tests", stdout=subprocess.PIPE
    ) as child:
        samples = int(child.stdout.readline())
        child.send_signal(signal.SIGKILL)
    with (tmp_path / "run" / "journal.jsonl").open("a") as journal:
        journal.write('{"kind": "capt')
    assert sigmf.fromfile(str(tmp_path / "run" / "heard00.sigmf-meta")).sample_count > samples - 2e5
    assert_all_are_the_target(found := replayed(tmp_path / "run"))
    assert found[-1, 0] * RATE > samples - 2e5  # a second of the wall clock


def test_reports_alone_need_no_streams(tmp_path):
    top, recorder = gr.top_block(), isac.recorder(CONFIG, tmp_path / "run", 0)
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 50), "strobe", recorder, "record")
    top.start()
    turn, rng = 2j * np.pi * 0.2, np.random.default_rng(0)
    for number in range(64):
        channel = 1 + 0.1 * np.exp(turn * number) * np.array([1, 1j]) + 0.01 * rng.normal(size=(32, 2))
        post(recorder._taps[0], "estimates", estimate_pdu(channel, user=0, sequence=number))
    post(recorder._taps[0], "estimates", pmt.PMT_T)
    wait_until(lambda: recorder.faults)
    stop(top)
    isac.replay(tmp_path / "run", tmp_path / "out", bistatic={"reports": 32})
    found = numbers(table(tmp_path / "out" / "bistatic.csv"), ["doppler_hz"])
    assert len(found) == 5 and found == pytest.approx(0.2 * RATE / FRAME, rel=0.01)

    top, source, radar = (
        gr.top_block(),
        isac.replay_source(tmp_path / "run"),
        isac.bistatic_radar(CONFIG, reports=32),
    )
    top.msg_connect(source, "estimates", radar, "estimates")
    sensed = collect(top, radar, "detections")
    run(top)
    assert [each["detections"][0]["doppler_hz"] for each in sensed] == pytest.approx(found.ravel(), rel=1e-5)
