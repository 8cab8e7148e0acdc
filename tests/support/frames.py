"""Frames made and received without a flowgraph."""

import numpy as np
from gnuradio.isacprecoder.link.framer import Framer
from gnuradio.isacprecoder.link.receiver import Receiver
from gnuradio.isacprecoder.offline import synthesis


def send(precoder, packets, modulation="qpsk", fec=False):
    """(antennas, samples), with the same packets for every user."""
    config = precoder.config
    framer = Framer(config, modulation, fec, len(packets) + 1)
    for user in range(config.users):
        for packet in packets:
            framer.put(user, packet)
    return np.hstack(
        list(synthesis.frames(config, precoder.reference, precoder, framer, np.ones(config.antennas), 0))
    )


def receive(config, samples, user=0, **settings):
    return list(Receiver(config, user, **settings).push(samples))


def packets_in(reports):
    return [packet for report in reports for packet in report.packets]
