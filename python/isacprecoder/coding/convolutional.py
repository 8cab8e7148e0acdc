"""GNU Radio's rate-1/2, K = 7 convolutional code, one terminated block a frame, interleaved."""

import ctypes
import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

_CONSTRAINT_LENGTH = 7
POLYNOMIALS = [109, 79]
TAIL_STEPS = _CONSTRAINT_LENGTH - 1
_TAIL_BITS = 2 * TAIL_STEPS
SOFT_SCALE = 32

# The decoder's Python binding takes its buffers as capsules.
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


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
        self._positions = np.arange(16 * self.data_bytes + _TAIL_BITS) * step % channel_bits
        # Where each bit of the channel lies in the encoder's two streams, whose last bit is a spare zero.
        coded, stream_bits = np.arange(len(self._positions)), 8 * (self.data_bytes + 1)
        self.sources = np.full(channel_bits, 2 * stream_bits - 1)
        self.sources[self._positions] = coded % 2 * stream_bits + coded // 2

    def decode(self, soft_bits: np.ndarray) -> bytes:
        """From int8 values near ±SOFT_SCALE, positive for a one."""
        run, levels, bits = self._decoder
        np.bitwise_xor(soft_bits.take(self._positions), -128, out=levels)  # to 0 to 255
        run()
        return np.packbits(bits).tobytes()

    @cached_property
    def _decoder(self) -> tuple[Callable[[], None], np.ndarray, np.ndarray]:
        """A call that decodes the first array into the second."""
        from gnuradio import fec  # only here, so that transmitting needs no GNU Radio

        code = 8 * self.data_bytes, _CONSTRAINT_LENGTH, 2, POLYNOMIALS
        decoder = fec.cc_decoder.make(*code, 0, -1, fec.CC_TERMINATED, False)
        levels, bits = np.zeros(len(self._positions), np.int8), np.zeros(8 * self.data_bytes, np.uint8)
        capsules = [_new_capsule(array.ctypes.data, None, None) for array in (levels, bits)]
        return partial(decoder.generic_work, *capsules), levels, bits
