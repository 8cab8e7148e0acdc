"""A station and two real receivers, stepped frame by frame, with an external sidecar that can die."""

import logging

import numpy as np
import pytest
from gnuradio.isacprecoder.common.reporting import FaultLog
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.sidecar.client import RemoteSidecar
from gnuradio.isacprecoder.simulation.air import Air
from gnuradio.isacprecoder.transmit.chain import Chain
from gnuradio.isacprecoder.transmit.framer import Framer
from gnuradio.isacprecoder.transmit.station import ENDED, Neighbours, Station
from gnuradio.isacprecoder.wire.messages import Estimate
from gnuradio.isacprecoder.wire.ordering import new_session

from support.flowgraphs import wait_until
from support.mac import numbered


class Cell:
    """User 0 is wired to the transmitter. User 1 is elsewhere, and reports to the sidecar."""

    def __init__(self, config, rng, start_sidecar):
        self.config, self.rng, self.start_sidecar = config, rng, start_sidecar
        self.sidecar, self.is_alive = start_sidecar(config), True
        faults = FaultLog(logging.getLogger(__name__))
        chain = Chain(config, Framer(config, "auto", "ldpc", None, True), threads=1)
        endpoints = {"csi": self.sidecar.csi, "precoders": self.sidecar.precoders}
        self.station = Station(config, chain, faults, pytest.fail, stale_after_s=0, **endpoints)
        self.uplink = RemoteSidecar(config, self.sidecar.csi, "", None, faults, print, pytest.fail)
        self.air = Air(config, seed=int(rng.integers(1000)))
        self.receivers = [Receiver(config, user) for user in range(2)]
        self.sent, self.delivered = [[], []], [[], []]
        self.start()

    def start(self):
        self.receivers = [
            Receiver(self.config, user, recipient=old.recipient) for user, old in enumerate(self.receivers)
        ]
        self.session, self.in_flight = new_session(), []
        self.station.start(Neighbours(sessions={0: self.receivers[0].recipient.session}))
        self.uplink.start()
        self.wait_for_sidecar()

    def stop(self):
        self.station.stop()
        self.uplink.stop()

    def wait_for_sidecar(self):
        wait_until(lambda: self.station.sidecar.connected == self.uplink.connected == self.is_alive)

    def frame(self):
        """It reaches the users two frames later. False once the stream has ended."""
        samples = np.empty((self.config.antennas, self.config.frame_samples), np.complex64)
        if self.station.write(list(samples)) == ENDED:
            return False
        self.in_flight.append(samples)
        if len(self.in_flight) > 2:
            for user, heard in enumerate(self.air.push(self.in_flight.pop(0))):
                for report in self.receivers[user].push(heard):
                    self.take(user, report)
        if self.is_alive:  # else a slow host would run out the packets' lifetime
            self.station.sidecar.wait_until_answered(5)
        return True

    def take(self, user, report):
        self.delivered[user] += report.packets
        if report.channel is not None:
            ours = user, report.noise_variance, report.quality["frame"], self.session
            estimate = Estimate(report.channel, *ours, report.frame, report.precoder_age, report.link)
            self.uplink.submit([estimate]) if user else self.station.take_estimate(estimate)

    def run(self, frames):
        for _ in range(frames):
            assert self.frame()

    def post(self):
        for user, sent in enumerate(self.sent):
            packets = numbered(len(sent), self.rng.choice([4, 100, 700], 6).tolist())
            self.station.take_packets(user, packets)
            sent += packets

    def restart(self):
        self.stop()
        self.start()

    def kill_or_revive_sidecar(self):
        if self.is_alive:
            self.sidecar.kill()
        else:
            self.sidecar = self.start_sidecar(self.config, like=self.sidecar)
        self.is_alive = not self.is_alive
        self.wait_for_sidecar()

    def fade(self):
        """Of one user or both, or none: it lasts until the next one."""
        self.air.set_snr_db(self.rng.choice([25, 25, 5, -40], 2))
        self.run(int(self.rng.choice([3, 40])))

    def set_rho(self):
        self.station.change(lambda config: config.replace(rho=self.rng.choice([0.7, 0.9])))

    def finish(self):
        self.air.set_snr_db(25)
        if not self.is_alive:
            self.kill_or_revive_sidecar()
        self.station.finish()
        while self.frame():
            pass
