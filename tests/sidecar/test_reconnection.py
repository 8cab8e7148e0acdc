"""ZeroMQ keeps a closed connection's buffers until its socket is next used, so idle ones must be tended."""

import ctypes
import time

import pytest
import zmq
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.bench.scaling import resident_mb

from support.flowgraphs import stop, wait_until
from support.scenes import SMALL


class HeapStatistics(ctypes.Structure):
    _fields_ = [("before", ctypes.c_size_t * 7), ("in_use", ctypes.c_size_t), ("after", ctypes.c_size_t * 2)]


def heap_mb():
    """Unlike the resident size, this shows growth into memory that earlier tests freed."""
    statistics = getattr(ctypes.CDLL(None), "mallinfo2", None) or pytest.skip("needs glibc")
    statistics.restype = HeapStatistics
    return statistics().in_use / 1e6


def meet_once(kind, endpoint, bind=False):
    with (
        zmq.Context() as context,
        context.socket(kind) as socket,
        socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as events,
    ):
        socket.bind(endpoint) if bind else socket.connect(endpoint)
        assert events.poll(30_000)
        socket.disable_monitor()


def test_subscribers_that_come_and_go_cost_a_waiting_sidecar_no_memory(start_sidecar):
    sidecar = start_sidecar(SMALL)
    before_mb = resident_mb(sidecar.process.pid)
    for _ in range(500):
        meet_once(zmq.SUB, sidecar.precoders)
        time.sleep(0.005)
    assert resident_mb(sidecar.process.pid) - before_mb < 2


def test_sidecars_that_come_and_go_cost_a_silent_client_no_memory(tmp_path_factory):
    endpoint = f"ipc://{tmp_path_factory.mktemp('ipc')}/csi"  # short, as ipc paths must be
    top, client = gr.top_block(), isac.sidecar_client(SMALL, "", csi=endpoint)
    top.msg_connect(client, "precoder", blocks.message_debug(), "store")
    top.start()
    try:
        meet_once(zmq.PULL, endpoint, bind=True)
        before_mb = heap_mb()
        for _ in range(20):
            meet_once(zmq.PULL, endpoint, bind=True)
        wait_until(lambda: heap_mb() - before_mb < 0.3, 10)
    finally:
        stop(top)
