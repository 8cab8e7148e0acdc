"""How much of a frame's work is left in Python, on the block's own thread in a running loop."""

import contextlib

import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac

from support.calls import MOST_CALLS_A_FRAME, python_calls
from support.commands import ROOT
from support.flowgraphs import connect_all, packet_pdu, stop, wait_until

RADIO = isac.Config.from_toml(ROOT / "examples" / "radio.toml")
TABLE_I = isac.Config()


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


def calls_a_frame(config, **settings):
    top, transmitter, air = gr.top_block(), Counted(config, **settings), isac.mimo_channel(config, snr_db=30)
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
    assert transmitter.calls["sender.take_feedback"] > 0.8 * frames * config.users
    return {name: count / frames for name, count in transmitter.calls.most_common()}


@pytest.mark.parametrize(
    ("config", "sidecar"), [(RADIO, "external"), (TABLE_I, "embedded")], ids=["radio", "table I"]
)
def test_a_frame_and_its_reports_take_few_python_calls(config, sidecar, start_sidecar):
    ends = {}
    if sidecar == "external":
        process = start_sidecar(config)
        ends = {"csi": process.csi, "precoders": process.precoders}
    calls = calls_a_frame(config, **ends)
    assert sum(calls.values()) <= MOST_CALLS_A_FRAME, calls
