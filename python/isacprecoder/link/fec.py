"""GNU Radio's rate-1/2, K = 7 convolutional code, one terminated block a frame, interleaved."""

import ctypes
import math
from functools import cached_property
from typing import Any

import numpy as np

_CONSTRAINT_LENGTH = 7
_POLYNOMIALS = [109, 79]
_TAIL_BITS = 2 * (_CONSTRAINT_LENGTH - 1)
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
        self._sources = np.full(channel_bits, -1)  # the last coded bit of `encode` is a spare zero
        self._sources[self._positions] = np.arange(len(self._positions))

    @cached_property
    def _decoder(self) -> Any:
        from gnuradio import fec  # only here, so that transmitting needs no GNU Radio

        code = 8 * self.data_bytes, _CONSTRAINT_LENGTH, 2, _POLYNOMIALS
        return fec.cc_decoder.make(*code, 0, -1, fec.CC_TERMINATED, False)

    def encode(self, data: np.ndarray) -> np.ndarray:
        """(frames, data_bytes) -> (frames, bytes of the channel)."""
        bits = np.unpackbits(data, axis=1)
        count = bits.shape[1]
        streams = np.zeros((2, len(data), count + _CONSTRAINT_LENGTH), np.uint8)
        for stream, polynomial in zip(streams, _POLYNOMIALS, strict=True):
            for delay in range(_CONSTRAINT_LENGTH):
                if polynomial >> delay & 1:
                    stream[:, delay : delay + count] ^= bits
        coded = np.stack(list(streams), axis=2).reshape(len(data), -1)
        return np.packbits(coded.take(self._sources, axis=1), axis=1)

    def decode(self, soft_bits: np.ndarray) -> bytes:
        """From int8 values near ±SOFT_SCALE, positive for a one."""
        levels = soft_bits.take(self._positions).view(np.uint8) ^ np.uint8(128)
        bits = np.zeros(8 * self.data_bytes, np.uint8)
        self._decoder.generic_work(*(_new_capsule(array.ctypes.data, None, None) for array in (levels, bits)))
        return np.packbits(bits).tobytes()
