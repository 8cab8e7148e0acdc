"""Restarts, fades, a dead sidecar and no way back, in flowgraphs with the default link."""

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.mac.sender import LIFETIME_FRAMES

from support.flowgraphs import (
    Loop,
    collect,
    discard,
    estimate_pdu,
    packet_pdu,
    post,
    random_packets,
    stop,
    wait_for_end,
    wait_until,
)

PAIR = isac.Config(antennas=4, frame_symbols=64)
ALONE = isac.Config(antennas=2, users=1, frame_symbols=64)
FADED_DB = -40


def loaded(config, count, air=None, **settings):
    packets = [random_packets(user, count) for user in range(config.users)]
    return Loop(config, packets, air, **settings), packets


def fade(loop, first, frames):
    """Of the last user."""

    def follow(quality):
        snr_db = FADED_DB if first <= pmt.to_python(quality)["frame"] < first + frames else 25
        loop.air.set_snr_db([25] * (len(loop.receivers) - 1) + [snr_db])

    collect(loop.top, loop.receivers[-1], "quality", follow)


@pytest.mark.parametrize("delay", [4, None])
@pytest.mark.parametrize("how", ["stop", pytest.param("lock", marks=pytest.mark.long)])
def test_restarts_neither_repeat_nor_lose_a_packet(how, delay):
    loop, packets = loaded(PAIR, 600, feedback_delay_frames=delay)
    loop.top.start()
    try:
        for restart in range(1, 7):
            wait_until(lambda: len(loop.delivered[0]) > 60 * restart, 120)  # noqa: B023
            if how == "stop":
                stop(loop.top)
                loop.top.start()
            else:
                loop.top.lock()
                loop.top.unlock()
        wait_until(lambda: loop.transmitter.statistics()["packets_pending"] == [0, 0], 120)
    finally:
        stop(loop.top)
    assert loop.delivered == packets


def test_a_receiver_that_outlives_its_transmitter_takes_the_next_ones_packets():
    first, packets = loaded(ALONE, 20)
    first.run().top.disconnect_all()
    second = Loop(ALONE, [packets[0][::-1]], receiver=lambda config, user: first.receivers[user])
    assert second.run().delivered == [packets[0][::-1]]


def test_a_simulation_gives_the_same_answer_each_time():
    runs = [loaded(ALONE, 40, {"snr_db": 12})[0].run().quality(0, "evm_db") for _ in range(2)]
    assert runs[0] == runs[1] != []


def test_wired_receivers_need_no_sidecar_to_acknowledge(start_sidecar):
    sidecar = start_sidecar(ALONE)
    loop = Loop(ALONE, [], feedback_delay_frames=None, csi=sidecar.csi, precoders=sidecar.precoders)
    loop.top.start()
    try:
        wait_until(lambda: loop.transmitter.precoder)
        sidecar.kill()
        for packet in (packets := random_packets(0, 1000)):
            post(loop.transmitter, "packets0", packet_pdu(packet))
        loop.transmitter.finish()
        wait_for_end(loop.top)
    finally:
        stop(loop.top)
    statistics = loop.transmitter.statistics()
    assert loop.delivered == [packets]
    assert (statistics["packets_given_up"], statistics["packets_pending"]) == ([0], [0])
    assert statistics["modulation"][0] in ("64qam", "256qam")


@pytest.mark.parametrize(
    ("first", "frames"), [(8, 200), (-1, 100), pytest.param(8, 950, marks=pytest.mark.long)]
)
def test_finish_waits_for_a_user_in_a_fade(first, frames, caplog):
    loop, packets = loaded(PAIR, 100, {"snr_db": [25, FADED_DB if first < 0 else 25]})
    fade(loop, first, frames)
    assert loop.run().delivered == packets
    assert loop.transmitter.statistics()["frames"] > frames and "missing" not in caplog.text


def test_a_run_that_lost_packets_ends_with_their_true_totals(caplog):
    loop = Loop(PAIR, [random_packets(0, 150), random_packets(1, 150, 2000)], queue_packets=100)
    fade(loop, 8, 10**6)
    statistics = loop.run().transmitter.statistics()
    given_up, unsent = statistics["packets_given_up"][1], statistics["packets_queued"][1]
    assert given_up > 0 and unsent > 0 and len(loop.delivered[1]) + given_up + unsent >= 100
    assert LIFETIME_FRAMES < statistics["frames"] < 1.2 * LIFETIME_FRAMES
    faults = loop.transmitter.faults
    assert (faults["queue-full"], faults["given-up"], faults["unsent"]) == (100, given_up, unsent)
    assert (
        "ending with packets missing: of 150 for user 0, 50 refused; "
        f"of 150 for user 1, 50 refused, {given_up} given up, {unsent} unsent\n"
    ) in caplog.text
    for kind in ("queue-full", "given-up"):
        assert caplog.text.rpartition(f"[{kind}: ")[2].split()[0] == str(faults[kind])


def test_packets_left_by_a_limit_on_frames_are_told_too(caplog):
    top, source = gr.top_block(), isac.transmitter(ALONE, frames=1)
    post(source, "packets0", packet_pdu(b"left"))
    discard(top, source, ALONE.antennas)
    top.run()
    assert "of 1 for user 0, 1 unsent" in caplog.text


@pytest.mark.parametrize("external", [False, True])
def test_with_no_way_back_each_packet_is_sent_once_at_a_rate_that_a_weak_user_decodes(
    external, start_sidecar, caplog
):
    sidecar = external and start_sidecar(PAIR)
    endpoints = {"csi": sidecar.csi, "precoders": sidecar.precoders} if external else {}
    channel = isac.rician_channel(PAIR)
    loop, packets = loaded(PAIR, 30, {"channel": channel, "snr_db": 8}, reporting=(), **endpoints)
    post(loop.transmitter, "estimates", estimate_pdu(channel))
    assert loop.run().delivered == packets
    statistics = loop.transmitter.statistics()
    assert [statistics[f"packets_{key}"] for key in ("resent", "given_up", "pending")] == [[0, 0]] * 3
    assert (
        np.ptp(loop.quality(0, "frame", "packets")) + 4 >= statistics["frames"]
        and "missing" not in caplog.text
    )
    assert loop.quality(0, "packets")[-1] > 0  # no frame went on waiting for an answer


def test_a_user_with_no_way_back_says_that_it_lost_packets(caplog):
    channel = isac.rician_channel(ALONE)
    air = {"channel": channel, "drop_samples": 3000, "drop_period_samples": 10 * ALONE.frame_samples}
    loop, packets = loaded(ALONE, 30, air, reporting=())
    post(loop.transmitter, "estimates", estimate_pdu(channel))
    lost = len(packets[0]) - len(loop.run().delivered[0])
    assert 0 < int(caplog.text.partition("user 0 has lost at least ")[2].split()[0]) <= lost
