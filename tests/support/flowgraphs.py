import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.running import Collector, connect_all, post


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return result


def wait_for_end(top, timeout_s=120):
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(timeout_s)
    hung = waiter.is_alive()
    if hung:
        top.stop()
    assert not hung, "the flowgraph did not end"


def run(top, timeout_s=120):
    top.start()
    wait_for_end(top, timeout_s)


def stop(top):
    top.stop()
    wait_for_end(top, 20)


def packet_pdu(packet):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))


def estimate_pdu(channel, **metadata):
    vector = pmt.init_c32vector(channel.size, channel.ravel().tolist())
    return pmt.cons(pmt.to_pmt(metadata), vector)


def collect(top, block, port, convert=pmt.to_python):
    """A list that grows as messages come."""
    return Collector(top, block, port, convert).items


def payload(message):
    return bytes(pmt.u8vector_elements(pmt.cdr(message)))


def play(top, streams, block, first_input=0, repeat=False, tags=()):
    for port, stream in enumerate(streams):
        top.connect(blocks.vector_source_c(stream, repeat, 1, list(tags)), (block, first_input + port))


def discard(top, block, count):
    connect_all(top, block, blocks.null_sink(gr.sizeof_gr_complex), count)


def record(top, block, count):
    sinks = [blocks.vector_sink_c() for _ in range(count)]
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    return sinks


def recorded(sinks):
    streams = [np.array(sink.data(), np.complex64) for sink in sinks]
    return np.stack([stream[: min(map(len, streams))] for stream in streams])


def tags(sink, key):
    return [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]


def random_packets(seed, count, size=100):
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for _ in range(count)]


class Loop:
    """Transmitter, simulated air and receivers, with feedback from the users in `reporting`."""

    def __init__(self, config, packets, air=None, reporting=None, receiver=isac.user_receiver, **settings):
        self.top = gr.top_block()
        settings = {"feedback_delay_frames": 2, "queue_packets": 20_000, **settings}
        self.transmitter = isac.transmitter(config, **settings)
        self.air = isac.mimo_channel(config, **(air or {}))
        self.receivers = [receiver(config, user) for user in range(config.users)]
        connect_all(self.top, self.transmitter, self.air, config.antennas)
        for user, block in enumerate(self.receivers):
            self.top.connect((self.air, user), block)
            if reporting is None or user in reporting:
                self.top.msg_connect(block, "estimates", self.transmitter, "estimates")
        self.delivered = [collect(self.top, block, "packets", payload) for block in self.receivers]
        self._quality = [collect(self.top, block, "quality") for block in self.receivers]
        for user, queue in enumerate(packets):
            for packet in queue:
                post(self.transmitter, f"packets{user}", packet_pdu(packet))

    def run(self):
        self.transmitter.finish()
        run(self.top)
        assert [block.error for block in (self.transmitter, self.air, *self.receivers)] == [None] * (
            2 + len(self.receivers)
        )
        return self

    def quality(self, user, key, having=None):
        return [report[key] for report in self._quality[user] if (having or key) in report]
