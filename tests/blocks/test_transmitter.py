import time

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, gr, pdu
from gnuradio import isacprecoder as isac
from scipy import signal

from support import oracles, wire
from support.commands import ROOT
from support.flowgraphs import (
    collect,
    connect_all,
    discard,
    estimate_pdu,
    packet_pdu,
    post,
    random_packets,
    record,
    recorded,
    run,
    stop,
    tags,
    wait_until,
)
from support.frames import packets_in, receive
from support.radios import TagRules
from support.scenes import SMALL, precoder_for

FRAME = SMALL.frame_samples


def loaded(packets=200, config=SMALL, **settings):
    """With a precoder and packets waiting."""
    block = isac.transmitter(config, **settings)
    post(block, "precoder", pmt.deserialize_str(wire.update(config, 1)))
    for user in range(config.users):
        for packet in random_packets(user, packets):
            post(block, f"packets{user}", packet_pdu(packet))
    return block


def output_of(block):
    top = gr.top_block()
    sinks = record(top, block, block.config.antennas)
    run(top)
    return sinks


def test_before_any_estimate_it_sounds_and_lights_the_targets_and_holds_packets():
    block = isac.transmitter(SMALL, frames=3)
    post(block, "packets0", packet_pdu(b"wait"))
    sinks = output_of(block)
    sent = oracles.symbols_of(SMALL, recorded(sinks))
    oracles.assert_within_limits(sent, 3)
    assert np.abs(oracles.spectra(SMALL, sent[12:64]) - isac.design_reference(SMALL)).max() < 0.02
    assert tags(sinks[3], "frame_start") == [(0, 0), (FRAME, 1), (2 * FRAME, 2)]
    assert block.statistics()["packets_queued"] == [1, 0]


@pytest.mark.parametrize("papr_db", [0, 3])
@pytest.mark.parametrize("solver", ["auto", "numpy"])
def test_every_symbol_obeys_the_limit_and_has_its_prefix(monkeypatch, papr_db, solver):
    monkeypatch.setenv("ISACPRECODER_SOLVER", solver)
    config = SMALL.replace(papr_db=papr_db)
    streams = recorded(output_of(loaded(10, config, frames=6, modulation="64qam")))
    oracles.assert_within_limits(sent := oracles.symbols_of(config, streams), papr_db)
    assert np.array_equal(oracles.with_prefixes(config, sent), streams)


def test_the_level_is_the_peak_and_the_window_narrows_the_spectrum_without_raising_it():
    skirts = []
    for window in (0, 16):
        streams = recorded(output_of(loaded(frames=20, peak_dbfs=0, window_samples=window)))
        assert 0.999 < np.abs(streams).max() <= 1
        oracles.assert_within_limits(oracles.symbols_of(SMALL, streams), 3, level=10 ** (-3 / 20))
        frequencies, density = signal.welch(streams[0], return_onesided=False, detrend=False)
        skirts.append(density[np.abs(frequencies) > 0.33].sum())
    assert skirts[1] < skirts[0] / 10


@pytest.mark.parametrize("bursts", [{}, {"burst_period_s": 0.4, "burst_frames": 3}])
def test_the_tags_are_those_a_usrp_obeys(bursts):
    top, rules = gr.top_block(), TagRules(4, SMALL.sample_rate_hz)
    block = loaded(frames=8, peak_dbfs=0, start_time_s=1_700_000_000.5, **bursts)
    connect_all(top, block, rules, 4)
    run(top)
    found = [
        (round(float(time_s - 1_700_000_000), 9), begin // FRAME, end / FRAME)
        for time_s, begin, end in rules.bursts
    ]
    assert found == ([(0.5, 0, 3), (0.9, 3, 6), (1.3, 6, 8)] if bursts else [(0.5, 0, 8)])
    assert rules.broken == []


@pytest.mark.parametrize("bursts", [{}, {"burst_period_s": 0.4, "burst_frames": 3}])
def test_a_restart_ends_the_burst_and_begins_another_at_the_radios_time(bursts):
    def first_time():
        block.restart_at(lambda: 20.25)
        return 7

    top, rules = gr.top_block(), TagRules(4, SMALL.sample_rate_hz)
    block = loaded(frames=4, peak_dbfs=0, start_time_s=first_time, **bursts)
    connect_all(top, block, rules, 4)
    run(top)
    assert [(float(time_s), begin, end) for time_s, begin, end in rules.bursts] == [
        (7, 0, FRAME),
        (20.25, FRAME, 4 * FRAME),
    ]
    assert rules.broken == []


@pytest.mark.parametrize("frame_symbols", [64, 256])
def test_format_2_holds_five_milliseconds_and_pieces_change_no_sample(frame_symbols):
    class Radio(gr.sync_block):
        held = []

        def work(self, inputs, outputs):
            self.held.append(block.statistics()["frames"] * config.frame_samples - self.nitems_read(0))
            return min(500, len(inputs[0]))

    config = isac.Config.from_toml(ROOT / "examples" / "radio.toml").replace(frame_symbols=frame_symbols)
    top, block = gr.top_block(), isac.transmitter(config, frames=12)
    connect_all(top, block, radio := Radio("radio", [np.complex64] * 2, []), 2)
    run(top)
    assert 0.003 < max(radio.held) / config.sample_rate_hz <= 0.005

    short, long = (output_of(loaded(40, config, frames=5, buffer_s=buffer_s)) for buffer_s in (None, 0.05))
    assert np.array_equal(recorded(short), recorded(long))
    assert tags(short[1], "frame_start") == [(index * config.frame_samples, index) for index in range(5)]


def test_beams_and_a_calibration_may_come_as_messages():
    top, block = gr.top_block(), isac.transmitter(SMALL, frames=1, feedback_delay_frames=2)
    post(block, "beams", pmt.to_pmt({"angles_deg": [15.0]}))
    post(
        block,
        "calibration",
        pmt.to_pmt({"gain_db": [0, 0, 0, 6.0206], "phase_deg": [0] * 4, "delay_ns": [0] * 4}),
    )
    for port in ("beams", "calibration"):
        for message in (pmt.PMT_NIL, pmt.to_pmt({"angles_deg": "left"}), packet_pdu(b"x")):
            post(block, port, message)
    sinks = record(top, block, 4)
    run(top)
    sent = oracles.symbols_of(SMALL, recorded(sinks)) / np.array([1, 1, 1, 0.5])[:, None]
    oracles.assert_within_limits(sent, 3)
    assert np.mean(np.abs(oracles.steer(4, 15) @ sent[20:]) ** 2) > 14
    assert block.precoder is None and block.faults == {"invalid": 6}


def test_what_is_refused_is_counted_and_logged_once(caplog):
    top, block = gr.top_block(), isac.transmitter(SMALL, queue_packets=5, frames=1)
    for message in [packet_pdu(b"x")] * 9:
        post(block, "packets0", message)
    for message in (packet_pdu(b""), packet_pdu(bytes(65_536)), pmt.intern("text"), estimate_pdu(np.ones(3))):
        post(block, "packets1", message)
    discard(top, block, 4)
    statistics = collect(top, block, "statistics")
    run(top)
    assert (statistics[-1]["packets_queued"], statistics[-1]["packets_refused"]) == ([5, 0], [4, 4])
    assert caplog.text.count("queue is full") == 1


def test_bad_messages_leave_the_last_good_precoder():
    block = loaded(frames=2)
    whole = {
        "wrong-shape",
        "non-finite",
        "all-zero",
        "unknown-user",
        "invalid",
        "other-config",
        "newer-format",
    }
    sent = 0
    for port, cases in (("precoder", wire.bad_updates(SMALL)), ("estimates", wire.bad_estimates(SMALL))):
        for message in [pmt.PMT_NIL, *(pmt.deserialize_str(frame) for kind, frame in cases if kind in whole)]:
            post(block, port, message)
            sent += 1
    oracles.assert_within_limits(oracles.symbols_of(SMALL, recorded(output_of(block))), 3)
    assert sum(block.faults.values()) == sent and whole < set(block.faults)
    assert np.array_equal(block.precoder.gains, precoder_for(SMALL).gains)


def test_the_scene_changes_while_it_runs():
    top, block = gr.top_block(), loaded(1000)
    probes = [blocks.probe_signal_vc(FRAME) for _ in range(4)]
    for port, probe in enumerate(probes):
        top.connect((block, port), blocks.stream_to_vector(gr.sizeof_gr_complex, FRAME), probe)
    top.start()
    wait_until(lambda: block.precoder)
    block.set_papr_db(1)
    block.set_rho(0.2)
    block.set_target_angles_deg(-45)
    with pytest.raises(ValueError, match="cannot change antennas"):
        block.set_config(SMALL.replace(antennas=2))
    enough = block.statistics()["frames"] + 400
    wait_until(
        lambda: block.statistics()["frames"] > enough and block.statistics()["packets_queued"] == [0, 0]
    )
    stop(top)
    sent = oracles.symbols_of(SMALL, np.array([probe.level() for probe in probes]))
    oracles.assert_within_limits(sent, 1)
    assert np.mean(np.abs(oracles.steer(4, -45) @ sent[20:]) ** 2) > 12
    assert block.precoder.config == SMALL.replace(papr_db=1, rho=0.2, target_angles_deg=-45)


def test_a_new_calibration_applies_to_the_next_frame():
    block = loaded(frames=1)
    block.set_calibration(isac.Calibration(gain_db=(0, 6.0206, 0, 0), phase_deg=(0,) * 4, delay_ns=(0,) * 4))
    oracles.assert_within_limits(
        oracles.symbols_of(SMALL, recorded(output_of(block))), 3, np.array([1, 0.5, 1, 1])[:, None]
    )


def test_a_finite_source_ends_the_flowgraph_after_its_last_packet():
    config, packets = SMALL.replace(users=1), random_packets(0, 50)
    top, block = gr.top_block(), loaded(0, config)
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    top.connect(
        blocks.vector_source_b(list(b"".join(packets))),
        blocks.stream_to_tagged_stream(1, 1, 100, "length"),
        to_pdu,
    )
    top.msg_connect(to_pdu, "pdus", block, "packets0")
    heard = blocks.vector_sink_c()
    air = isac.mimo_channel(config, channel=precoder_for(config).channel, snr_db=40)
    connect_all(top, block, air, 4)
    top.connect(air, heard)
    run(top)
    assert packets_in(receive(config, recorded([heard])[0])) == packets


def test_a_stale_precoder_is_reported(caplog):
    top, block = gr.top_block(), loaded(stale_after_s=0.2)
    discard(top, block, 4)
    top.start()
    wait_until(lambda: block.faults.get("stale"))
    stop(top)
    assert "no new precoder" in caplog.text


@pytest.mark.alone
def test_stop_is_prompt_even_while_it_waits_for_a_sidecar(open_socket):
    nobody = [open_socket(kind).last_endpoint.decode() for kind in (zmq.PULL, zmq.PUB)]
    top, block = (
        gr.top_block(),
        isac.transmitter(SMALL, csi=nobody[0], precoders=nobody[1], feedback_delay_frames=2),
    )
    post(block, "estimates", estimate_pdu(isac.rician_channel(SMALL)))
    discard(top, block, 4)
    top.start()
    wait_until(lambda: block.statistics()["frames"] == 2)
    began = time.monotonic()
    stop(top)
    assert time.monotonic() - began < 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"modulation": "8psk"}, "one of bpsk"),
        ({"csi": "tcp://127.0.0.1:1"}, "both endpoints"),
        ({"peak_dbfs": 1}, "peak_dbfs"),
        ({"burst_period_s": 1}, "start_time_s"),
        ({"burst_period_s": 1e-6, "start_time_s": 0}, "at least the burst"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, cause):
    with pytest.raises(ValueError, match=cause):
        isac.transmitter(SMALL, **settings)
