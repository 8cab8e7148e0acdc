"""Coded packets through the transmitter's own framer and rate control, the air, and the users' receivers."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..coding.mcs import link_settings
from ..frame.layout import PREAMBLE_SYMBOLS, Layout
from ..methods.other import OtherPrecoder
from ..offline.synthesis import frames
from ..receive.receiver import Receiver
from ..simulation.air import Air
from ..transmit.framer import Framer
from ..waveform.metrics import decibels
from ..waveform.ofdm import power
from .amplifier import amplified
from .conditions import Conditions, Draw

_PACKET_BYTES = 256
_LEAST_CELLS = 30_000  # counted for a user: fewer would flatter a rate that only just works
_MOST_SETTLING_FRAMES = 10


class _Frame(NamedTuple):
    packets: int  # delivered, to all users
    found: int  # by how many of them
    is_caught_up: bool  # whether every packet sent so far has arrived


def measure_goodput(
    conditions: Conditions, trial: int, precoder: OtherPrecoder, noise_variance: float
) -> dict[str, float]:
    """At the rates that the link settles on: a first choice that proves too high is not counted."""
    config = conditions.config
    count = conditions.frames or -(-_LEAST_CELLS // Layout(config).data_cells)
    link = _run_link(conditions, trial, precoder, noise_variance, 2 + _MOST_SETTLING_FRAMES + count)
    sturdiest, counted = next(link), [next(link)]
    if config.frame_format > 1 and sturdiest.is_caught_up and not counted[0].is_caught_up:
        any(frame.is_caught_up for frame in itertools.islice(link, _MOST_SETTLING_FRAMES))
        counted = []
    counted += itertools.islice(link, count - len(counted))
    packets, found, _ = np.mean(counted, axis=0) / config.users
    frame_s = config.frame_samples / config.sample_rate_hz
    return {"goodput_mbps": 8e-6 * _PACKET_BYTES * packets / frame_s, "frames_found": found}


def _run_link(
    conditions: Conditions, trial: int, precoder: OtherPrecoder, noise_variance: float, most_frames: int
) -> Iterator[_Frame]:
    """With full queues, and each report back before the next frame."""
    config, rng = conditions.config, conditions.rng(trial, Draw.PACKETS)
    gains = power(precoder.channel[config.active_subcarriers]).sum(axis=2).mean(axis=0)
    snr_db = np.clip(decibels(gains / noise_variance), -100, 300)
    air = Air(config, channel=precoder.channel, snr_db=snr_db, seed=int(rng.integers(1 << 31)))
    count = most_frames * Layout(config).data_cells // _PACKET_BYTES + 1  # at a byte a cell
    framer = Framer(config, queue_packets=count, **link_settings(config.frame_format))
    receivers = [Receiver(config, user) for user in range(config.users)]
    awaited: list[set[bytes]] = [set() for _ in receivers]
    for user, sender in enumerate(framer.senders):
        sender.succeed_session(0)  # a random one would change the bits, and so the result
        for _ in range(count):
            framer.put(user, packet := rng.bytes(_PACKET_BYTES))
            awaited[user].add(packet)

    # A receiver finishes a frame only as the next begins. Preambles are all alike, so each is sent early.
    preamble, start = PREAMBLE_SYMBOLS * config.symbol_samples, 0
    for frame in frames(config, precoder.reference, precoder, framer, np.ones(config.antennas), most_frames):
        frame = amplified(conditions, frame)
        heard = air.push(np.concatenate([frame[:, start:], frame[:, :preamble]], axis=1))
        start, delivered, found = preamble, 0, 0
        for user, receiver in enumerate(receivers):
            for report in receiver.push(heard[user]):
                framer.senders[user].take_feedback(report.link)
                delivered += len(arrived := awaited[user].intersection(report.packets))
                awaited[user] -= arrived
                found += report.quality["found"]
        missing = np.array(framer.statistics()["packets_sent"]) + list(map(len, awaited)) - count
        yield _Frame(delivered, found, missing.max() <= 1)  # one may go on in the next frame
