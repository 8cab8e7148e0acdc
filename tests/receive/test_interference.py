"""Bursts of interference and steps of gain, on a link with default settings."""

import functools

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support.flowgraphs import Loop, random_packets
from support.frames import packets_in, receive, through_air, tuned_precoder
from support.link import RADIO, Link

WIFI = {"burst_db": 0, "burst_s": 300e-6, "burst_period_s": 3.011e-3}


def settled(air, frames=20, **settings):
    link = Link(tuned_precoder(RADIO), **settings)
    return link, link.settled(link.air(**air), 25, frames)


@functools.cache
def clean():
    return settled({})[1]


@pytest.mark.parametrize(
    ("burst_db", "burst_s", "period_s", "least_share"),
    [
        (0, 300e-6, 3.011e-3, 0.65),
        (-10, 300e-6, 3.011e-3, 0.65),  # too weak to show beside 256-QAM's own points
        (20, 300e-6, 3.011e-3, 0.6),
        (10, 50e-6, 310e-6, 0.5),  # every segment is hit
        (10, 1.5e-3, 3.011e-3, 0.12),  # no code could fill these gaps
        (10, 6e-3, 20e-3, 0.4),  # whole frames are lost
    ],
)
def test_auto_keeps_much_of_its_goodput_under_bursts(burst_db, burst_s, period_s, least_share):
    link, goodput = settled({"burst_db": burst_db, "burst_s": burst_s, "burst_period_s": period_s}, 60)
    assert goodput > least_share * clean()
    assert link.delivered == link.sent[: len(link.delivered)]


def test_a_burst_costs_a_fixed_mcs_only_the_codewords_that_it_hits():
    settings = {"modulation": "64qam", "fec": "ldpc-5/6"}
    air = {"burst_db": 10, "burst_s": 1e-3, "burst_period_s": 3.011e-3}
    # A third of the time, a segment at the burst's two ends, and the segments' own bytes.
    # Packets leave in order, and so in clumps that only a long mean evens out.
    link, goodput = settled(air, 200, **settings)
    assert goodput > 0.5 * settled({}, **settings)[1]
    assert link.quality("pilot_density", 200).count(2) < 20  # bursts are not movement


def test_without_retransmission_auto_finds_a_code_that_fills_the_gaps():
    link, goodput = settled(WIFI, retransmit=False)
    assert goodput > 0.65 * clean() and link.quality("packets_failed", 20).count(0) >= 18


def test_a_frame_outlives_its_head_and_a_spoilt_channel_is_not_reported(rng):
    packets = random_packets(0, 60)
    samples = through_air(tuned_precoder(RADIO), packets, "qpsk", "ldpc")
    for frame, first, end in ((1, 0, 4), (2, 4, 12), (3, 0, 12)):
        hit = samples[frame * RADIO.frame_samples :][
            first * RADIO.symbol_samples : end * RADIO.symbol_samples
        ]
        hit += 10 * rng.standard_normal(2 * len(hit)).view(complex)
    reports = receive(RADIO, samples)
    assert packets_in(reports) == packets
    assert [report.channel is None for report in reports[:5]] == [False, False, True, True, False]


def test_the_blocks_deliver_everything_under_wifi():
    packets = random_packets(0, 400, 500)
    loop = Loop(RADIO, [packets], air=WIFI).run()
    assert loop.delivered[0] == packets and loop.transmitter.statistics()["frames"] < 70


@pytest.mark.parametrize(("step_db", "period_s"), [(1, 1e-3), (2, 1e-3), (12, 2e-3), (3, 300e-6)])
def test_steps_of_gain_cost_next_to_nothing(step_db, period_s):
    link, goodput = settled({"gain_step_db": step_db, "gain_period_s": period_s})
    assert goodput > 0.85 * clean() and set(link.quality("pilot_density", 20)) == {0}


@pytest.mark.parametrize(
    ("config", "modulation", "fec"),
    [(RADIO, "64qam", "ldpc-3/4"), (isac.Config(users=1, frame_format=1), "16qam", True)],
)
def test_steps_of_gain_lose_no_packet_without_a_way_back(config, modulation, fec):
    packets = random_packets(0, 300)
    samples = through_air(tuned_precoder(config, 30), packets, modulation, fec, snr_db=30)
    gains = 10 ** (2 / 20 * (np.arange(len(samples)) // 10_007 % 2))
    assert packets_in(receive(config, samples * gains)) == packets
