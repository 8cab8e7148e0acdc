"""One user's header, between its fields and the cells of a frame. See docs/frame.md."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import native
from ..coding.convolutional import ConvolutionalCode
from ..coding.mcs import CODES, MODULATIONS, PLAIN, Extension, Mcs
from .layout import Layout, known_qpsk

_CHANNEL_BITS = {1: 56, 2: 140}  # in each format, before they repeat


class Header(NamedTuple):
    mcs: Mcs
    frame: int  # sent modulo 2**8 in format 1, and 2**16 in format 2
    continued_bytes: int  # those that finish a packet from an earlier frame
    retransmit: bool = False
    precoder_age: int | None = None  # in frames
    extension: Extension = PLAIN  # with any other, `continued_bytes` is not sent


class HeaderCodec:
    def __init__(self, layout: Layout, user: int, build: str = "auto") -> None:
        frame_format = layout.config.frame_format
        self._mask = known_qpsk(f"header {user}", len(layout.header_rows), layout.config.active_count)
        bits = np.arange(self._mask.size) % _CHANNEL_BITS[frame_format]
        sources = bits if frame_format == 1 else ConvolutionalCode(_CHANNEL_BITS[frame_format]).sources[bits]
        self._engines = native.engines(build)
        self.encoder = self._engines.HeaderEncoder(frame_format, user, sources, self._mask)

    def encode(self, headers: Sequence[Header]) -> np.ndarray:
        """(frames, header symbols, active)."""
        cells = [
            self.encoder.encode(transport_format(self._engines, mcs, extension), *fields)
            for mcs, *fields, extension in headers
        ]
        return np.array(cells).reshape(-1, *self._mask.shape)


def transport_format(engines: Any, mcs: Mcs, extension: Extension) -> Any:
    """As those engines take them."""
    return engines.TransportFormat(MODULATIONS.index(mcs.modulation), CODES.index(mcs.code), *extension)
