"""Both loops in one flowgraph: users report their channels, and the radar's tracks move the beams."""

from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.demo.probe import FrameProbe
from gnuradio.isacprecoder.transmit.framer import Framer

from support.flowgraphs import Loop, collect, connect_all, random_packets, run

RECEIVE_ANTENNAS = 4
_PACKET_BYTES = 1000


class TrackingLoop(Loop):
    """Coded QPSK fills about `frames` frames, and nothing is sent twice."""

    def __init__(self, config, targets, frames, *, air=None, echoes=None, radar=None, **tracker):
        coding = {"modulation": "qpsk", "fec": "ldpc"}
        count = frames * Framer(config, **coding, queue_packets=1).capacity(0) // _PACKET_BYTES
        self.packets = [random_packets(user, count, _PACKET_BYTES) for user in range(config.users)]
        super().__init__(config, self.packets, air, **coding)
        self.echoes = isac.target_simulator(
            config, targets, receive_antennas=RECEIVE_ANTENNAS, **(echoes or {})
        )
        self.radar = isac.radar_receiver(config, RECEIVE_ANTENNAS, lossless=True, **(radar or {}))
        self.tracker = isac.target_tracker(config, **tracker)
        self.probe = FrameProbe(config)
        for block in (self.echoes, self.radar, self.probe):
            connect_all(self.top, self.transmitter, block, config.antennas)
        connect_all(self.top, self.echoes, self.radar, RECEIVE_ANTENNAS, config.antennas)
        self.top.msg_connect(self.radar, "detections", self.tracker, "detections")
        self.top.msg_connect(self.tracker, "beams", self.transmitter, "beams")
        self.tracks = collect(self.top, self.tracker, "tracks")
        self.detections = collect(self.top, self.radar, "detections")
        self._timeout_s = 60 + frames / 2

    def run(self):
        self.transmitter.finish()
        run(self.top, self._timeout_s)
        blocks = (self.transmitter, self.air, *self.receivers, self.echoes, self.radar, self.tracker)
        assert not any(block.error for block in blocks)
        return self
