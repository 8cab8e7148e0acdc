"""How much of a frame's work is left in Python, on the block's own thread in a running loop."""

import contextlib
import sys

import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.mac.choices import Choices

from support.calls import MOST_CALLS_A_FRAME, python_calls
from support.commands import ROOT
from support.flowgraphs import connect_all, packet_pdu, stop, wait_until

RADIO = isac.Config.from_toml(ROOT / "examples" / "radio.toml")
TABLE_I = isac.Config()
FAST_HZ, CAR_HZ = 60, 3111  # every report of either goes on to the designer


@pytest.fixture(autouse=True)
def tables_are_not_counted(monkeypatch):
    """An MCS's are made at its first use, which a short run would take for the work of its frames."""
    made = []

    def uncounted(make):
        def once(choices, key):
            counter = sys.getprofile()
            sys.setprofile(None)
            made.append((make, choices, key))
            table = make(choices, key)
            sys.setprofile(counter)
            return table

        return once

    for name in ("make", "_new_ladder"):
        monkeypatch.setattr(Choices, name, uncounted(getattr(Choices, name)))
    yield
    assert len(made) == len(set(made))


class Counted(isac.transmitter):
    """Counts from one message at `count` to the next."""

    def __init__(self, config, **settings):
        super().__init__(config, **settings)
        self.readings, self._counting = [], contextlib.ExitStack()
        self._listen("count", self._start_or_stop)

    def _start_or_stop(self, _):
        self._counting.close()
        self.readings.append(self.statistics())
        if len(self.readings) == 1:
            self.calls = self._counting.enter_context(python_calls())


def calls_a_frame(config, doppler_hz, **settings):
    top, transmitter = gr.top_block(), Counted(config, **settings)
    air = isac.mimo_channel(config, snr_db=30, doppler_hz=doppler_hz)
    connect_all(top, transmitter, air, config.antennas)
    post = transmitter.to_basic_block()._post
    for user in range(config.users):
        top.connect((air, user), receiver := isac.user_receiver(config, user))
        top.msg_connect(receiver, "estimates", transmitter, "estimates")
        for _ in range(200):
            post(pmt.intern(f"packets{user}"), packet_pdu(bytes(20_000)))
    top.start()
    for frames in (40, 120):
        wait_until(lambda frames=frames: transmitter.statistics()["data_frames"] > frames)
        post(pmt.intern("count"), pmt.PMT_T)
    wait_until(lambda: len(transmitter.readings) == 2)
    stop(top)
    before, after = transmitter.readings
    frames = after["frames"] - before["frames"]
    assert after["data_frames"] - before["data_frames"] == frames
    assert transmitter.calls["station.take_report"] > 0.8 * frames * config.users
    return {name: count / frames for name, count in transmitter.calls.most_common()}


@pytest.mark.parametrize(
    ("config", "doppler_hz", "sidecar"),
    [
        pytest.param(RADIO, 0, "external", id="radio"),
        pytest.param(TABLE_I, 0, "embedded", id="table I"),
        pytest.param(TABLE_I.replace(users=8, frame_symbols=128), 0, "external", id="8 users"),
        pytest.param(TABLE_I.replace(users=4, frame_symbols=128), FAST_HZ, "embedded", id="4 fast users"),
        pytest.param(TABLE_I.replace(users=4), 0, "embedded", id="4 users", marks=pytest.mark.long),
        pytest.param(TABLE_I, CAR_HZ, "external", id="2 cars", marks=pytest.mark.long),
        pytest.param(TABLE_I.replace(users=8), CAR_HZ, "embedded", id="8 cars", marks=pytest.mark.long),
    ],
)
def test_a_frame_and_its_reports_take_few_python_calls(config, doppler_hz, sidecar, start_sidecar):
    ends = {}
    if sidecar == "external":
        process = start_sidecar(config)
        ends = {"csi": process.csi, "precoders": process.precoders}
    calls = calls_a_frame(config, doppler_hz, **ends)
    assert sum(calls.values()) <= MOST_CALLS_A_FRAME, calls
