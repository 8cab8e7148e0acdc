"""IEEE 802.11n's LDPC codes, shortened and punctured so that their codewords fill a frame exactly."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .. import native
from ..common import checks
from .ldpc_matrices import COLUMNS, LENGTHS, base_matrix

_RATES = {f"ldpc-{rate}": rate for rate in ("1/2", "2/3", "3/4", "5/6")}
_STEPS_PER_NAT = 4.0  # as in lib/ldpc/code.h
_LEAST_FILL = Fraction(17, 20)  # to cut more from a codeword costs more than the next shorter one does


class _Plan(NamedTuple):
    length: int
    codewords: int
    data_bytes: int
    parity_bytes: int


def _plan(channel_bits: int, code: str) -> _Plan:
    rate, total = Fraction(_RATES[checks.choice("code", code, _RATES)]), channel_bits // 8
    for length in reversed(LENGTHS):
        count = -(-8 * total // length)
        if 8 * total >= _LEAST_FILL * count * length:
            break
    data = min(math.floor(rate * total), total - math.ceil(_LEAST_FILL * count * length * (1 - rate) / 8))
    data = min(data, count * (rate * length // 8))
    if data < 1:
        raise ValueError(f"a frame of {channel_bits} bits is too short for {code}: raise frame_symbols")
    return _Plan(length, count, data, total - data)


def data_bytes(channel_bits: int, code: str) -> int:
    """As `LdpcCode(channel_bits, code).data_bytes`."""
    return _plan(channel_bits, code).data_bytes


def data_edges(channel_bits: int, code: str) -> np.ndarray:
    """(codewords + 1,): where each codeword's bytes begin in the data, and where the last one's end."""
    plan = _plan(channel_bits, code)
    return np.arange(plan.codewords + 1) * plan.data_bytes // plan.codewords


class LdpcCode:
    """A frame's codewords, one after another, each its data and then its parity in whole bytes.

    Args:
        channel_bits: What the frame holds once coded, a multiple of 8.
        code: "ldpc-1/2", "ldpc-2/3", "ldpc-3/4" or "ldpc-5/6".
        build: Of the C++ library.
    """

    def __init__(self, channel_bits: int, code: str, build: str = "auto") -> None:
        self._plan = plan = _plan(channel_bits, code)
        self.data_bytes = plan.data_bytes
        self._channel_bytes = plan.data_bytes + plan.parity_bytes
        self._matrix = base_matrix(_RATES[code], plan.length)
        self._data_bits = plan.length // COLUMNS * (COLUMNS - len(self._matrix))
        self._data_edges, self._parity_edges = (
            (np.arange(plan.codewords + 1) * total // plan.codewords).astype(np.int32) for total in plan[2:]
        )
        self._engines = native.engines(build)
        self.tables = self._engines.LdpcTables(
            self._matrix, plan.length // COLUMNS, self._data_edges, self._parity_edges
        )

    def encode(self, data: np.ndarray) -> np.ndarray:
        """(..., data_bytes) -> (..., channel_bits / 8), both uint8."""
        frames = checks.shaped("data", data.reshape(-1, data.shape[-1]), frames=None, bytes=self.data_bytes)
        return self.tables.encode(frames).reshape(*data.shape[:-1], self._channel_bytes)

    def decode(self, soft_bits: np.ndarray) -> tuple[bytes, int]:
        """The data, and how many codewords fail their parity.

        Args:
            soft_bits: (channel_bits,) log-likelihood ratios, positive for a one: floats in nats, or int8
                in quarters of a nat.
        """
        soft_bits = checks.shaped("soft_bits", soft_bits, bits=8 * self._channel_bytes)
        if soft_bits.dtype != np.int8:
            steps = np.fmin(np.fmax(soft_bits, -31), 31) * _STEPS_PER_NAT  # NaN goes too
            soft_bits = np.rint(steps, out=steps).astype(np.int8)
        return self._engines.decode_ldpc(self.tables, soft_bits)
