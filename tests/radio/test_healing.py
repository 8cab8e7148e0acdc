"""The plain logic behind `radio_device` and `link_status`. test_sites.py shows it through the drivers."""

import math

import pmt
import pytest
from gnuradio import gr, pdu
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph import pdus
from gnuradio.isacprecoder.flowgraph.running import post
from gnuradio.isacprecoder.radio import advice, choices
from gnuradio.isacprecoder.radio.events import Event
from gnuradio.isacprecoder.radio.restarts import Restarts
from gnuradio.isacprecoder.radio.shortfall import Shortfall
from gnuradio.isacprecoder.radio.status import Status
from gnuradio.isacprecoder.radio.tags import transmit_fault
from hypothesis import given
from hypothesis import strategies as st

from support.flowgraphs import stop, wait_until

QUALITY = {"user": 0, "found": True, "has_data": True, "snr_db": 27.0, "sinr_db": 22.0}
QUALITY |= {"modulation": "64qam", "code": "ldpc-3/4", "carrier_offset_hz": 2450.0}


@pytest.mark.parametrize(
    ("offered", "transmit", "at_900_mhz", "at_2450_mhz"),
    [
        (["TX/RX", "RX2"], False, "RX2", "RX2"),
        (["CAL", "TX/RX"], True, "TX/RX", "TX/RX"),
        (["NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"], False, "LNAW", "LNAH"),
        (["NONE", "BAND1", "BAND2"], True, "BAND1", "BAND2"),
        (["NONE", "BAND1", "BAND2", "Auto"], True, "Auto", "Auto"),  # a Mini, whose BAND1 is the high one
        (["A_BALANCED"], False, None, None),
    ],
)
def test_each_radio_gets_a_port_that_it_has(offered, transmit, at_900_mhz, at_2450_mhz):
    assert [choices.antenna("", offered, hz, transmit) for hz in (9e8, 2.45e9)] == [at_900_mhz, at_2450_mhz]
    with pytest.raises(ValueError, match=f"'RX'.*{offered[-1]}"):
        choices.antenna("RX", offered, 2.45e9, transmit)


@given(st.floats(2.5e5, 30.72e6), st.integers(1, 2))
def test_a_b210s_clock_is_legal_and_divides_to_the_rate(rate_hz, channels):
    clock_hz = choices.b2xx_clock_hz(rate_hz, channels)
    assert 61.44e6 / 2 < clock_hz * channels <= 61.44e6 and math.log2(clock_hz / rate_hz).is_integer()


def test_one_gap_makes_one_restart_however_many_packets_it_made_late():
    restarts = Restarts(1e7)
    assert restarts.first(3.0) == pytest.approx(3.2)
    assert not restarts.is_past(10.0)
    assert restarts.after_fault(9.9, late=False) == 0.05
    assert restarts.is_past(9.99)  # however long the transmitter takes to end that burst
    start_s = restarts.again(10.00000004)
    assert start_s == pytest.approx(10.0500001, abs=1e-12)  # on a sample
    assert restarts.is_past(10.001) and restarts.is_past(10.05)
    assert not restarts.is_past(start_s - 1e-9)  # the new burst's own time, as the radio rounds it


def test_the_lead_grows_while_starts_are_late_and_shrinks_after_a_quiet_time():
    restarts = Restarts(1e6)
    now_s, leads = restarts.first(0), []
    for _ in range(5):
        restarts.after_fault(now_s, late=True)
        leads.append(restarts.again(now_s) - now_s)
        now_s += leads[-1]
    assert leads == pytest.approx([0.1, 0.2, 0.4, 0.8, 0.8], abs=1e-5)
    assert restarts.after_fault(60, late=False) == 0.05


@pytest.mark.parametrize(
    ("codes", "kind"), [(["burst_ack"], None), (["seq_error"], "underflow"), (["time_error"], "late")]
)
def test_the_usrp_sinks_reports(codes, kind):
    fields = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(*codes)))
    fields = pmt.dict_add(fields, pmt.intern("time_spec"), pmt.cons(pmt.from_long(7), pmt.from_double(0.25)))
    assert transmit_fault(pmt.cons(pmt.intern("uhd_async_msg"), fields)) == (kind and (kind, 7.25))


@pytest.mark.parametrize(
    ("changes", "level", "what_to_do"),
    [
        ({}, "ok", ""),
        ({"found": False}, "fault", "transmitter on"),
        ({"snr_db": 6, "sinr_db": 4}, "warning", "Raise the transmit gain"),
        ({"has_data": False}, "warning", "check the sidecar"),
        ({"sinr_db": 5}, "warning", "clipping"),
    ],
)
def test_link_quality_comes_with_what_to_do(changes, level, what_to_do):
    line = advice.link(QUALITY | changes, 10, 0)
    assert line.level == level and what_to_do in line.advice and bool(line.advice) == bool(what_to_do)


def test_a_flicker_is_no_news_and_a_storm_is_one_line():
    status, good, bad = Status(), advice.receiver(-20), advice.receiver(0)
    status.show("Receiver", good, 0)
    assert [str(each) for each in status.news(1)] == ["Receiver: peaks at -20 dBFS"]
    status.show("Receiver", bad, 2)
    status.show("Receiver", good, 2.5)
    assert status.news(2.5) == status.news(9) == []

    status.take(Event("opened", "opened"), 10)
    for lead_ms in (50, 100, 200):
        status.take(Event("late", f"late: starts again in {lead_ms} ms"), 10)
    assert [each.line.text for each in status.news(10)] == ["opened", "late: starts again in 200 ms"]
    assert status.rows["Radio"][:2] == ("warning", "opened; so far: late 3")
    status.news(30)
    assert status.rows["Radio"] == ("ok", "opened; so far: late 3", "")


def test_a_retune_makes_the_calibration_stale_until_it_is_checked():
    status = Status()
    status.take(Event("calibrated", "loop delay 5 ns"), 0)
    status.take(Event("retune", "retune: now at 2460 MHz"), 1)
    assert "Press Calibrate" in status.rows["Calibration"].advice
    status.take(Event("checked", ""), 2)
    assert status.rows["Calibration"] == ("ok", "loop delay 5 ns", "")
    status.take(Event("lost", "the radio is gone"), 3)
    assert [line.level for line in status.rows.values()] == ["fault"]


def test_a_radar_that_has_just_been_calibrated_is_not_told_to_calibrate():
    status, unaligned = Status(), {"aligned": False, "detections": []}
    status.show_radar(unaligned, 0)
    assert "needs a calibration" in status.rows["Radar"].advice
    status.take(Event("calibrated", "loop delay 5 ns"), 1)
    for now_s in (2, 3, 4):
        assert all(each.line.level == "ok" for each in status.news(now_s))
        status.show_radar(unaligned, now_s)
    for now_s in (5, 6, 7):
        status.show_radar(unaligned, now_s)
    assert "check the cables" in status.rows["Radar"].advice


def test_a_lag_that_stays_is_a_loss_and_one_that_passes_is_not():
    shortfall = Shortfall()

    def losses(lags_ms, asking_ms=0):
        found = (shortfall.lost_s(1e-3 * lag_ms, 1e-3 * (lag_ms + asking_ms)) for lag_ms in lags_ms)
        return list(filter(None, found))

    assert not losses([71, 70, 72, 95, 140, 120, 90, 70, 71])  # a late reader
    assert not losses([70] * 6, asking_ms=8)  # a slow answer
    assert losses([400, 150, 77, 76, 78, 76, 77, 76, 78, 76]) == [pytest.approx(0.006)]


def test_the_block_counts_packets_through_idle_frames_and_refuses_strange_messages(capsys):
    top, status = gr.top_block(), isac.link_status(every_s=None)
    top.msg_connect(pdu.pdu_remove(pmt.PMT_T), "pdus", status, "events")  # only to join
    top.start()
    try:
        for port in ("events", "quality", "statistics", "detections"):
            post(status, port, pmt.from_long(1))
        for packets in (3, 4):
            post(status, "quality", pdus.make_value(QUALITY | {"packets": packets, "packets_failed": 1}))
        post(status, "quality", pdus.make_value(QUALITY | {"has_data": False}))
        wait_until(lambda: status.history and status.faults.get("invalid") == 4)
    finally:
        stop(top)
    assert "Link 0: SNR 27 dB, SINR 22 dB, 64qam ldpc-3/4" in (printed := capsys.readouterr().out)
    assert "7 packets, 2 lost" in printed and status.error is None
