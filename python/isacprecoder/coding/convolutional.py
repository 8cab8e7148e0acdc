"""Where the rate-1/2, K = 7 convolutional code puts a frame's bits. The code itself is in lib/coding."""

import math

import numpy as np

_TAIL_BITS = 12


def data_bytes(channel_bits: int) -> int:
    """The whole bytes that fit in `channel_bits` once coded."""
    return (channel_bits - _TAIL_BITS) // 16


class ConvolutionalCode:
    def __init__(self, channel_bits: int) -> None:
        self.data_bytes = data_bytes(channel_bits)
        # Neighbouring coded bits land far apart, so a faded subcarrier makes no burst of errors.
        step = channel_bits * 382 // 1000
        while math.gcd(step, channel_bits) != 1:
            step += 1
        self.positions = np.arange(16 * self.data_bytes + _TAIL_BITS) * step % channel_bits
        # Where each bit of the channel lies in the encoder's two streams, whose last bit is a spare zero.
        coded, stream_bits = np.arange(len(self.positions)), 8 * (self.data_bytes + 1)
        self.sources = np.full(channel_bits, 2 * stream_bits - 1)
        self.sources[self.positions] = coded % 2 * stream_bits + coded // 2
