"""One user's payload, between bytes and the data cells of a frame."""

from collections.abc import Sequence

import numpy as np

from ..mac.modes import Mode
from . import fec
from .fec import ConvolutionalCode
from .frame import Layout, known_bytes
from .modulation import BITS_PER_SYMBOL, constellation

_SCRAMBLER_STARTS = {1: 1, 2: 256}  # in each format. With one, padding would repeat and show as lines.


def _channel_bytes(layout: Layout, modulation: str) -> int:
    return layout.data_cells * BITS_PER_SYMBOL[modulation] // 8


def payload_bytes(layout: Layout, mode: Mode) -> int:
    """What one frame carries for one user. Raises ValueError if the code does not fit."""
    size = _channel_bytes(layout, mode.modulation)
    if mode.code == "none":
        return size
    if mode.code == "convolutional":
        return fec.data_bytes(8 * size)
    from . import ldpc

    return ldpc.data_bytes(8 * size, mode.code)


class DataCodec:
    """Coding, scrambling and mapping of `capacity` bytes."""

    def __init__(self, layout: Layout, user: int, modulation: str, code: str = "none", fec=None) -> None:
        code = "convolutional" if fec else code
        self.constellation = constellation(modulation)
        self.capacity = payload_bytes(layout, Mode(modulation, code))
        self._channel_bytes = size = _channel_bytes(layout, modulation)
        self._code = ConvolutionalCode(8 * size) if code == "convolutional" else None
        if code.startswith("ldpc"):
            from . import ldpc

            self._code = ldpc.LdpcCode(8 * size, code)
        whole_cells = -(-layout.data_cells * self.constellation.bits // 24) * 3
        starts = _SCRAMBLER_STARTS[layout.config.frame_format]
        sequence = known_bytes(f"data {user}", whole_cells + starts - 1)
        self._scramblers = np.lib.stride_tricks.sliding_window_view(sequence, whole_cells)

    def encode(self, payloads: Sequence[bytes], first_frame: int, frames: np.ndarray) -> None:
        """Into the start of each row of `frames`. Up to 23 cells after the data are overwritten too."""
        data = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
        scrambled = self._scramblers[(first_frame + np.arange(len(data))) % len(self._scramblers)]
        scrambled[:, : self._channel_bytes] ^= self._code.encode(data) if self._code else data
        for row, cells in zip(scrambled, frames, strict=True):
            self.constellation.modulate(row, cells)

    def decode(self, cells: np.ndarray, sinrs: np.ndarray, frame: int) -> tuple[bytes, bool]:
        """The payload, and False if the code knows it to be wrong. `sinrs` has each subcarrier's."""
        count = self._channel_bytes
        scrambler = self._scramblers[frame % len(self._scramblers), :count]
        if self._code is None:
            return (np.packbits(self.constellation.hard_bits(cells))[:count] ^ scrambler).tobytes(), True
        if isinstance(self._code, ConvolutionalCode):
            weights = sinrs / (sinrs.mean() + 1e-30)
        else:
            weights = 4 * self.constellation._half_step**2 * sinrs
        soft_bits = self.constellation.soft_bits(cells, weights.astype(np.float32))[: 8 * count]
        soft_bits = np.where(np.unpackbits(scrambler), -soft_bits, soft_bits)
        if isinstance(self._code, ConvolutionalCode):
            return self._code.decode(soft_bits), True
        return self._code.decode(soft_bits)


class DataCodecs(dict[Mode, DataCodec]):
    """One user's, each made when its mode is first used."""

    def __init__(self, layout: Layout, user: int) -> None:
        self._layout, self._user = layout, user

    def __missing__(self, mode: Mode) -> DataCodec:
        self[mode] = DataCodec(self._layout, self._user, *mode)
        return self[mode]
