"""One user's payload, between bytes and the data cells of a frame."""

import math

import numpy as np

from .. import native
from ..coding import convolutional, ldpc
from ..coding.mcs import MOST_SEGMENTS, PLAIN, Extension, Mcs
from ..coding.modulation import BITS_PER_SYMBOL, constellation
from .layout import Layout, known_bytes

_SCRAMBLER_STARTS = {1: 1, 2: 256}  # in each format. With one, padding would repeat and show as lines.


def _channel_bytes(layout: Layout, modulation: str, density: int) -> int:
    rows = layout.payload_rows(density) if density else layout.data_rows
    return len(rows) * layout.config.active_count * BITS_PER_SYMBOL[modulation] // 8


def payload_bytes(layout: Layout, mcs: Mcs, pilot_density: int = 0) -> int:
    """What one frame carries for one user. Raises ValueError if the code does not fit."""
    size = _channel_bytes(layout, mcs.modulation, pilot_density)
    if mcs.code == "none":
        return size
    return (
        convolutional.data_bytes(8 * size)
        if mcs.code == "convolutional"
        else ldpc.data_bytes(8 * size, mcs.code)
    )


def segment_bytes(layout: Layout, mcs: Mcs, extension: Extension = PLAIN) -> list[int]:
    """The size of each part of the payload that has a CRC of its own."""
    if not extension.segmented:
        return [payload_bytes(layout, mcs, extension.pilot_density)]
    edges = ldpc.data_edges(8 * _channel_bytes(layout, mcs.modulation, extension.pilot_density), mcs.code)
    count = min(codewords := len(edges) - 1, MOST_SEGMENTS)
    return np.diff(edges[np.arange(count + 1) * codewords // count]).tolist()


def _spread(count: int) -> np.ndarray:
    """Where each of that many cells goes. Steps of the golden section spread any run of them evenly."""
    step = count * 382 // 1000
    while math.gcd(step, count) != 1:
        step += 1
    return np.arange(count) * step % count


class DataCodec:
    """Coding, scrambling, mapping and placing of `capacity` bytes."""

    def __init__(
        self,
        layout: Layout,
        user: int,
        modulation: str,
        code: str,
        build: str = "auto",
        extension: Extension = PLAIN,
    ) -> None:
        self.constellation = constellation(modulation)
        self.segments = segment_bytes(layout, Mcs(modulation, code), extension)
        self.capacity = sum(self.segments)
        size = _channel_bytes(layout, modulation, extension.pilot_density)
        rows, active = layout.payload_rows(extension.pilot_density), layout.config.active_count
        count = len(rows) * active
        self.order = _spread(count) if extension.interleaved else np.zeros(0, int)  # of interleaved cells
        is_payload = np.isin(layout.data_rows, rows).repeat(active)
        places = np.flatnonzero(is_payload)[self.order if extension.interleaved else slice(None)]
        is_plain = not (extension.interleaved or extension.pilot_density)
        self.code: convolutional.ConvolutionalCode | ldpc.LdpcCode | None = None
        if code == "convolutional":
            self.code = convolutional.ConvolutionalCode(8 * size)
        elif code != "none":
            self.code = ldpc.LdpcCode(8 * size, code, build)
        whole_cells = -(-count * self.constellation.bits // 24) * 3
        self.starts = _SCRAMBLER_STARTS[layout.config.frame_format]
        self.scrambler = known_bytes(f"data {user}", whole_cells + self.starts - 1)
        self.encoder = native.engines(build).PayloadEncoder(
            capacity=self.capacity,
            cell_count=count,
            points=self.constellation.points,
            scrambler=self.scrambler,
            starts=self.starts,
            ldpc=self.code.tables if isinstance(self.code, ldpc.LdpcCode) else None,
            sources=self.code.sources if isinstance(self.code, convolutional.ConvolutionalCode) else (),
            pilots=layout.extra_pilots(user, extension.pilot_density),
            places=() if is_plain else np.concatenate([places, np.flatnonzero(~is_payload)]),
        )

    def cells(self, payload: bytes, frame: int, shape: tuple[int, ...]) -> np.ndarray:
        """What one payload is sent as, with the `shape` of the data cells."""
        return self.encoder.encode(payload, frame).reshape(shape)


class DataCodecs(dict[tuple[Mcs, Extension], DataCodec]):
    """One user's, each made when its MCS and extension are first used."""

    def __init__(self, layout: Layout, user: int, build: str = "auto") -> None:
        self._layout, self._user, self._build = layout, user, build

    def __missing__(self, key: tuple[Mcs, Extension]) -> DataCodec:
        mcs, extension = key
        self[key] = DataCodec(self._layout, self._user, *mcs, self._build, extension)
        return self[key]
