"""Through GNU Radio's stock USRP blocks, UHD and its Soapy bridge. Each check runs with no network."""

import faulthandler
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.isacprecoder.virtual.process import AirProcess

from support.virtual import ROOMY, require_bridge, run_without_network, wait_for

RATE, CARRIER, LOOP_SAMPLES = 250e3, 2.45e9, 10
SCENE = f"[base]\n{ROOMY}skew_ns = 0\ncoupler_db = 0\nloop_delay_ns = {LOOP_SAMPLES / RATE * 1e9}\n"


def usrp(air, way, profile, channels=1, rate=RATE):
    from gnuradio import uhd

    made = getattr(uhd, f"usrp_{way}")(
        air.address(uhd=True, profile=profile), uhd.stream_args("fc32", channels=list(range(channels)))
    )
    made.set_samp_rate(rate)
    for channel in range(channels):
        made.set_center_freq(CARRIER, channel)
    return made


def at(seconds):
    from gnuradio import uhd

    return uhd.time_spec(seconds)


def now(radio):
    return radio.get_time_now().get_real_secs()


def base(air):
    return air.status()["radios"]["base"]


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def burst(samples, start_s, repeat=False):
    time = pmt.make_tuple(pmt.from_uint64(int(start_s)), pmt.from_double(start_s % 1))
    tags = [tag(0, "tx_sob", pmt.PMT_T), tag(0, "tx_time", time), tag(len(samples) - 1, "tx_eob", pmt.PMT_T)]
    return blocks.vector_source_c(samples, repeat, 1, tags)


class Loop:
    """A sink and a source on one radio, and what each has seen."""

    def __init__(self, air, profile="ideal"):
        self.sink, self.source = usrp(air, "sink", profile), usrp(air, "source", profile)
        self.top, self.heard, self.messages = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
        self.top.connect(self.source, self.heard)
        self.top.msg_connect(self.sink, "async_msgs", self.messages, "store")

    def start(self, sender):
        self.top.connect(sender, self.sink)
        self.top.start()

    def stop(self):
        self.top.stop()
        self.top.wait()

    def stamps(self):
        """(sample, seconds) of each rx_time tag."""
        tags = [each for each in self.heard.tags() if str(each.key) == "rx_time"]
        return [(each.offset, sum(pmt.to_python(each.value))) for each in tags]

    def events(self):
        return " ".join(str(self.messages.get_message(each)) for each in range(self.messages.num_messages()))


def check_a_timed_burst_comes_back_at_its_time_plus_the_loop_delay(air):
    loop = Loop(air)
    loop.sink.set_time_now(at(1e9))
    start_s = 1e9 + 1.0
    pulse = np.hanning(41) / 2
    loop.start(burst(pulse, start_s))
    wait_for(lambda: loop.source.nitems_written(0) > 1.1 * RATE)
    status = base(air)
    loop.stop()
    heard, [(_, first_s)] = np.array(loop.heard.data()), loop.stamps()
    begin = round((start_s - first_s) * RATE) + LOOP_SAMPLES
    gain = np.prod(
        [
            10 ** (side["gain_db"][0] / 20) * np.exp(1j * np.radians(side["phase_deg"][0]))
            for side in (status["transmit"], status["receive"])
        ]
    )
    np.testing.assert_allclose(heard[begin : begin + 41], gain * pulse, atol=1e-3)
    assert status["underflow"] == status["late"] == 0 and status["transmit"]["samples"] == 41


def check_provoked_faults_reach_the_blocks(air):
    loop = Loop(air)
    loop.start(blocks.vector_source_c([0.5] * 1000, True))
    wait_for(lambda: loop.source.nitems_written(0) > 10_000)
    air.provoke("underflow", duration_s=0.02)
    wait_for(lambda: "underflow" in loop.events())
    until = now(loop.sink) + 0.1
    wait_for(lambda: now(loop.sink) > until)
    air.provoke("overflow", duration_s=0.04)
    wait_for(lambda: len(loop.stamps()) == 2)
    loop.stop()
    (_, first_s), (count, second_s) = loop.stamps()
    assert second_s - first_s - count / RATE == pytest.approx(0.04, abs=1e-6)
    assert np.sum(np.abs(loop.heard.data()[5000:count]) < 0.25) == pytest.approx(0.02 * RATE, abs=2)


def check_after_an_underflow_timed_packets_are_late_and_dropped(air):
    loop = Loop(air)
    loop.start(burst(np.full(int(4 * RATE), 0.5), now(loop.sink) + 1))
    wait_for(lambda: base(air)["transmit"]["samples"])
    assert not base(air)["late"]
    air.provoke("underflow", duration_s=0.05)
    wait_for(lambda: "time_error" in loop.events())
    loop.stop()


def check_a_late_burst_is_never_sent(air):
    for provoked in (False, True):
        loop = Loop(air)
        loop.sink.set_time_now(at(100))
        if provoked:
            air.provoke("late", duration_s=0.1)
        before = base(air)["late"]
        loop.start(burst(np.full(1000, 0.5), 100.5 if provoked else 99))
        wait_for(lambda before=before: base(air)["late"] > before)
        assert base(air)["transmit"]["samples"] == 0
        loop.stop()
        del loop


def check_a_b210s_rules(air):
    sink = usrp(air, "sink", "b210", 2, 10e6)
    assert sink.get_usrp_info()["mboard_id"] == "B210" and sink.get_clock_rate() == 40e6
    with pytest.raises(RuntimeError, match="at most 61.44 MHz"):
        sink.set_samp_rate(100e6)
    with pytest.raises(RuntimeError, match="antenna"):
        sink.set_antenna("RX2")
    sink.set_time_now(at(0.5))
    sink.start()  # two channels: the master clock changes, and a start at 1 or 2 s has passed
    assert sink.get_clock_rate() == 10e6 and now(sink) >= 3
    with pytest.raises(RuntimeError, match="at most 30.72 MHz with 2 channels"):
        sink.set_clock_rate(40e6)
    source = usrp(air, "source", "b210", 1, 10e6)
    assert source.get_usrp_info()["mboard_id"] == "B210"
    with pytest.raises(RuntimeError, match="2 channels one way and 1 the other"):
        source.start()
    sink.stop()


def check_an_n310_cannot_make_10_ms_per_second(air):
    source = usrp(air, "source", "n310", 4, 10e6)
    assert source.get_samp_rate() == pytest.approx(125e6 / 12)
    assert "will receive at 10.416667 MS/s, not 10" in air.log.read_text()
    source.set_clock_rate(153.6e6)
    source.set_samp_rate(9.6e6)
    assert source.get_samp_rate() == 9.6e6


def check_two_x310s_need_their_sources_before_their_time(air):
    sink = usrp(air, "sink", "x310_pair", 4)
    sink.start()
    assert np.ptp(base(air)["transmit"]["carrier_hz"]) > 1000
    sink.set_clock_source("external")
    sink.set_time_source("external")
    sink.set_time_unknown_pps(at(100))
    side = base(air)["transmit"]
    assert 100 <= now(sink) < 200 and np.ptp(side["carrier_hz"]) == np.ptp(side["delay_ns"]) == 0
    usrp(air, "source", "x310_pair", 4).set_clock_source("external")
    assert now(sink) < 100 and np.ptp(base(air)["transmit"]["delay_ns"]) > 1e4
    wait_for(lambda: "disagree on the time" in air.log.read_text())
    sink.stop()


def check_an_x310s_phases_repeat_only_with_timed_tuning(air):
    from gnuradio import uhd

    source = usrp(air, "source", "x310", 2)
    source.start()

    def tune(hz, timed):
        when = now(source) + 0.4
        if timed:
            source.set_command_time(at(when))
        for channel in (0, 1):
            source.set_center_freq(uhd.tune_request(hz, 1e6), channel)
        source.clear_command_time()
        if timed:
            before = base(air)
            assert before["time_s"] >= when or before["receive"]["carrier_hz"] != [hz] * 2
            wait_for(lambda: now(source) > when)
        assert base(air)["receive"]["carrier_hz"] == [hz] * 2 == [source.get_center_freq(0)] * 2
        return base(air)["receive"]["phase_deg"]

    first, elsewhere, again, untimed = tune(1e9, True), tune(2e9, True), tune(1e9, True), tune(1e9, False)
    assert first == again and len({*first, *elsewhere, *untimed}) == 6
    source.stop()


def check_a_killed_air_gives_an_error_and_the_flowgraph_still_stops(air):
    loop = Loop(air)
    loop.start(blocks.null_source(8))
    wait_for(lambda: base(air)["transmit"]["samples"])
    air.kill()
    with pytest.raises(RuntimeError, match="has stopped"):
        now(loop.sink)
    loop.stop()


@pytest.mark.parametrize("name", [name for name in dir() if name.startswith("check_")])
def test_through_uhd(tmp_path, name):
    require_bridge()
    (scene := tmp_path / "scene.toml").write_text(SCENE)
    assert "passed" in run_without_network(__file__, name, scene)


if __name__ == "__main__":
    faulthandler.dump_traceback_later(120, exit=True)
    with AirProcess(Path(sys.argv[2])) as process:
        globals()[sys.argv[1]](process)
    print("passed")
