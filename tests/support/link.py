"""One user's link with a fixed precoder: real frames and block ACKs, through any channel."""

from collections import deque

import numpy as np
from gnuradio.isacprecoder.coding.mcs import link_settings
from gnuradio.isacprecoder.offline import synthesis
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.simulation.air import Air
from gnuradio.isacprecoder.transmit.framer import Framer

from support.scenes import GUARDED

RADIO = GUARDED.replace(  # examples/radio.toml
    antennas=2,
    users=1,
    subcarrier_spacing_hz=78125,
    carrier_hz=2.45e9,
    target_angles_deg=0,
    frame_format=2,
    true_peak=True,
)
PACKET_BYTES = 500


class Link:
    """The queue is always full, and settings are the defaults but for those given."""

    def __init__(self, precoder, delay=2, **settings):
        self.precoder, self.config = precoder, precoder.config
        self.framer = Framer(self.config, queue_packets=None, **link_settings(2, **settings))
        self.sender, self.receiver = self.framer.senders[0], Receiver(self.config, 0)
        self.sender.succeed_session(0)
        levels = np.ones(self.config.antennas)
        self._frames = synthesis.frames(self.config, precoder.reference, precoder, self.framer, levels, 0)
        self._acks = deque([b""] * (delay - 2))
        self._rng = np.random.default_rng(0)
        self.sent, self.delivered, self.reports = [], [], []

    def air(self, **settings):
        air = Air(self.config, channel=self.precoder.channel, **settings)
        return lambda frame: air.push(frame)[0]

    def run(self, channel, frames):
        """The bytes delivered in a frame, on average. `channel` takes (antennas, samples) to samples."""
        before = len(self.delivered)
        for _ in range(frames):
            while (
                self.sender.buffer.queued * PACKET_BYTES
                < self.config.frame_symbols * self.config.active_count * 2
            ):
                self.sent.append(self._rng.bytes(PACKET_BYTES))
                self.framer.put(0, self.sent[-1])
            link = b""
            for report in self.receiver.push(channel(next(self._frames))):
                self.reports.append(report)
                self.delivered += report.packets
                link = report.link or link
            self._acks.append(link)
            self.sender.take_feedback(self._acks.popleft())
        return (len(self.delivered) - before) * PACKET_BYTES / frames

    def settled(self, channel, settling=15, frames=25):
        self.run(channel, settling)
        return self.run(channel, frames)

    def quality(self, key, frames):
        return [report.quality.get(key) for report in self.reports[-frames:]]
