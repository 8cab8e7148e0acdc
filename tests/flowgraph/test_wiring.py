"""Floods, sources that end, and blocks that nobody holds."""

import os
import sys

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, gr, pdu
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.bench.scaling import resident_mb

from support import wire
from support.commands import succeed
from support.flowgraphs import discard, estimate_pdu, packet_pdu, post, run, stop, wait_until
from support.scenes import SMALL


def packet_source(top, count=None):
    """Of 100 bytes each, as fast as the machine makes them."""
    data = blocks.null_source(1) if count is None else blocks.vector_source_b([0] * 100 * count)
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    top.connect(data, blocks.stream_to_tagged_stream(1, 1, 100, "length"), to_pdu)
    return to_pdu, "pdus"


def serving_transmitter(top, **settings):
    block = isac.transmitter(SMALL, **settings)
    post(block, "precoder", pmt.deserialize_str(wire.update(SMALL, 1)))
    discard(top, block, SMALL.antennas)
    return block


@pytest.mark.parametrize("port", ["packets0", "estimates", "precoder", "beams"])
def test_a_flood_stops_no_frames_and_takes_no_memory(port):
    top = gr.top_block()
    block = serving_transmitter(top, queue_packets=1024)
    top.msg_connect(packet_source(top), (block, port))
    top.start()
    try:
        wait_until(lambda: sum(block.faults.values()) > 30_000)
        before_mb, frames = resident_mb(os.getpid()), block.statistics()["frames"]
        wait_until(
            lambda: sum(block.faults.values()) > 90_000 and block.statistics()["frames"] > frames + 200
        )
        assert resident_mb(os.getpid()) - before_mb < 15
        if port == "packets0":
            wait_until(lambda: block.statistics()["packets_sent"][0] > 1000)
    finally:
        stop(top)
    assert block.error is None
    assert (block.statistics()["packets_sent"][0] > 1000) == (port == "packets0")


def test_a_burst_that_fits_the_queue_loses_nothing():
    top = gr.top_block()
    block = serving_transmitter(top, queue_packets=30_000)
    top.msg_connect(packet_source(top, 30_000), (block, "packets0"))
    run(top)
    assert (block.statistics()["packets_sent"], block.faults.get("queue-full")) == ([30_000, 0], None)


@pytest.mark.parametrize("finite_port", ["packets0", "packets1", "estimates"])
def test_a_source_that_ends_leaves_a_live_one_its_transmitter(finite_port):
    top = gr.top_block()
    block, live = serving_transmitter(top), pdu.pdu_remove(pmt.intern("nothing"))
    top.msg_connect(packet_source(top, 3), (block, finite_port))
    top.msg_connect(live, "pdus", block, "packets1")
    top.start()
    try:
        wait_until(lambda: sum(block.statistics()["packets_sent"]) + sum(block.faults.values()) >= 3)
        for _ in range(2):
            now = block.statistics()
            wait_until(lambda: block.statistics()["frames"] > now["frames"] + 300, 10)  # noqa: B023
            post(live, "pdus", packet_pdu(b"late"))
            wait_until(lambda: block.statistics()["packets_sent"][1] > now["packets_sent"][1], 10)  # noqa: B023
    finally:
        stop(top)


def test_it_ends_with_the_last_of_its_sources():
    top = gr.top_block()
    block = serving_transmitter(top)
    for port, count in (("packets0", 2), ("packets0", 500), ("packets1", 0)):
        top.msg_connect(packet_source(top, count), (block, port))
    run(top, 30)
    assert block.statistics()["packets_sent"] == [502, 0]


def test_a_client_goes_on_reporting_after_one_of_its_sources_ends(open_socket):
    sidecar, top = open_socket(zmq.PULL, rcvtimeo=10_000), gr.top_block()
    client, live = (
        isac.sidecar_client(SMALL, "", csi=sidecar.last_endpoint.decode()),
        pdu.pdu_remove(pmt.PMT_T),
    )
    top.msg_connect(packet_source(top, 1), (client, "estimates"))
    top.msg_connect(live, "pdus", client, "estimates")
    top.start()
    try:
        wait_until(lambda: client.faults)
        for seed in range(3):
            post(live, "pdus", estimate_pdu(channel := isac.rician_channel(SMALL, seed)))
            heard = pmt.to_python(pmt.cdr(pmt.deserialize_str(sidecar.recv())))
            assert np.allclose(heard.view(np.complex64), channel.ravel())
    finally:
        stop(top)


def test_blocks_live_as_long_as_their_flowgraph_and_no_longer():
    program = """
import gc, weakref
from gnuradio import blocks, gr, isacprecoder as isac
config = isac.Config(antennas=1, users=1, frame_symbols=64)

class Air(gr.hier_block2):
    def __init__(self):
        super().__init__("air", *[gr.io_signature(1, 1, 8)] * 2)
        self.connect(self, isac.mimo_channel(config), self)

def build(top, heard):
    source, user = isac.transmitter(config, frames=8, feedback_delay_frames=2), isac.user_receiver(config, 0)
    radar = isac.radar_receiver(config, lossless=True)
    top.connect(source, Air(), user)
    top.connect(source, (radar, 0))
    top.connect(source, isac.target_simulator(config, []), (radar, 1))
    top.msg_connect(user, "estimates", source, "estimates")
    top.msg_connect(user, "quality", heard, "store")
    top.msg_connect(radar, "detections", blocks.message_debug(), "store")
    return weakref.ref(source)

top, heard = gr.top_block(), blocks.message_debug()
source = build(top, heard)
for _ in range(2):
    gc.collect()
    top.run()
assert heard.num_messages() >= 12 and source().precoder is not None
del top
gc.collect()
print("freed" if source() is None and not gr.buffer_ncurrently_allocated() else "kept")
"""
    assert "freed" in succeed(sys.executable, "-c", program)
