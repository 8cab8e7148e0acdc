import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import pdus
from gnuradio.isacprecoder.radar.detector import Detector

from support import oracles
from support.flowgraphs import collect, connect_all, play, post, record, recorded, run, stop, wait_until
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
    blocks = _, echoes, radar = simulated(top, SMALL, lossless=True, every=3)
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
    source, _echoes, radar = simulated(top, SMALL)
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


def test_recordings_are_aligned_by_their_time_tags(rng):
    sent, target = np.concatenate([data_symbols(TABLE_I)] * 3), (210, -12, 30, 1)
    echo = oracles.with_prefixes(TABLE_I, oracles.echo(TABLE_I, sent, [target], 1))

    def time_tag(key, fraction):
        value = pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(fraction))
        return [gr.python_to_tag({"offset": 0, "key": pmt.intern(key), "value": value})]

    top, radar = gr.top_block(), isac.radar_receiver(TABLE_I, lossless=True)
    play(top, oracles.with_prefixes(TABLE_I, sent), radar, tags=time_tag("tx_time", 0.51))
    early = np.pad(echo, ((0, 0), (240_000, 9)))
    play(top, early + oracles.noise(rng, early.shape), radar, 8, tags=time_tag("rx_time", 0.5))
    reports = collect(top, radar, "detections")
    run(top)
    assert len(reports) == 3
    assert_found(reports[-1]["detections"], [target])


def test_a_bad_setting_is_refused_at_once():
    with pytest.raises(ValueError, match="window"):
        isac.radar_receiver(SMALL, window="kaiser")
