"""GNU Radio's rate-1/2, K = 7 convolutional code, one terminated block a frame, interleaved."""

import ctypes
import math
from typing import Any

import numpy as np
from gnuradio import fec

_CONSTRAINT_LENGTH = 7
_POLYNOMIALS = [109, 79]
_TAIL_BITS = 2 * (_CONSTRAINT_LENGTH - 1)
_SOFT_SCALE = 32

# The coders' Python bindings take their buffers as capsules.
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


class ConvolutionalCode:
    """For as many whole bytes as fit in `channel_bits` once coded."""

    def __init__(self, channel_bits: int) -> None:
        self.data_bytes = (channel_bits - _TAIL_BITS) // 16
        self._channel_bits = channel_bits
        code = 8 * self.data_bytes, _CONSTRAINT_LENGTH, 2, _POLYNOMIALS
        self._encoder = fec.cc_encoder.make(*code, 0, fec.CC_TERMINATED, False)
        self._decoder = fec.cc_decoder.make(*code, 0, -1, fec.CC_TERMINATED, False)
        # Neighbouring coded bits land far apart, so a faded subcarrier makes no burst of errors.
        step = channel_bits * 382 // 1000
        while math.gcd(step, channel_bits) != 1:
            step += 1
        self._positions = np.arange(16 * self.data_bytes + _TAIL_BITS) * step % channel_bits

    def encode(self, data: np.ndarray) -> np.ndarray:
        """Bytes to bytes."""
        bits = np.zeros(self._channel_bits, np.uint8)
        bits[self._positions] = _run(self._encoder, np.unpackbits(data), len(self._positions))
        return np.packbits(bits)

    def decode(self, soft_bits: np.ndarray) -> bytes:
        """From values near ±1, positive for a one."""
        levels = (128 + _SOFT_SCALE * soft_bits[self._positions]).clip(0, 255).astype(np.uint8)
        return np.packbits(_run(self._decoder, levels, 8 * self.data_bytes)).tobytes()


def _run(coder: Any, values: np.ndarray, count: int) -> np.ndarray:
    result = np.zeros(count, np.uint8)
    coder.generic_work(*(_new_capsule(array.ctypes.data, None, None) for array in (values, result)))
    return result
