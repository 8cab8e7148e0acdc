"""Frames whose quarters are lost each alone."""

import numpy as np
import pytest

from support.mac import Pair, Recipient, numbered


@pytest.mark.parametrize("drift", [0, 1])
def test_only_the_segments_that_were_hit_are_sent_again(drift):
    pair = Pair("64qam", cells=8000)
    sent = pair.put(numbered(0, [1000] * 1000))
    for frame in range(260):
        if frame == 60:
            before = len(pair.delivered)
        pair.step(burst=[drift * frame])
    assert pair.delivered == sent[: len(pair.delivered)]
    assert 1000 * (len(pair.delivered) - before) / 200 == pytest.approx(0.75 * 3000, rel=0.12)


def test_segments_end_when_the_bursts_do():
    pair = Pair()
    pair.put([bytes(60_000)] * 10)
    pair.run(60, burst=[0])
    assert pair.sender.take(pair.frame).extension.segmented
    pair.frame += 1
    pair.run(150)
    load = pair.sender.take(pair.frame)
    assert load.mcs.modulation == "256qam" and not load.extension.segmented


@pytest.mark.parametrize("seed", range(6))
def test_no_packet_is_lost_or_repeated_whatever_becomes_of_segments_and_acks(seed):
    pair, rng = Pair(cells=2000), np.random.default_rng(seed)
    sent = pair.put(numbered(0, rng.choice([4, 90, 3000], 300).tolist()))
    for frame in range(400):
        is_mute = 100 < frame < 170  # for longer than a block ACK lists segments
        delays = [] if is_mute else rng.integers(1, 20, rng.integers(3)).tolist()
        pair.step(
            rng.random() < 0.9, report_delays=delays, burst=rng.integers(4, size=rng.integers(1, 3)).tolist()
        )
    pair.drain()
    assert pair.delivered == sent


def test_a_user_who_starts_again_is_sent_the_segments_that_it_forgot():
    pair = Pair(cells=2000)
    sent = pair.put(numbered(0, [700] * 300))
    for frame in range(80):
        pair.step(burst=[frame])
    had, pair.recipient, pair.delivered = len(pair.delivered), Recipient(0, 2), []
    pair.drain()
    assert pair.delivered == sent[-len(pair.delivered) :] and had + len(pair.delivered) >= len(sent)
    assert pair.sender.given_up == 0
