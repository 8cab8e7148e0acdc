"""Frames made and received without a flowgraph."""

import functools

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.offline import synthesis
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.simulation.air import Air
from gnuradio.isacprecoder.transmit.framer import Framer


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


@functools.cache
def tuned_precoder(config, snr_db=25, seed=0):
    """As the config's own transmitter would design it, for a Rician channel."""
    return isac.design_precoder(
        config,
        isac.rician_channel(config, seed),
        noise_variance=config.antennas * 10 ** (-snr_db / 10),
        equaliser="affine" if config.frame_format > 1 else "plain",
    )


def through_air(precoder, packets, modulation="qpsk", fec=False, **air):
    """What user 0 hears."""
    return Air(precoder.config, channel=precoder.channel, **air).push(
        send(precoder, packets, modulation, fec)
    )[0]
