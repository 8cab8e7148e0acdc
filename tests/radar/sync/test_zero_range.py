"""`aligned` is true only where the ranges are right, and `alignment` says how that is known."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.radar.sync.correlator import Correlator, HeardPath
from gnuradio.isacprecoder.radar.sync.feed import Feed

from support.echoes import (
    RADIO,
    assert_only,
    data_frames,
    frames_after_idling,
    leakage,
    new_worker,
    noise,
    reflection,
    reports_of,
    station,
)
from support.flowgraphs import collect, connect_all, play, run

FRAME, SYMBOL = RADIO.frame_samples, RADIO.symbol_samples
CAR, LORRY = (150, 45, 0), (320, -70, 20)
CALIBRATED = {"feed": Feed.RADIO, "loop_delay_ns": 0}


def scene(rng, frames, targets=(CAR,), leakage_db=None, idle=0):
    sent = frames_after_idling(idle, frames - idle)
    echo = noise(rng, sent.shape) + sum(reflection(RADIO, sent, each, 2, 33) for each in targets)
    return sent, echo if leakage_db is None else echo + leakage(rng, sent, 2, leakage_db)


def slipped(rng, echo, at_frames, samples):
    """Negative `samples` are dropped; positive ones are noise, as when the transmitter runs dry."""
    at = int(at_frames * FRAME)
    return np.hstack([echo[:, :at], noise(rng, (2, max(samples, 0))), echo[:, at - min(samples, 0) :]])


def alignments(reports):
    for report in reports:
        assert report["aligned"] == (report["alignment"] not in ("assumed", "lost"))
    return [report["alignment"] for report in reports]


def assert_right_when_aligned(reports, targets):
    for report in reports:
        for found in report["detections"] if report["aligned"] else ():
            assert min(abs(found["range_m"] - target[0]) for target in targets) < 10, alignments(reports)


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [({}, "simulated"), ({"feed": Feed.PROGRAM}, "assumed"), (CALIBRATED, "assumed")],
)
def test_only_a_simulators_silence_is_aligned(rng, settings, wanted):
    reports = reports_of(RADIO, *scene(rng, 3, ()), **settings)
    assert alignments(reports) == [wanted] * 3 and not any(each["detections"] for each in reports)


@pytest.mark.parametrize("leakage_db", [None, 40])
def test_an_unknown_loop_delay_is_not_aligned_though_the_detections_still_come(rng, caplog, leakage_db):
    sent, echo = scene(rng, 3, leakage_db=leakage_db)
    late, settings = slipped(rng, echo, 0, 9), {"feed": Feed.RADIO, "remove_static": True}
    reports = reports_of(RADIO, sent, late, **settings)
    assert alignments(reports) == ["assumed"] * 3 and "loop_delay_ns" in caplog.text
    assert_only(RADIO, reports[-1]["detections"], [(150 + 9 * 15, 45, 0)], degrees=8)
    reports = reports_of(RADIO, sent, late, loop_delay_ns=900, **settings)
    assert alignments(reports) == ["self-interference" if leakage_db else "echo"] * 3
    assert_only(RADIO, reports[-1]["detections"], [CAR], degrees=8)


def test_self_interference_at_zero_range_proves_a_loop_delay_that_was_not_given(rng):
    sent, echo = scene(rng, 4, leakage_db=40)
    reports = reports_of(RADIO, sent, slipped(rng, echo, 0, 3000), feed=Feed.RADIO, remove_static=True)
    assert alignments(reports)[::3] == ["lost", "self-interference"]
    assert_right_when_aligned(reports, [CAR])


@pytest.mark.parametrize(("at", "samples"), [(2, -3), (2.5, 2), (2.5, -3), (2.4, 9), (2.9, 200), (2.5, 640)])
@pytest.mark.parametrize(("targets", "leakage_db"), [((CAR, LORRY), None), ((CAR,), 40)])
def test_a_short_slip_moves_all_returns_together_and_is_mended(rng, at, samples, targets, leakage_db):
    sent, echo = scene(rng, 6, targets, leakage_db)
    reports = reports_of(
        RADIO, sent, slipped(rng, echo, at, samples), remove_static=bool(leakage_db), **CALIBRATED
    )
    assert_right_when_aligned(reports, targets)
    assert reports[-1]["aligned"] and reports[-1]["slip"] == samples
    assert_only(RADIO, reports[-1]["detections"], targets, degrees=8)


@pytest.mark.parametrize("seed", range(4))
def test_targets_that_slip_past_the_prefix_are_found_there_and_brought_back(seed):
    rng = np.random.default_rng(seed)
    sent, echo = scene(rng, 7, (CAR, LORRY))
    reports = reports_of(RADIO, sent, slipped(rng, echo, 2.8, 330), **CALIBRATED)
    assert_right_when_aligned(reports, (CAR, LORRY))
    assert reports[-1]["aligned"] and reports[-1]["slip"] == 330


@pytest.mark.parametrize("feed", [Feed.RADIO, Feed.PROGRAM])
@pytest.mark.parametrize(("at", "samples"), [(2, -3), (2.5, 2), (2.5, 9), (2.9, 200)])
def test_a_lone_target_that_jumps_may_be_a_slip_and_the_messages_say_so(rng, feed, at, samples):
    sent, echo = scene(rng, 6)
    reports = reports_of(RADIO, sent, slipped(rng, echo, at, samples), feed=feed, loop_delay_ns=0)
    assert_right_when_aligned(reports, [CAR])
    assert alignments(reports)[::4] == ["echo", "assumed"] and not reports[-1]["realigned"]


@pytest.mark.parametrize("seed", [32, 49])
def test_a_retune_soon_after_the_start_gives_no_false_targets(seed):
    rng, sent = np.random.default_rng(seed), frames_after_idling(0, 6)
    before, after = (reflection(RADIO, sent, CAR, 2) + leakage(rng, sent, 2, seed / 2) for _ in range(2))
    echo = np.hstack([before[:, : (at := int(2.15 * FRAME))], np.roll(after, 3, 1)[:, at:]])
    reports = reports_of(RADIO, sent, echo + noise(rng, echo.shape), remove_static=True, **CALIBRATED)
    assert_right_when_aligned(reports, [CAR])
    assert_only(RADIO, reports[-1]["detections"], [CAR], degrees=8)


def test_a_loop_delay_that_moves_under_a_clock_is_lost(rng):
    sent, echo = (each.astype(np.complex64) for each in scene(rng, 6, leakage_db=40))
    worker, reports = new_worker(RADIO, 2, remove_static=True, **CALIBRATED), []
    worker.synchroniser.put_sent(sent, 6 * FRAME, [], [(0, 7, 0.5)])
    worker.synchroniser.put_echo(slipped(rng, echo, 2, 7), 5 * FRAME, [(0, 7, 0.5)])
    worker.catch_up(lambda about, maps: reports.append(about))
    assert alignments(reports) == ["self-interference"] * 2 + ["lost"] * 3
    assert not any(report["detections"] or report["slip"] for report in reports[2:])


def test_under_a_clock_an_underflow_is_lost_without_a_search(rng, monkeypatch):
    """The radio sends late until the transmitter's new burst. A search's load would cause more underflows."""
    sent, echo = (each.astype(np.complex64) for each in scene(rng, 9, leakage_db=40))
    echo[:, 3 * FRAME : 4 * FRAME] = noise(rng, (2, FRAME))
    echo[:, 4 * FRAME : 6 * FRAME] = echo[:, 4 * FRAME - 9000 : 6 * FRAME - 9000].copy()
    worker, reports, searches = new_worker(RADIO, 2, remove_static=True, **CALIBRATED), [], []
    monkeypatch.setattr(Correlator, "strongest", lambda *given: searches.append(given) or HeardPath(0))
    worker.synchroniser.put_sent(sent, 9 * FRAME, [], [(0, 7, 0.5)])
    for at in range(0, 9 * FRAME, FRAME):
        worker.synchroniser.put_echo(echo[:, at : at + FRAME], FRAME, [] if at else [(0, 7, 0.5)])
        worker.catch_up(lambda about, maps: reports.append(about))
    assert alignments(reports)[:6] == ["self-interference"] * 3 + ["lost"] * 3 and not searches
    assert alignments(reports)[-1] == "self-interference"
    assert_only(RADIO, reports[-1]["detections"], [CAR], degrees=8)


def test_a_target_that_jumps_beside_one_that_stays_is_no_slip(rng):
    sent, echo = scene(rng, 4, [CAR])
    echo += slipped(rng, reflection(RADIO, sent, LORRY, 2, 45), 2, 6)[:, :-6]
    assert alignments(reports_of(RADIO, sent, echo, **CALIBRATED)) == ["echo"] * 4


@pytest.mark.parametrize(("returns", "wanted"), [(CAR, "echo"), (LORRY, "assumed")])
def test_a_radio_may_have_slipped_while_it_heard_nothing(rng, returns, wanted):
    sent, echo = scene(rng, 6, ())
    for target, span in ((CAR, slice(2 * FRAME)), (returns, slice(4 * FRAME, None))):
        echo[:, span] += reflection(RADIO, sent, target, 2, 33)[:, span]
    assert alignments(reports_of(RADIO, sent, echo, **CALIBRATED))[1::2] == ["echo", "assumed", wanted]


@pytest.mark.parametrize("idle", [0, 6], ids=["with data", "idle"])
@pytest.mark.parametrize("at", [1.1, 1.7])
@pytest.mark.parametrize("samples", [127 * SYMBOL, -127 * SYMBOL, 127 * SYMBOL + 5])
def test_a_slip_by_the_rotations_period_is_mended_or_at_least_not_called_aligned(rng, idle, at, samples):
    sent, echo = scene(rng, 6, idle=idle)
    reports = reports_of(RADIO, sent, slipped(rng, echo, at, samples), **CALIBRATED)
    assert_right_when_aligned(reports, [CAR])
    for report in reports[2:]:
        assert not report["aligned"] or (report["slip"] - samples) % FRAME == 0
    assert idle or (reports[-1]["aligned"] and reports[-1]["slip"] == samples)


@pytest.mark.parametrize("level_db", [-18, 0])
def test_a_station_can_pass_for_a_target_only_while_the_messages_have_no_data(rng, level_db):
    sent, echo = scene(rng, 5, idle=2)
    reports = reports_of(RADIO, sent, echo + station(5, 9, 1900, level_db, idle=True))
    assert [report["has_data"] for report in reports] == [False] * 2 + [True] * 3
    for report in reports[2:]:
        assert_only(RADIO, report["detections"], [CAR], degrees=8)


def from_blocks(kind, rng, folder, top, radar):
    sent, echo = scene(rng, 3)
    clock = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.5))
    sent_tags, echo_tags = (
        [gr.python_to_tag({"offset": 0, "key": pmt.intern(key), "value": clock})] * (kind == "timed")
        for key in ("tx_time", "rx_time")
    )
    play(top, sent, radar, tags=sent_tags)
    if kind in ("vector", "timed"):
        play(top, noise(rng, echo.shape) if kind == "timed" else echo, radar, 2, tags=echo_tags)
    elif kind == "file":
        for port, stream in enumerate(echo):
            stream.astype(np.complex64).tofile(path := folder / f"{port}.dat")
            top.connect(blocks.file_source(8, str(path)), (radar, 2 + port))
    else:
        delay_ns = 700 * (kind == "late simulator")
        echoes = isac.target_simulator(RADIO, [(*CAR, 1)], receive_antennas=2, loop_delay_ns=delay_ns)
        play(top, data_frames(RADIO, 48)[:, : 4 * FRAME], echoes)
        connect_all(top, echoes, radar, 2, 2)


@pytest.mark.parametrize(
    ("kind", "loop_delay_ns", "wanted"),
    [
        ("simulator", None, "simulated"),
        ("late simulator", None, "assumed"),
        ("vector", None, "echo"),
        ("file", None, "assumed"),
        ("file", 0, "echo"),
        ("timed", 0, "clock"),
    ],
)
def test_the_block_knows_what_feeds_it_and_the_tracks_say_so_too(rng, tmp_path, kind, loop_delay_ns, wanted):
    top, radar = gr.top_block(), isac.radar_receiver(RADIO, 2, loop_delay_ns=loop_delay_ns)
    from_blocks(kind, rng, tmp_path, top, radar)
    top.msg_connect(radar, "detections", tracker := isac.target_tracker(RADIO), "detections")
    reports, tracks = collect(top, radar, "detections"), collect(top, tracker, "tracks")
    run(top)
    assert alignments(reports) == [wanted] * 3
    assert [each["aligned"] for each in tracks] == [wanted != "assumed"] * 3
    assert kind == "timed" or all(len(report["detections"]) == 1 for report in reports)
