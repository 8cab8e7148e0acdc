import signal
import subprocess
import sys
import threading
import time

import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.block import Block

from support.flowgraphs import (
    Loop,
    collect,
    connect_all,
    packet_pdu,
    post,
    random_packets,
    stop,
    wait_for_end,
    wait_until,
)
from support.scenes import SMALL


@pytest.mark.alone
@pytest.mark.parametrize("external", [False, True])
def test_stop_is_prompt_and_start_works_again(start_sidecar, external):
    sidecar = start_sidecar(SMALL) if external else None
    loop = Loop(SMALL, [], **({"csi": sidecar.csi, "precoders": sidecar.precoders} if external else {}))
    echoes, radar = isac.target_simulator(SMALL, [(100, 40, 30, 100)]), isac.radar_receiver(SMALL)
    for sink in (echoes, radar):
        connect_all(loop.top, loop.transmitter, sink, 4)
    loop.top.connect(echoes, (radar, 4))
    reports = collect(loop.top, radar, "detections")
    for packet in random_packets(0, 3):
        reports.clear()
        loop.top.start()
        post(loop.transmitter, "packets1", packet_pdu(packet))
        wait_until(lambda: packet in loop.delivered[1] and len(reports) > 1)  # noqa: B023
        began = time.monotonic()
        stop(loop.top)
        assert time.monotonic() - began < 2
        assert reports[-1]["detections"][0]["range_m"] == pytest.approx(100, abs=3)


@pytest.mark.parametrize("where", ["work", "handler", "radar"])
def test_an_error_in_a_block_ends_the_flowgraph_with_its_message(monkeypatch, caplog, where):
    def fail(*arguments, **settings):
        raise RuntimeError("the fuse blew")

    loop = Loop(SMALL, [])
    strobe = blocks.message_strobe(packet_pdu(b"for ever"), 5)
    loop.top.msg_connect(strobe, "strobe", loop.transmitter, "packets0")
    radar = isac.radar_receiver(SMALL)
    connect_all(loop.top, loop.transmitter, radar, 4)
    loop.top.connect((loop.air, 0), (radar, 4))
    suspects, name = {
        "work": (loop.receivers, "receive.receiver.Receiver.push"),
        "handler": ([loop.transmitter], "transmit.traffic.Traffic.take_packets"),
        "radar": ([radar], "radar.detector.Detector.detect"),
    }[where]
    monkeypatch.setattr(f"gnuradio.isacprecoder.{name}", fail)
    loop.top.start()
    wait_until(lambda: "ends the flowgraph: the fuse blew" in caplog.text)
    wait_for_end(loop.top, 20)
    assert "the fuse blew" in [str(block.error) for block in suspects]


@pytest.mark.alone
def test_ctrl_c_ends_a_flowgraph_within_two_seconds():
    program = """
from gnuradio import blocks, gr, isacprecoder as isac
config, top = isac.Config(antennas=1, users=1), gr.top_block()
source = isac.transmitter(config, feedback_delay_frames=2)
chain = source, isac.mimo_channel(config), isac.user_receiver(config, 0)
top.connect(*chain)
top.msg_connect(chain[2], "estimates", chain[0], "estimates")
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(1, lambda: print("running", flush=True)).start()
top.run()
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "running\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(2) == 0
        finally:
            process.kill()


def test_a_block_keeps_its_thread_state_from_call_to_call_and_frees_it_at_the_end():
    own, freed = threading.local(), []

    class Tally(list):
        def __del__(self):
            freed.append(len(self))

    class Sink(Block):
        def _work(self, inputs, outputs):
            own.calls = getattr(own, "calls", None) or Tally()
            own.calls.append(1)
            self.consume_each(1)
            return 0

    top = gr.top_block()
    top.connect(blocks.vector_source_c([0] * 5), Sink("sink", 1))
    top.run()
    wait_until(lambda: freed)
    assert freed == [5]
