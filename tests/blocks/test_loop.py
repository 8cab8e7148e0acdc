"""Transmitter, air and receivers in one flowgraph."""

from functools import partial

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support.flowgraphs import Loop, collect, connect_all, estimate_pdu, post, random_packets
from support.scenes import GUARDED, SMALL, TABLE_I, assert_found


@pytest.mark.parametrize(
    "config",
    [TABLE_I, isac.Config(antennas=2, users=1, frame_format=1, true_peak=False), GUARDED],
    ids=["table I", "2 by 1", "guarded"],
)
def test_ten_thousand_packets_through_offsets_and_delays(config):
    users = config.users
    packets = [random_packets(user, 10_000 // users) for user in range(users)]
    air = {
        "snr_db": 25,
        "delay_samples": (17.3, 411.8)[:users],
        "carrier_offset_hz": (450e3, -450e3)[:users],
        "clock_offset_ppm": (20, -20)[:users],
    }
    loop = Loop(config, packets, air).run()
    for sent, delivered in zip(packets, loop.delivered, strict=True):
        assert set(delivered) <= set(sent)
        assert len(set(delivered)) == len(delivered) >= 0.99 * len(sent)


@pytest.mark.parametrize("delay", [2, 5])
@pytest.mark.parametrize("feedback", [True, False])
def test_an_abrupt_change_heals_only_with_feedback(delay, feedback):
    channels = np.array([isac.rician_channel(TABLE_I, seed) for seed in (1, 2)])
    air = {"channel": channels, "snapshot_frames": 12}
    loop = Loop(
        TABLE_I,
        [random_packets(0, 600)] * 2,
        air,
        None if feedback else (),
        feedback_delay_frames=delay,
        frames=24,
        fec=False,
    )
    if not feedback:
        post(loop.transmitter, "estimates", estimate_pdu(channels[0]))
    loop.run()
    for user in range(2):
        packets = dict(
            zip(loop.quality(user, "frame", "packets"), loop.quality(user, "packets"), strict=True)
        )
        assert all(packets[frame] >= 19 for frame in range(delay, 12))
        assert not any(packets.get(frame) for frame in range(12, 12 + delay if feedback else 24))
        if feedback:
            assert all(packets[frame] >= 19 for frame in range(12 + delay, 23))


def test_a_slow_machine_and_an_external_sidecar_give_the_same_answer(start_sidecar):
    class Laborious(isac.user_receiver):
        def _work(self, inputs, outputs):
            return super()._work([inputs[0][:997]], outputs)

    sidecar = start_sidecar(SMALL)
    loop = partial(
        Loop, SMALL, [random_packets(user, 60) for user in range(2)], {"doppler_hz": 40, "snr_db": 18}
    )
    runs = [
        loop().run(),
        loop(receiver=Laborious).run(),
        loop(csi=sidecar.csi, precoders=sidecar.precoders).run(),
    ]
    assert len(runs[0].delivered[1]) > 10
    for other in runs[1:]:
        assert other.delivered == runs[0].delivered
        assert other.quality(0, "sinr_db") == pytest.approx(runs[0].quality(0, "sinr_db"), abs=0.01)


def test_a_silent_user_holds_up_nobody(caplog):
    packets = [random_packets(user, 20) for user in range(2)]
    loop = Loop(SMALL, packets, reporting=[1]).run()
    assert loop.delivered == [[], packets[1]]
    assert loop.transmitter.statistics()["packets_queued"] == [20, 0]
    assert "20 packets unsent" in caplog.text
    assert Loop(SMALL, [[], packets[1]]).run().delivered == [[], packets[1]]


def test_each_user_has_its_own_modulation():
    packets = [random_packets(user, 30) for user in range(2)]
    loop = Loop(
        SMALL, packets, {"snr_db": 30}, modulation=["16qam", "bpsk"], fec=True, window_samples=12
    ).run()
    assert loop.delivered == packets
    assert [set(loop.quality(user, "modulation")) for user in range(2)] == [{"16qam"}, {"bpsk"}]


def test_one_flowgraph_delivers_packets_and_detects_targets():
    packets, targets = (
        [random_packets(user, 100) for user in range(2)],
        [(80, -33, -30, 1), (390, 25, 30, 100)],
    )
    loop = Loop(TABLE_I, packets)
    echoes = isac.target_simulator(TABLE_I, targets, receive_antennas=4, loop_delay_ns=1234, leakage_db=-90)
    radar = isac.radar_receiver(TABLE_I, 4, loop_delay_ns=1234, remove_static=True, lossless=True)
    for sink in (echoes, radar):
        connect_all(loop.top, loop.transmitter, sink, 8)
    connect_all(loop.top, echoes, radar, 4, 8)
    reports = collect(loop.top, radar, "detections")
    assert loop.run().delivered == packets
    assert len(reports) == loop.transmitter.statistics()["frames"] - 1
    for report in reports:
        assert_found(report["detections"], targets)
