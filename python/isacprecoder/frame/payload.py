"""One user's payload, between bytes and the data cells of a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import native
from ..coding import convolutional, ldpc, ldpc_numpy
from ..coding.mcs import Mcs
from ..coding.modulation import BITS_PER_SYMBOL, constellation
from .layout import Layout, known_bytes

_SPARE_CELLS = 23
_SIGNS_ONLY = 1e9  # a scale at which no soft bit rounds to zero
_SCRAMBLER_STARTS = {1: 1, 2: 256}  # in each format. With one, padding would repeat and show as lines.


class Equalised(NamedTuple):
    symbols: np.ndarray  # (rows, active)
    sinrs: np.ndarray  # (active,), as power ratios
    row_weights: np.ndarray  # (rows,): what an impulse leaves of each row's SINR


def _channel_bytes(layout: Layout, modulation: str) -> int:
    return layout.data_cells * BITS_PER_SYMBOL[modulation] // 8


def payload_bytes(layout: Layout, mcs: Mcs) -> int:
    """What one frame carries for one user. Raises ValueError if the code does not fit."""
    size = _channel_bytes(layout, mcs.modulation)
    if mcs.code == "none":
        return size
    return (
        convolutional.data_bytes(8 * size)
        if mcs.code == "convolutional"
        else ldpc.data_bytes(8 * size, mcs.code)
    )


class DataCodec:
    """Coding, scrambling and mapping of `capacity` bytes."""

    def __init__(self, layout: Layout, user: int, modulation: str, code: str, build: str = "auto") -> None:
        self._build = native.choose(build)
        self.constellation = constellation(modulation)
        self.capacity = payload_bytes(layout, Mcs(modulation, code))
        self._channel_bytes = size = _channel_bytes(layout, modulation)
        self._code: convolutional.ConvolutionalCode | ldpc.LdpcCode | None = None
        if code == "convolutional":
            self._code = convolutional.ConvolutionalCode(8 * size)
        elif code != "none":
            self._code = ldpc.LdpcCode(8 * size, code, build)
        whole_cells = -(-layout.data_cells * self.constellation.bits // 24) * 3
        starts = _SCRAMBLER_STARTS[layout.config.frame_format]
        sequence = known_bytes(f"data {user}", whole_cells + starts - 1)
        self._scramblers = np.lib.stride_tricks.sliding_window_view(sequence, whole_cells)
        self._signs = 1 - 2 * np.unpackbits(sequence).view(np.int8)

    def encode(self, payloads: Sequence[bytes], first_frame: int, frames: np.ndarray) -> None:
        """Into the start of each row of `frames`. Some spare cells after the data are overwritten too."""
        data = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
        coded = self._code.encode(data) if self._code else data
        for index in range(len(payloads)):
            scrambler = self._scramblers[(first_frame + index) % len(self._scramblers)]
            self.constellation.modulate(coded[index], scrambler, frames[index], self._build)

    def cells(self, payload: bytes, frame: int, shape: tuple[int, ...]) -> np.ndarray:
        """What one payload is sent as, with the `shape` of the data cells."""
        cells = np.empty((1, np.prod(shape) + _SPARE_CELLS), np.complex64)
        self.encode([payload], frame, cells)
        return cells[0, :-_SPARE_CELLS].reshape(shape)

    def decode(self, data: Equalised, frame: int) -> tuple[bytes, bool]:
        """The payload, and False if the code knows it to be wrong."""
        if self._code is None:
            scale = _SIGNS_ONLY
        elif isinstance(self._code, convolutional.ConvolutionalCode):
            scale = convolutional.SOFT_SCALE / (float(data.sinrs.mean()) + 1e-20)
        else:  # log-likelihood ratios
            scale = 4 * self.constellation.half_step**2 * ldpc_numpy.STEPS_PER_NAT
        first = 8 * (frame % len(self._scramblers))
        signs = self._signs[first : first + data.symbols.size * self.constellation.bits]
        soft_bits = self.constellation.soft_bits(*data, scale, signs, self._build)[: 8 * self._channel_bytes]
        if self._code is None:
            return np.packbits(soft_bits > 0).tobytes(), True
        if isinstance(self._code, convolutional.ConvolutionalCode):
            return self._code.decode(soft_bits), True
        return self._code.decode(soft_bits)


class DataCodecs(dict[Mcs, DataCodec]):
    """One user's, each made when its MCS is first used."""

    def __init__(self, layout: Layout, user: int, build: str = "auto") -> None:
        self._layout, self._user, self._build = layout, user, build

    def __missing__(self, mcs: Mcs) -> DataCodec:
        self[mcs] = DataCodec(self._layout, self._user, *mcs, self._build)
        return self[mcs]
