"""Coded packets through the transmitter's own framer and rate control, the air, and the users' receivers."""

import numpy as np

from ..coding.mcs import link_settings
from ..frame.layout import PREAMBLE_SYMBOLS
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


def measure_goodput(
    conditions: Conditions, trial: int, precoder: OtherPrecoder, noise_variance: float
) -> dict[str, float]:
    """The first frame lets each user report, and the second is counted at the rate that follows."""
    config, rng = conditions.config, conditions.rng(trial, Draw.PACKETS)
    if not precoder.served.any():
        return {"goodput_mbps": 0.0}
    gains = power(precoder.channel[config.active_subcarriers]).sum(axis=2).mean(axis=0)
    snr_db = np.clip(decibels(gains / noise_variance), -100, 300)
    air = Air(config, channel=precoder.channel, snr_db=snr_db, seed=int(rng.integers(1 << 31)))
    count = 2 * (config.frame_symbols * config.active_count // _PACKET_BYTES + 1)  # at a byte a cell
    framer = Framer(config, queue_packets=count, **link_settings(config.frame_format))
    receivers = [Receiver(config, user) for user in range(config.users)]
    packets = [[rng.bytes(_PACKET_BYTES) for _ in range(count)] for _ in receivers]
    for user, queue in enumerate(packets):
        for packet in queue:
            framer.put(user, packet)

    # A receiver finishes a frame only as the next begins. Preambles are all alike, so each is sent early.
    preamble, start = PREAMBLE_SYMBOLS * config.symbol_samples, 0
    source = frames(config, precoder.reference, precoder, framer, np.ones(config.antennas), 2)
    for _ in range(2):
        frame, delivered = amplified(conditions, next(source)), 0
        heard = air.push(np.concatenate([frame[:, start:], frame[:, :preamble]], axis=1))
        for user, receiver in enumerate(receivers):
            for report in receiver.push(heard[user]):
                framer.senders[user].take_feedback(report.link)
                delivered += len(set(report.packets).intersection(packets[user]))
        start = preamble
    frame_s = config.frame_samples / config.sample_rate_hz
    return {"goodput_mbps": 8e-6 * _PACKET_BYTES * delivered / config.users / frame_s}
