"""Files and endless sources, from stock blocks to stock blocks, with the default link."""

import os

import numpy as np
import pytest
from gnuradio import blocks, gr, pdu
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.bench.scaling import resident_mb

from support.flowgraphs import Loop, connect_all, discard, run, stop, wait_until

LIGHT = isac.Config(antennas=2, users=1)
PAIR = isac.Config(antennas=4, frame_symbols=64)


def file_of(folder, size):
    (path := folder / "sent").write_bytes(np.random.default_rng(size).bytes(size))
    return path


def as_pdus(top, source, size):
    """It posts them as fast as the machine can."""
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    top.connect(source, blocks.stream_to_tagged_stream(1, 1, size, "length"), to_pdu)
    return to_pdu, "pdus"


def with_back_pressure(top, source, size):
    top.connect(source, cutter := isac.stream_to_packets(size))
    return cutter, "packets"


def send_file(config, path, cut, packet_bytes, timeout_s=120, **settings):
    """What each user saves, and the transmitter."""
    top, source = gr.top_block(), isac.transmitter(config, feedback_delay_frames=2, **settings)
    connect_all(top, source, air := isac.mimo_channel(config, snr_db=30), config.antennas)
    packets, sinks = cut(top, blocks.file_source(1, str(path)), packet_bytes), {}
    for user in range(config.users):
        receiver, to_stream = isac.user_receiver(config, user), pdu.pdu_to_tagged_stream(gr.types.byte_t, "n")
        saved = path.with_name(f"user{user}")
        sinks[saved] = blocks.file_sink(1, str(saved))
        top.connect((air, user), receiver)
        top.connect(to_stream, sinks[saved])
        top.msg_connect(packets, (source, f"packets{user}"))
        top.msg_connect(receiver, "estimates", source, "estimates")
        top.msg_connect(receiver, "packets", to_stream, "pdus")
    run(top, timeout_s)
    for sink in sinks.values():
        sink.close()
    return [saved.read_bytes() for saved in sinks], source


@pytest.mark.parametrize(
    ("size", "packet_bytes"),
    [(300_000, 100), pytest.param(100_000_000, 1000, marks=[pytest.mark.long, pytest.mark.timeout(3100)])],
)
def test_a_file_that_is_posted_all_at_once_arrives_whole(tmp_path, caplog, size, packet_bytes):
    saved, source = send_file(LIGHT, path := file_of(tmp_path, size), as_pdus, packet_bytes, 3000)
    assert len(saved[0]) == size and saved == [path.read_bytes()]
    assert "queue-full" not in source.faults and "missing" not in caplog.text


@pytest.mark.parametrize("packet_bytes", [50_000, pytest.param(50, marks=pytest.mark.long)])
def test_the_queue_holds_100_megabytes_and_no_endless_source(packet_bytes):
    top, source = gr.top_block(), isac.transmitter(LIGHT)
    endless = blocks.null_source(1)
    endless.set_min_output_buffer(4 * packet_bytes)
    top.msg_connect(as_pdus(top, endless, packet_bytes), (source, "packets0"))
    discard(top, source, LIGHT.antennas)
    before_mb = resident_mb(os.getpid())
    top.start()
    try:
        wait_until(lambda: source.faults.get("queue-full"), 120)
        full = source.statistics()
        wait_until(lambda: source.statistics()["frames"] > full["frames"] + 100)
        assert resident_mb(os.getpid()) - before_mb < 1000
    finally:
        stop(top)
    assert source.statistics()["packets_queued"] == full["packets_queued"]
    assert 100e6 <= full["packets_queued"][0] * packet_bytes <= 2**27


@pytest.mark.parametrize(("size", "queue_packets"), [(0, None), (1, None), (30_011, 1), (150_001, None)])
def test_a_byte_stream_waits_for_room_and_reaches_each_user_to_its_last_byte(tmp_path, size, queue_packets):
    path = file_of(tmp_path, max(size, 1))

    def cut(top, source, packet_bytes):
        top.connect(source, head := blocks.head(1, size))
        return with_back_pressure(top, head, packet_bytes)

    saved, source = send_file(PAIR, path, cut, 700 if queue_packets else 100, queue_packets=queue_packets)
    assert saved == [path.read_bytes()[:size]] * 2
    assert source.statistics()["packets_refused"] == [0, 0]


@pytest.mark.parametrize("ending", ["frames", "finish"])
def test_an_endless_byte_stream_is_held_back_and_ends_with_the_transmitter(ending):
    loop = Loop(LIGHT, [], queue_packets=None, frames=20 if ending == "frames" else None)
    packets = with_back_pressure(loop.top, blocks.null_source(1), 100)
    loop.top.msg_connect(packets, (loop.transmitter, "packets0"))
    loop.top.start()
    try:
        wait_until(lambda: loop.delivered[0])
        assert loop.transmitter.statistics()["packets_queued"][0] <= 1024
        if ending == "finish":
            loop.transmitter.finish()
        wait_until(lambda: packets[0].faults)
    finally:
        stop(loop.top)
    assert packets[0].faults == {"unsent": 1} and loop.transmitter.statistics()["packets_refused"] == [0]


def test_a_byte_stream_with_nothing_to_pace_it_is_an_error():
    top = gr.top_block()
    cutter, port = with_back_pressure(top, blocks.null_source(1), 100)
    top.msg_connect(cutter, port, blocks.message_debug(), "store")
    run(top)
    assert "straight to a transmitter" in str(cutter.error)
    with pytest.raises(ValueError, match="packet_bytes"):
        isac.stream_to_packets(65_536)
