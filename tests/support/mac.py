"""A sender and a recipient joined frame by frame, with no signal between them."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.coding.mcs import PLAIN, Extension, Mcs
from gnuradio.isacprecoder.coding.modulation import BITS_PER_SYMBOL
from gnuradio.isacprecoder.frame.header import transport_format
from gnuradio.isacprecoder.mac.sender import Sender


class Load(NamedTuple):
    """One user's part of one frame: the header's fields, and the payload."""

    mcs: Mcs
    retransmit: bool
    continued_bytes: int
    payload: bytes
    extension: Extension = PLAIN


def bits_per_cell(mcs):
    rate = {"none": "1", "convolutional": "1/2"}.get(mcs.code, mcs.code[-3:])
    return BITS_PER_SYMBOL[mcs.modulation] * Fraction(rate)


def _segments(cells, mcs, extension):
    size = int(cells * bits_per_cell(mcs) / 8)
    return [size // 4] * 4 if extension.segmented else [size]


class SteppedSender(Sender):
    """With what the transmit engine does to its buffer, and the buffer's counts, as its own."""

    def __getattr__(self, name):
        return getattr(self.buffer, name)

    def take(self, frame):
        place, retransmit, continued_bytes, payload = self.buffer.take(frame)
        mcs, extension, _ = self.choices.listed[place]
        return Load(mcs, retransmit, continued_bytes, payload, extension)


class Recipient:
    """The engine's, fed with a `Load`."""

    def __init__(self, user, frame_format):
        self._engine = native.engines().Recipient(user, frame_format)

    def __getattr__(self, name):
        return getattr(self._engine, name)

    def push(self, load, frame, sinrs=(1.0,), sound=True, segments=None):
        kind = transport_format(native.engines(), load.mcs, load.extension)
        fields = frame, load.continued_bytes, load.retransmit, load.payload
        return self._engine.push(kind, *fields, segments or [len(load.payload)], sound, sinrs)


class Pair:
    """A frame is damaged if `sinr_db`, less `hidden_db`, is under its MCS's need."""

    def __init__(
        self, modulation="auto", retransmit=True, cells=800, delay=8, queue_packets=100_000, build="auto"
    ):
        self.segments = capacity = functools.partial(_segments, cells)

        self.new_sender = lambda: SteppedSender(
            0, modulation, "ldpc", queue_packets, retransmit, capacity, 2, build=build
        )
        self.sender, self.recipient = self.new_sender(), Recipient(0, 2)
        self.frame, self.delay, self.sinr_db, self.hidden_db = 0, delay, 20.0, 0.0
        self.delivered, self.mcs_set, self.damaged = [], [], []
        self.reports = []  # (frames until it arrives, receipt)

    def step(self, heard=True, damaged=False, report_delays=None, burst=()):
        """One frame. Its block ACK arrives once for each of `report_delays`. `burst` lists quarters."""
        for _, ack in (each for each in self.reports if each[0] <= 0):
            self.sender.take_feedback(ack)
        self.reports = [(wait - 1, ack) for wait, ack in self.reports if wait > 0]
        self.sender.advance(self.frame)
        if self.sender.wants_frame:
            load = self.sender.take(self.frame)
            damaged = damaged or self.sinr_db - self.hidden_db < load.mcs.needed_sinr_db
            self.mcs_set.append(load.mcs)
            self.damaged.append(damaged)
            spoilt, sizes = bytearray(load.payload), self.segments(load.mcs, load.extension)
            for index, end in enumerate(np.cumsum(sizes)):
                spoilt[end - 1] ^= bool(damaged or any(each % len(sizes) == index for each in burst))
            load = load._replace(payload=bytes(spoilt))
            if heard:
                sinr = np.full(4, 10 ** (self.sinr_db / 10))
                self.delivered += self.recipient.push(
                    load, self.frame % 2**16, sinr, not (damaged or burst), sizes
                )
        delays = [self.delay - 1] if report_delays is None else report_delays
        self.reports += [(wait, self.recipient.feedback()) for wait in delays]
        self.frame += 1

    def run(self, frames, **how):
        for _ in range(frames):
            self.step(**how)

    def put(self, packets):
        assert all(map(self.sender.put, packets))
        return packets

    def drain(self):
        for _ in range(20_000):
            if not self.sender.wants_frame:
                return
            self.step()
        raise AssertionError("the sender never finished")


def numbered(first, sizes):
    """Packets that differ all along their length, and begin with their number."""
    return [
        (number.to_bytes(4, "big") + np.random.default_rng(number).bytes(size))[: max(size, 4)]
        for number, size in enumerate(sizes, first)
    ]
