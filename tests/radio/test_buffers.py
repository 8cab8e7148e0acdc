"""Each driver's buffers and other habits on the virtual radio, and what `radio_device` makes of them."""

import gc

import pytest
from gnuradio import gr, soapy
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.running import connect_all
from gnuradio.isacprecoder.radio import choices
from gnuradio.isacprecoder.simulation.scene.description import Scene
from gnuradio.isacprecoder.virtual import requests, streams
from gnuradio.isacprecoder.virtual.process import AirProcess
from gnuradio.isacprecoder.virtual.world import World

from support.commands import ROOT
from support.flowgraphs import discard, stop
from support.virtual import wait_for

CONFIG = isac.Config.from_toml(ROOT / "examples/radio.toml")


@pytest.fixture(scope="module")
def shared_air():
    with AirProcess(slow=200) as process:
        yield process


@pytest.fixture
def air(shared_air):
    gc.collect()
    wait_for(lambda: not base(shared_air)["open"])
    return shared_air


def base(air):
    return air.status()["radios"]["base"]


@pytest.mark.parametrize(
    ("profile", "channels", "device", "stream", "transmit_ms", "receive_ms"),
    [
        ("b210", 2, "", "", 3.3, 3.3),
        ("b210", 2, "num_send_frames=116,recv_frame_size=16360", "", 13.5, 4.9),
        ("x310", 2, "num_send_frames=500", "", 13.1, 62.5),
        ("n310,master_clock_rate=125e6", 4, "recv_buff_size=5e6", "", 6.3, 120),  # at 10.417 MS/s
        ("lime", 2, "", "", 426, 426),
        ("lime", 2, "txBufferLength=102000", "", 16.7, 426),
        ("lime", 1, "txBufferLength=1", "bufferLength=51000,latency=1", 18.2, 18.2),
        ("hackrf", 1, "buffers=1", "", 249, 249),
        ("hackrf", 1, "", "buffers=2", 78.6, 78.6),
        ("pluto", 1, "", "", 3, 105),  # 1.6 ms is under a step of the air's clock
    ],
)
def test_each_profile_has_its_drivers_buffers(
    air, profile, channels, device, stream, transmit_ms, receive_ms
):
    address, found = f"{air.address(profile=profile)},{device}", []
    made = [kind(address, "fc32", channels, "", stream, [""], [""]) for kind in (soapy.sink, soapy.source)]
    for block, side in zip(made, ("transmit", "receive"), strict=True):
        block.set_sample_rate(0, 10e6)
        block.start()
        found.append(1e3 * base(air)[side]["buffer_s"])
        block.stop()
    assert found == pytest.approx([transmit_ms, receive_ms], rel=0.015)


def test_a_stream_argument_that_the_driver_lacks_is_refused(air):
    with pytest.raises(ValueError, match="Unsupported stream argument"):
        soapy.source(air.address(profile="pluto"), "fc32", 1, "", "bufferLength=9000", [""], [""])


@pytest.mark.parametrize(
    ("profile", "antennas", "transmit_ms"),
    [("b210", 2, 21.7), ("b210,num_send_frames=116", 2, 13.5), ("lime", 2, 26.5), ("hackrf", 1, 78.6)],
)
def test_radio_device_sets_the_buffers_unless_the_address_does(air, profile, antennas, transmit_ms):
    config, receivers = CONFIG.replace(antennas=antennas), antennas * (profile != "hackrf")
    top, source = gr.top_block(), isac.transmitter(config)
    radio = isac.radio_device(
        config, air.address(profile=profile), driver="soapy", transmitter=source, receive_antennas=receivers
    )
    connect_all(top, source, radio, antennas)
    discard(top, radio, receivers)
    top.start()
    try:
        wait_for(lambda: base(air)["transmit"]["samples"] > config.frame_samples)
        truth = base(air)
    finally:
        stop(top)
    assert 1e3 * truth["transmit"]["buffer_s"] == pytest.approx(transmit_ms, rel=0.015)
    assert not receivers or truth["receive"]["buffer_s"] >= 0.05


@pytest.mark.parametrize(("transmits", "most_db"), [(True, 23), (False, 51)])
def test_a_hackrfs_amplifier_stays_off_unless_its_gain_is_asked_for(air, transmits, most_db):
    config, address = CONFIG.replace(antennas=1), air.address(profile="hackrf")
    way = {"transmitter": isac.transmitter(config), "receive_antennas": 0} if transmits else {}
    radio = isac.radio_device(config, address, driver="soapy", **way)
    block = radio.sink if transmits else radio.source
    assert (block.get_gain(0), block.get_gain(0, "AMP")) == (most_db, 0)
    (radio.set_transmit_gain_db if transmits else radio.set_receive_gain_db)(most_db + 1)
    assert block.get_gain(0, "AMP") == 14


@pytest.mark.parametrize(
    ("profile", "antennas", "cause"), [("hackrf", 1, "receive_antennas to 0"), ("b210", 2, "1 the other")]
)
def test_streams_that_a_radio_cannot_pair_are_refused_before_the_start(air, profile, antennas, cause):
    config, address = CONFIG.replace(antennas=antennas), air.address(profile=profile)
    with pytest.raises((ValueError, OSError), match=cause):
        isac.radio_device(config, address, driver="soapy", transmitter=isac.transmitter(config))


@pytest.mark.parametrize(
    ("profile", "buffer_s", "held_ms"), [("pluto", None, 12.3), ("pluto", 0.009, 8.2), ("lime", None, 1.7)]
)
def test_the_transmitter_holds_more_for_a_shallow_radio_unless_told(air, profile, buffer_s, held_ms):
    source = isac.transmitter(config := CONFIG.replace(antennas=1), buffer_s=buffer_s)
    isac.radio_device(config, air.address(profile=profile), driver="soapy", transmitter=source)
    assert 1e3 * source.min_output_buffer(0) / config.sample_rate_hz == pytest.approx(held_ms, abs=0.1)


def test_a_mini_follows_the_carrier_with_its_ports(air):
    config, address = CONFIG.replace(antennas=1), air.address(profile="lime_mini")
    radio = isac.radio_device(config, address, driver="soapy", transmitter=isac.transmitter(config))
    assert radio.sink.get_antenna(0) == radio.source.get_antenna(0) == "Auto"


def test_a_carrier_that_was_not_reached_is_refused_and_left(air, monkeypatch):
    monkeypatch.setattr(
        choices, "check_carrier", lambda *_: None
    )  # as with a driver that overstates its range
    radio = isac.radio_device(CONFIG, air.address(profile="pluto"), driver="soapy")
    with pytest.raises(ValueError, match="asked for 6500 MHz, and tuned to 6000"):
        radio.set_carrier_hz(6.5e9)
    assert radio.source.get_frequency(0) == CONFIG.carrier_hz


def test_an_error_inside_the_air_reaches_the_caller_by_name(monkeypatch):
    monkeypatch.setattr(streams, "_shared_memory", lambda size: size.missing)
    caller = requests.Caller(World(Scene()))
    assert caller.answer(b"open\t2").startswith(b"ok")
    assert b"AttributeError: 'int' object has no attribute 'missing'" in caller.answer(b"stream\t0\t0")
    assert b"does not understand" in caller.answer(b"stream") + caller.answer(b"dance")
