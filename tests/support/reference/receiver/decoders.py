"""From cells to a header and a payload. The convolutional decoder is GNU Radio's own."""

import binascii
import ctypes
from typing import NamedTuple

import numpy as np
from gnuradio import fec
from gnuradio.isacprecoder.coding.convolutional import ConvolutionalCode
from gnuradio.isacprecoder.coding.mcs import CODES, MODULATIONS, PLAIN, Extension, Mcs
from gnuradio.isacprecoder.frame.header import Header
from gnuradio.isacprecoder.frame.layout import known_qpsk

from . import ldpc

SOFT_SCALE = 32
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


class Equalised(NamedTuple):
    symbols: np.ndarray  # (rows, active)
    sinrs: np.ndarray  # (active,), or (rows, active) on a channel that fades
    row_weights: np.ndarray  # (rows,)


def viterbi(soft_bits):
    code = ConvolutionalCode(len(soft_bits))
    decoder = fec.cc_decoder.make(8 * code.data_bytes, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    levels, bits = soft_bits[code.positions] ^ np.int8(-128), np.zeros(8 * code.data_bytes, np.uint8)
    decoder.generic_work(*(_new_capsule(array.ctypes.data, None, None) for array in (levels, bits)))
    return np.packbits(bits).tobytes()


def decode_header(layout, user, cells):
    """None if its CRC fails."""
    count = 56 if layout.config.frame_format == 1 else 140
    bits = (cells * known_qpsk(f"header {user}", *cells.shape).conj()).real.ravel()
    votes = np.bincount(np.arange(len(bits)) % count, bits * (SOFT_SCALE * count / len(bits)))
    word = np.packbits(votes > 0).tobytes() if count == 56 else viterbi(votes.clip(-127, 127).astype(np.int8))
    if binascii.crc_hqx(bytes([user]) + word[:-2], 0xFFFF) != int.from_bytes(word[-2:], "big"):
        return None
    if count == 56:
        mcs = Mcs(MODULATIONS[word[0] & 3], CODES[word[0] >> 2 & 1])
        return Header(mcs, word[1], int.from_bytes(word[2:5], "big"))
    flags, rest = divmod(int.from_bytes(word[:3], "big"), 1 << 17)
    modulation, extension = flags >> 4, PLAIN
    if modulation == 7:
        modulation, extension, rest = rest >> 14, Extension(rest >> 12 & 3, rest >> 11 & 1, rest >> 10 & 1), 0
    mcs, age = Mcs(MODULATIONS[modulation], CODES[flags >> 1 & 7]), None if word[5] == 255 else word[5]
    return Header(mcs, int.from_bytes(word[3:5], "big"), rest, bool(flags & 1), age, extension)


def soft_bits(points, symbols, weights):
    """(cells, bits): each one's distance from its boundary in half steps, positive for a one, weighted."""
    distances = [(symbols.real if points.bits == 1 else symbols.view(np.float32)) / points.half_step]
    for bit in range(points.bits // 2 - 1, 0, -1):
        distances.append(2**bit - np.abs(distances[-1]))
    weighted = np.stack(distances, axis=-1).reshape(symbols.size, -1) * weights.reshape(-1, 1)
    return np.rint(weighted).clip(-127, 127).astype(np.int8)


def decode_payload(codec, data, frame):
    """The payload, and how many codewords are known to be wrong."""
    points, code = codec.constellation, codec.code
    if code is None:
        scale = 1e9
    elif isinstance(code, ConvolutionalCode):
        scale = SOFT_SCALE / (float(data.sinrs.mean()) + 1e-20)
    else:
        scale = 4 * points.half_step**2 * ldpc.STEPS_PER_NAT
    soft = soft_bits(points, data.symbols, scale * data.sinrs * data.row_weights[:, None])
    soft = (soft[codec.order] if len(codec.order) else soft).ravel()[: soft.size // 8 * 8]
    soft *= 1 - 2 * np.unpackbits(codec.scrambler[frame % codec.starts :])[: len(soft)].view(np.int8)
    if code is None:
        return np.packbits(soft > 0).tobytes(), 0
    return (viterbi(soft), 0) if isinstance(code, ConvolutionalCode) else ldpc.decode_frame(code, soft)
