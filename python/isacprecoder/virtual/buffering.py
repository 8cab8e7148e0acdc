"""How many samples of each channel lie between a driver's caller and the converter, by its own source."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..common import checks

_MOST_SAMPLES = 1 << 24


class Request(NamedTuple):
    """`arguments` are the device's, and those of the stream's that the driver knows."""

    transmit: bool
    channels: int
    rate_hz: float
    arguments: Mapping[str, str]

    def number(self, key: str, default: float) -> float:
        return checks.real(key, float(self.arguments.get(key, default)), 0, 1e12)


class Buffering(NamedTuple):
    depth: Callable[[Request], float]
    stream_arguments: tuple[str, ...] = ()  # those that the driver lists, since gr-soapy refuses any other
    reports_overflow: bool = True

    def heeded(self, device: Mapping[str, str], stream: Mapping[str, str]) -> dict[str, str]:
        """A stream's argument does nothing in an address, nor an address's in a stream."""
        known = {key: value for key, value in device.items() if key not in self.stream_arguments}
        return known | {key: value for key, value in stream.items() if key in self.stream_arguments}

    def samples(self, request: Request) -> int:
        return min(int(self.depth(request)), _MOST_SAMPLES)


def _b210(request: Request) -> float:
    """USB frames with a header of 16 bytes, two FIFOs that the channels share, and two for each."""
    way = "send" if request.transmit else "recv"
    frame_samples = (request.number(f"{way}_frame_size", 8176) - 16) // 4
    return (request.number(f"num_{way}_frames", 16) * frame_samples + 2 * 8192) / request.channels + 2 * 4096


def _ethernet_usrp(ingress_words: int) -> Buffering:
    """Flow control holds a transmitter to the FPGA's buffer. A receiver's socket has 20 ms of 1 GbE."""
    return Buffering(
        lambda request: 2 * ingress_words if request.transmit else request.number("recv_buff_size", 2.5e6) / 4
    )


def _lime(request: Request) -> float:
    """A FIFO, then 16 USB transfers of a batch of packets each."""
    for_device = request.number("txBufferLength" if request.transmit else "rxBufferLength", 0)
    fifo = max(request.number("bufferLength", for_device) or 4 << 20, 4 * 1020) // 1020 * 1020
    pace = (request.rate_hz / 1e6 + 5) * min(request.number("latency", 0.5), 1) * request.channels
    batch = 2 ** math.ceil(math.log2(max(pace, 2)) - 1)
    return fifo + 16 * batch * 1020 / request.channels


def _hackrf(request: Request) -> float:
    """The driver's ring, and libhackrf's 4 transfers."""
    return ((request.number("buffers", 15) or 15) + 4) * 131072


def _pluto(request: Request) -> float:
    """libiio's 4 blocks. Those of a receiver last at least a sixtieth of a second."""
    usual = 2 ** math.ceil(math.log2(request.rate_hz / 60))
    return 4 * (4096 if request.transmit else usual)


B210 = Buffering(_b210)
X310 = _ethernet_usrp(65536)
N310 = _ethernet_usrp(32768)
LIME = Buffering(_lime, ("bufferLength", "latency"), reports_overflow=False)
HACKRF = Buffering(_hackrf, ("buffers",))
PLUTO = Buffering(_pluto, reports_overflow=False)
IDEAL = Buffering(lambda request: request.rate_hz * (0.02 if request.transmit else 0.1))
