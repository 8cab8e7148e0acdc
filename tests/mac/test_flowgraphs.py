"""Rate control and retransmission in the whole loop, at Table I."""

import numpy as np
import pmt
import pytest
from gnuradio import isacprecoder as isac

from support.flowgraphs import Loop, collect, random_packets, stop, wait_for_end, wait_until

CONFIG = isac.Config(true_peak=False)
FRAME_S = CONFIG.frame_samples / CONFIG.sample_rate_hz
ADAPTIVE = {"modulation": "auto", "fec": "ldpc", "retransmit": True}
SEEDS = [11, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(12, 19))]


def loaded(count, air, **settings):
    packets = [random_packets(user, count, 1500) for user in range(CONFIG.users)]
    return Loop(CONFIG, packets, air, **{**ADAPTIVE, **settings}), packets


def goodput_mbps(loop, user):
    """From the start of the frame that brought the first packet to the end of that which brought the last."""
    counts, frames = (np.array(loop.quality(user, key, "packets")) for key in ("packets", "frame"))
    return 8e-6 * sum(map(len, loop.delivered[user])) / (FRAME_S * (np.ptp(frames[counts > 0]) + 1))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("snr_db", "least_mbps"), [(10, 14), (25, 30)])
def test_auto_gives_each_user_its_rate_with_nothing_lost(snr_db, least_mbps, seed):
    loop, packets = loaded(12 * least_mbps, {"snr_db": snr_db, "seed": seed})
    assert loop.run().delivered == packets
    assert min(goodput_mbps(loop, user) for user in range(CONFIG.users)) >= least_mbps


def test_auto_loses_nothing_on_a_still_channel_even_without_retransmission():
    loop, packets = loaded(100, {"snr_db": 20}, retransmit=False)
    assert loop.run().delivered == packets
    assert np.median(loop.quality(0, "rate_bps")) > 20e6


@pytest.mark.parametrize("external", [False, True])
def test_a_fall_of_15_db_loses_no_packet(external, start_sidecar):
    sidecar = external and start_sidecar(CONFIG)
    endpoints = {"csi": sidecar.csi, "precoders": sidecar.precoders} if external else {}
    loop, packets = loaded(130, {"snr_db": 25}, feedback_delay_frames=6, **endpoints)

    def fall(quality):
        if pmt.to_python(quality)["frame"] == 20:
            loop.air.set_snr_db(10)

    collect(loop.top, loop.receivers[0], "quality", fall)
    assert loop.run().delivered == packets
    statistics, rates = loop.transmitter.statistics(), loop.quality(0, "rate_bps")
    assert min(statistics["packets_resent"]) > 0 and statistics["packets_given_up"] == [0, 0]
    assert max(rates) > 30e6 > 20e6 > rates[-1] > 11e6


def test_a_sidecar_that_is_killed_and_started_again_loses_no_packet(start_sidecar):
    sidecar = start_sidecar(CONFIG)
    loop, packets = loaded(100, {"snr_db": 15}, csi=sidecar.csi, precoders=sidecar.precoders)
    loop.transmitter.finish()
    loop.top.start()
    try:
        wait_until(lambda: loop.delivered[0], 120)
        sidecar.kill()
        assert loop.transmitter.statistics()["packets_pending"][0] > 0
        start_sidecar(CONFIG, like=sidecar)
        wait_for_end(loop.top)
    finally:
        stop(loop.top)
    assert loop.delivered == packets


def test_packets_in_the_air_when_a_flowgraph_stops_arrive_in_its_next_run():
    loop, packets = loaded(60, {"snr_db": 15}, feedback_delay_frames=4)
    loop.top.start()
    try:
        wait_until(lambda: loop.delivered[0], 120)
    finally:
        stop(loop.top)
    assert loop.transmitter.statistics()["packets_pending"][0] > 0
    # The users restart too, and so may repeat what they had delivered but not yet acknowledged.
    assert [list(dict.fromkeys(each)) for each in loop.run().delivered] == packets
