"""The radar's data path makes few Python calls: both taps, the detector, the slip watch and the message."""

import contextlib

import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.blocks import radar_taps
from gnuradio.isacprecoder.radar.worker import Worker

from support.calls import MOST_CALLS_A_FRAME, python_calls
from support.echoes import RADIO
from support.flowgraphs import connect_all, stop, wait_until

FRAMES = 200
CAR = 150, 40, 10, 1


@pytest.fixture
def counters(monkeypatch):
    """One for each of the radar's threads, which is filled when that ends."""
    found = {}

    def count_from_start_to_stop(tap):
        start, stop, counting = tap._started, tap._stopped, contextlib.ExitStack()

        def started(self):
            start(self)
            found[tap] = counting.enter_context(python_calls())

        monkeypatch.setattr(tap, "_started", started)
        monkeypatch.setattr(tap, "_stopped", lambda self: (counting.close(), stop(self)))

    def serve(self, publish, real=Worker.serve):
        with python_calls() as found[Worker]:
            real(self, publish)

    count_from_start_to_stop(radar_taps.EchoTap)
    count_from_start_to_stop(radar_taps.SentTap)
    monkeypatch.setattr(Worker, "serve", serve)
    return found


@pytest.mark.parametrize(
    ("lossless", "targets", "faults"),
    [(False, [CAR], {"leakage_db": -60, "loop_delay_ns": 900}), (True, [CAR], {}), (True, [], {})],
    ids=["a radio", "a simulator", "an empty scene"],
)
def test_a_frame_takes_few_python_calls(counters, lossless, targets, faults):
    top, source = gr.top_block(), isac.transmitter(RADIO, stale_after_s=0)
    echoes = isac.target_simulator(RADIO, targets, receive_antennas=2, **faults)
    radar = isac.radar_receiver(
        RADIO, 2, lossless=lossless, remove_static=bool(faults), loop_delay_ns=faults.get("loop_delay_ns")
    )
    for sink in (echoes, radar):
        connect_all(top, source, sink, 2)
    connect_all(top, echoes, radar, 2, 2)
    top.msg_connect(radar, "detections", messages := blocks.message_debug(), "store")
    top.start()
    wait_until(lambda: messages.num_messages() > FRAMES)
    stop(top)
    counts = radar.statistics()
    assert len(counters) == 3 - lossless and radar.error is None
    frames = {Worker: counts["intervals"]}  # the taps also see those that are skipped
    calls = sum(
        each.total() / frames.get(thread, counts["intervals"] + counts["skipped"])
        for thread, each in counters.items()
    )
    print(f"{calls:.1f} calls a frame")
    assert calls <= MOST_CALLS_A_FRAME, counters
