import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph import pdus
from gnuradio.isacprecoder.radar.detector import Detector

from support import oracles
from support.echoes import RADIO, assert_only, data_frames, leakage, noise, reflection
from support.flowgraphs import (
    collect,
    connect_all,
    play,
    post,
    record,
    recorded,
    run,
    stop,
    wait_for_end,
    wait_until,
)
from support.scenes import SMALL, TABLE_I, assert_found, data_symbols


def test_echoes_from_gr_radars_simulator(rng):
    radar = pytest.importorskip("gnuradio.radar")
    sent, targets = data_symbols(TABLE_I), [(137, 28, 30), (341, -17, 30)]
    toward = oracles.steer(8, 30) @ oracles.with_prefixes(TABLE_I, sent)
    # Its velocities are positive toward the radar.
    ranges, speeds = [each[0] for each in targets], [-each[1] for each in targets]
    simulator = radar.static_target_simulator_cc(
        ranges, speeds, [10, 100], [0, 0], [0], 24_000_000, 28e9, -10, False, False, "length"
    )
    top, source = gr.top_block(), blocks.vector_source_c(toward)
    cutter = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, len(toward), "length")
    for block in (cutter, simulator):
        block.set_min_output_buffer(0, 4 * len(toward))
    top.connect(source, cutter, simulator)
    sinks = record(top, simulator, 1)
    run(top)
    echo = oracles.symbols_of(TABLE_I, recorded(sinks))
    assert_found(
        isac.detect_targets(TABLE_I, sent, echo + oracles.noise(rng, echo.shape, np.var(echo) / 100)), targets
    )


def simulated(top, config, **settings):
    source = isac.transmitter(config, stale_after_s=0)
    echoes = isac.target_simulator(config, [(100, 40, 30, 100)], receive_antennas=2)
    radar = isac.radar_receiver(config, 2, **settings)
    for sink in (echoes, radar):
        connect_all(top, source, sink, config.antennas)
    connect_all(top, echoes, radar, 2, config.antennas)
    return source, echoes, radar


def test_targets_change_while_it_runs_and_maps_come_out():
    top = gr.top_block()
    blocks = _, echoes, radar = simulated(top, SMALL, every=3)
    maps = {port: collect(top, radar, port, pdus.read_map) for port in ("range_doppler", "range_angle")}
    top.start()
    wait_until(lambda: maps["range_angle"])
    post(echoes, "targets", pmt.to_pmt([(-1, 0, 0)]))
    post(
        echoes,
        "targets",
        pmt.to_pmt([{"range_m": 200, "velocity_mps": -70, "angle_deg": -30, "rcs_m2": 1e3}]),
    )
    wait_until(lambda: sum(about["detections"][0]["range_m"] > 150 for about, _ in maps["range_angle"]) > 2)
    stop(top)
    assert [block.error for block in blocks] == [None] * 3 and echoes.faults == {"invalid": 1}
    assert [about["start"] for about, _ in maps["range_angle"][:2]] == [0, 3 * SMALL.frame_samples]
    for port, axis, place in (("range_doppler", "velocity_mps", -70), ("range_angle", "angle_deg", -30)):
        about, values = maps[port][-1]
        assert_found(about["detections"], [(200, -70, -30)])
        row, column = np.unravel_index(values.argmax(), values.shape)
        assert (about[axis][row], about["range_m"][column]) == pytest.approx((place, 200), abs=5)


def test_a_stuck_radar_never_stalls_the_transmitter_and_counts_what_it_skips(monkeypatch):
    top, released, real = gr.top_block(), threading.Event(), Detector.detect
    monkeypatch.setattr(
        Detector, "detect", lambda *given, **named: released.wait(60) and real(*given, **named)
    )
    source, _echoes, radar = simulated(top, SMALL, lossless=False)
    reports = collect(top, radar, "detections")
    top.start()
    wait_until(lambda: source.statistics()["frames"] > 1000)
    released.set()
    wait_until(lambda: len(reports) > 3)
    stop(top)
    assert radar.faults["skipped"] > 800
    for report in reports:
        assert report["start"] == (report["intervals"] + report["skipped"] - 1) * SMALL.frame_samples
        assert_found(report["detections"], [(100, 40, 30)])


def test_a_slow_radar_that_a_simulator_feeds_skips_nothing(monkeypatch):
    top, real = gr.top_block(), Detector.detect
    monkeypatch.setattr(Detector, "detect", lambda *given, **named: time.sleep(0.01) or real(*given, **named))
    *_blocks, radar = simulated(top, SMALL)
    top.start()
    wait_until(lambda: radar.statistics()["intervals"] > 60)
    stop(top)
    assert radar.statistics()["skipped"] == 0


def test_recordings_are_aligned_by_their_time_tags(rng):
    sent, target = np.concatenate([data_symbols(TABLE_I)] * 3), (210, -12, 30, 1)
    echo = oracles.with_prefixes(TABLE_I, oracles.echo(TABLE_I, sent, [target], 1))

    def time_tag(key, fraction):
        value = pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(fraction))
        return [gr.python_to_tag({"offset": 0, "key": pmt.intern(key), "value": value})]

    top, radar = gr.top_block(), isac.radar_receiver(TABLE_I)
    play(top, oracles.with_prefixes(TABLE_I, sent), radar, tags=time_tag("tx_time", 0.51))
    early = np.pad(echo, ((0, 0), (240_000, 9)))
    play(top, early + oracles.noise(rng, early.shape), radar, 8, tags=time_tag("rx_time", 0.5))
    reports = collect(top, radar, "detections")
    run(top)
    assert len(reports) == 3
    assert_found(reports[-1]["detections"], [target])


def test_a_calibration_arrives_as_a_message_and_a_bad_one_is_refused(rng):
    sent, chains = data_frames(RADIO, 1), np.exp(1j * np.radians([[0], [100]]))
    echo = np.roll(chains * reflection(RADIO, sent, (150, 0, 20), 2, 40), 7, axis=1)
    top, radar = gr.top_block(), isac.radar_receiver(RADIO, 2)
    play(top, [*sent, *(echo + noise(rng, echo.shape))], radar, repeat=True)
    reports = collect(top, radar, "detections")
    fields = {
        name: [0, 0] for name in ("gain_db", "phase_deg", "delay_ns", "receive_gain_db", "receive_delay_ns")
    }
    good = pdus.make_value({**fields, "receive_phase_deg": [0, 100], "loop_delay_ns": 700})
    senders = blocks.message_strobe(pmt.PMT_NIL, 5), blocks.message_strobe(pmt.to_pmt({"gain_db": 0}), 5)
    for sender in senders:
        top.msg_connect(sender, "strobe", radar, "calibration")
    top.start()
    wait_until(lambda: reports and radar.faults.get("invalid", 0) > 2)
    assert reports[0]["detections"][0]["range_m"] == pytest.approx(255, abs=5)
    senders[0].set_msg(good)
    wait_until(lambda: any(each["range_m"] < 200 for each in reports[-1]["detections"]))
    stop(top)
    assert radar.error is None
    assert_only(RADIO, reports[-1]["detections"], [(150, 0, 20)], degrees=1)


def test_samples_dropped_by_a_driver_with_no_time_tags(rng):
    sent = data_frames(RADIO, 6)
    echo = reflection(RADIO, sent, (150, 40, 10), 1) + leakage(rng, sent, 1, 30) + noise(rng, sent[:1].shape)
    top, radar = gr.top_block(), isac.radar_receiver(RADIO, remove_static=True)
    play(top, [*sent, np.delete(echo[0], slice(100_000, 101_000))], radar)
    reports = collect(top, radar, "detections")
    run(top)
    assert [report["aligned"] for report in reports] == [True, True, False, True, True, True]
    assert_only(RADIO, reports[-1]["detections"], [(150, 40, 10)], degrees=8)
    assert radar.statistics() == {"intervals": 6, "skipped": 0, "realigned": 1}


def test_a_bad_setting_is_refused_at_once():
    with pytest.raises(ValueError, match="window"):
        isac.radar_receiver(SMALL, window="kaiser")


def test_receivers_run_under_a_flowgraphs_low_limit_on_items(rng):
    sent = data_frames(RADIO, 3)
    echo = reflection(RADIO, sent, (150, 40, 10), 1) + noise(rng, sent[:1].shape)
    top, radar, user = gr.top_block(), isac.radar_receiver(RADIO), isac.user_receiver(RADIO, 0)
    play(top, [*sent, *echo], radar, repeat=True)
    play(top, sent[:1], user, repeat=True)
    reports = collect(top, radar, "detections"), collect(top, user, "quality")
    top.start(512)
    wait_until(lambda: min(map(len, reports)) >= 20)  # more than the buffers hold at first
    stop(top)


@pytest.mark.parametrize("seed", range(8))
def test_a_lossless_radar_takes_every_interval_that_is_due_whatever_the_buffers(seed):
    rng = np.random.default_rng(seed)
    every, symbols, delay = (
        int(rng.choice(each)) for each in ([1, 1, 3, 7], [16, 64, 700], [0, 333, 200_000])
    )
    sent = np.tile(data_frames(SMALL, 4), 15)
    echo = np.pad(sent.sum(axis=0) + 0.1 * noise(rng, sent[0].shape), (delay + 8, 2))
    delay_ns = 1e9 * delay / SMALL.sample_rate_hz
    radar = isac.radar_receiver(SMALL, every=every, symbols=symbols, loop_delay_ns=delay_ns)
    play(top := gr.top_block(), [*sent, echo], radar)
    reports = collect(top, radar, "detections")
    top.start(int(rng.choice([5000, 100_000_000])))
    wait_for_end(top, 60)
    length = symbols * SMALL.symbol_samples
    assert [each["start"] for each in reports] == list(range(0, sent.shape[1] - length + 1, every * length))
    range_m = 8 * 299_792_458 / (2 * SMALL.sample_rate_hz)
    assert all(abs(each["detections"][0]["range_m"] - range_m) < 1 for each in reports)
