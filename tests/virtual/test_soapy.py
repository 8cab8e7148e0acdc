"""Through GNU Radio's stock Soapy blocks, SoapySDR and our driver, to a real `isacprecoder air`."""

import json
import os
import signal
import stat
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, gr, soapy
from gnuradio.isacprecoder.virtual import module
from gnuradio.isacprecoder.virtual.process import AirProcess
from gnuradio.isacprecoder.virtual.streams import LEAST_RING_SAMPLES

from support.commands import COMMAND, isacprecoder, refusal, succeed
from support.virtual import ROOMY, wait_for

RATE = 2e5


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    scene = tmp_path_factory.mktemp("air") / "scene.toml"
    small = "transmit_buffer_ms = 4\nreceive_buffer_ms = 4\n"
    scene.write_text(f"[base]\n{ROOMY}[[users]]\n{ROOMY}taps = 1\n[[users]]\n{small}")
    with AirProcess(scene) as process:
        yield process


def radio(air, name="base"):
    return air.status()["radios"][name]


def block(kind, address, channels=1, rate=None, gain=None):
    made = kind(address, "fc32", channels, "", "", [""], [""])
    for channel in range(channels):
        made.set_frequency(channel, 2.45e9)
        if rate:
            made.set_sample_rate(channel, rate)
        if gain is not None:
            made.set_gain(channel, gain)
    return made


def test_a_user_in_another_process_hears_the_base_with_no_setting_but_its_address(air):
    top, sink = gr.top_block(), block(soapy.sink, air.address(), rate=RATE, gain=60)
    top.connect(blocks.vector_source_c(0.5 * np.exp(2j * np.pi * np.arange(10) / 10), True), sink)
    top.start()
    user = f"""
import numpy
from gnuradio import blocks, gr, isacprecoder, soapy
source = soapy.source("driver=isac_air,radio=user0", "fc32", 1, "", "", [""], [""])
sink, top = blocks.vector_sink_c(), gr.top_block()
source.set_sample_rate(0, {RATE}), source.set_frequency(0, 2.45e9), source.set_gain(0, 50)
top.connect(source, blocks.head(8, 20000), sink)
top.run()
power = abs(numpy.fft.fft(sink.data())) ** 2
print(power.argmax(), power.max() / power.sum() > 0.99)
"""
    environment = {**air.environment, "SOAPY_SDR_PLUGIN_PATH": ""}
    try:
        assert succeed(sys.executable, "-c", user, env=environment).split()[-2:] == ["2000", "True"]
    finally:
        top.stop()
        top.wait()


def test_no_sample_is_lost_or_moved_as_the_rings_wrap(air, tmp_path):
    address, count = air.address(profile="ideal"), LEAST_RING_SAMPLES * 5 // 4
    sink, source = (block(kind, address, 2, 2e6, 20) for kind in (soapy.sink, soapy.source))
    top, turn = gr.top_block(), np.exp(2j * np.pi * 100 / 997)
    tone = blocks.vector_source_c(0.5 * turn ** np.arange(997), True)
    for channel in (0, 1):  # one source for both: the Soapy sink counts only its first input's samples
        top.connect(tone, (sink, channel))
    sink.set_gain(0, -100)
    top.connect((source, 0), blocks.null_sink(8))
    top.connect((source, 1), blocks.file_sink(8, str(tmp_path / "heard")))
    top.start()
    wait_for(lambda: source.nitems_written(1) > count)
    top.stop()
    top.wait()
    heard = np.fromfile(tmp_path / "heard", np.complex64)[LEAST_RING_SAMPLES * 3 // 4 : count - 20_000]
    assert np.abs(heard).min() > 0.3 and np.abs(heard[1:] - turn * heard[:-1]).max() < 1e-3


@pytest.mark.parametrize(
    ("profile", "antenna"), [("hackrf", "TX/RX"), ("pluto", "A_BALANCED"), ("lime", "LNAW"), ("b210", "RX2")]
)
def test_each_radio_has_its_own_antenna_names_and_none_is_rx(air, profile, antenna):
    source = block(soapy.source, air.address("user0", profile=profile))
    source.set_antenna(0, antenna)
    assert source.get_antenna(0) == antenna
    with pytest.raises(ValueError, match="Antenna RX"):
        source.set_antenna(0, "RX")


def test_what_small_radios_refuse(air):
    with pytest.raises(ValueError, match="number of channels"):
        block(soapy.sink, air.address(profile="pluto"), 2)
    address = air.address(profile="hackrf")
    source = block(soapy.source, address, rate=1e6)
    with pytest.raises(ValueError, match="Unsupported sample rate"):
        source.set_sample_rate(0, 12.5e6)
    assert not source.has_hardware_time("")
    sink = block(soapy.sink, address, rate=1e6)
    source.start()
    with pytest.raises(RuntimeError, match="cannot transmit and receive at once"):
        sink.start()
    source.stop()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("radio=user7", "must be one of base, user0, user1"),
        ("profile=rtl", "must be one of b210"),
        ("profile=x310,master_clock_rate=1e8", "200, 184.32 MHz"),
        ("master_clock_rate=fast", "fast"),
    ],
)
def test_a_bad_address_names_its_cause_and_leaves_the_radio_free(air, keys, message):
    with pytest.raises(RuntimeError, match=message):
        block(soapy.source, f"driver=isac_air,air={air.socket},{keys}")
    wait_for(lambda: not radio(air)["open"])


def test_a_radio_is_busy_until_its_owner_dies(air):
    arguments = air.address("user0"), "fc32", 1, "", "", [""], [""]
    hold = f"from gnuradio import soapy; kept = soapy.source{arguments}; input()"
    with subprocess.Popen([sys.executable, "-c", hold], stdin=subprocess.PIPE) as owner:
        wait_for(lambda: radio(air, "user0")["open"])
        with pytest.raises(RuntimeError, match="user0 is busy"):
            block(soapy.source, air.address("user0"))
        owner.kill()
    wait_for(lambda: not radio(air, "user0")["open"])
    assert block(soapy.source, air.address("user0")).get_frequency(0) == 2.45e9


def test_the_clock_waits_for_nobody(air):
    source, sink = (block(kind, air.address("user1"), rate=RATE) for kind in (soapy.source, soapy.sink))
    top = gr.top_block()
    top.connect(blocks.null_source(8), blocks.throttle(8, RATE / 10), sink)
    source.start()  # and never read
    top.start()
    try:
        wait_for(lambda: radio(air, "user1")["overflow"] and radio(air, "user1")["underflow"])
        assert radio(air, "user1")["receive"]["samples"] <= 0.004 * RATE
        wait_for(lambda: "raise --slow" in air.log.read_text())
    finally:
        top.stop()
        top.wait()
        source.stop()


def test_a_killed_air_gives_errors_and_the_flowgraph_still_stops(capfd):
    with AirProcess() as air:
        source, sink = (block(kind, air.address(), rate=RATE) for kind in (soapy.source, soapy.sink))
        top, said = gr.top_block(), []
        top.connect(source, blocks.null_sink(8))
        top.connect(blocks.null_source(8), sink)
        top.start()
        wait_for(lambda: radio(air)["transmit"]["samples"])
        air.kill()
        wait_for(lambda: said.extend(capfd.readouterr()) or "has stopped" in "".join(said))
        with pytest.raises(RuntimeError, match="has stopped"):
            source.get_frequency(0)
        top.stop()
        top.wait()
        with pytest.raises(RuntimeError, match="start `isacprecoder air` first"):
            block(soapy.source, air.address("user0"))
        with pytest.raises(OSError, match="no `isacprecoder air` answers"):
            air.status()

        # A new one takes over the socket that it left, and removes that when it is told to end.
        command = [*COMMAND, "air", "--scene", "scene_4.toml"]
        with subprocess.Popen(command, env=air.environment, stdout=subprocess.PIPE, text=True) as again:
            try:
                assert any(line.startswith("ready") for line in again.stdout)
                assert list(air.status()["radios"]) == ["base", "user0", "user1"]
            finally:
                again.terminate()
        assert again.returncode == 0 and not air.socket.exists()


@pytest.mark.long
def test_a_frozen_air_gives_an_error():
    with AirProcess() as air:
        source = block(soapy.source, air.address())
        air.process.send_signal(signal.SIGSTOP)
        with pytest.raises(RuntimeError, match="does not answer"):
            source.get_frequency(0)


def test_it_says_when_the_machine_cannot_keep_up(air):
    source = block(soapy.source, air.address(profile="ideal"), 8, rate=200e6)
    source.start()
    try:
        wait_for(lambda: "cannot keep up" in air.log.read_text())
    finally:
        source.stop()
    assert "start again with --slow" in air.log.read_text()


def test_only_its_user_can_reach_it_and_a_second_air_leaves_it_alone(air):
    assert stat.S_IMODE(air.socket.stat().st_mode) == 0o600
    assert "another `isacprecoder air`" in refusal("air", "--socket", air.socket)
    assert json.loads(isacprecoder("air", "--status", env=air.environment))["time_s"] > 0
    assert "must be one of base" in refusal("air", "--provoke=late", "--radio=mast", env=air.environment)


def test_it_ends_with_the_process_that_started_it():
    with AirProcess() as air:
        air.process.stdin.close()
        assert air.process.wait(60) in (0, 130) and not air.socket.exists()


def test_a_file_in_the_sockets_place_is_kept(tmp_path):
    (path := tmp_path / "notes").write_text("mine")
    assert "a file is already" in refusal("air", "--socket", path)
    assert path.read_text() == "mine"


def test_a_build_without_the_driver_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setattr(module, "FOLDER", tmp_path)
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", "/theirs")
    module.offer_module()
    with pytest.raises(OSError, match="needs Linux and SoapySDR's headers: `isacprecoder doctor` says"):
        AirProcess()
    assert os.environ["SOAPY_SDR_PLUGIN_PATH"] == "/theirs"
    (tmp_path / "libisac_air.so").touch()
    module.offer_module()
    module.offer_module()
    assert os.environ["SOAPY_SDR_PLUGIN_PATH"] == f"/theirs:{tmp_path}"
