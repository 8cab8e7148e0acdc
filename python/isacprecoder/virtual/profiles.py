"""What each kind of radio can do. docs/virtual-radio.md says where each rule comes from."""

import dataclasses
from typing import NamedTuple

from . import buffering

TX, RX = 0, 1  # SoapySDR's numbers
WAYS = ("transmit", "receive")
UNCONNECTED_PORTS = ("NONE", "CAL", "LOCAL", "LB1", "LB2", "LNAL_NC")
MAX_CHANNELS = 8
Span = tuple[float, float]


class Side(NamedTuple):
    """The transmitter or the receiver."""

    antennas: tuple[str, ...]  # the first is the default
    gain_db: Span
    full_scale_dbm: float  # the power at the connector that a sample of size 1 stands for, at 0 dB of gain


@dataclasses.dataclass(frozen=True, kw_only=True)
class Profile:
    name: str
    channels: int
    sides: tuple[Side, Side]  # by TX and RX
    frequency_hz: Span
    rate_hz: Span
    buffers: buffering.Buffering
    listed_rates_hz: tuple[float, ...] = ()  # if the driver offers only these
    amplifier_db: float = 0.0  # of an AMP stage, which comes on past the middle of the other gains
    noise_figure_db: float = 7.0
    converter_noise_dbfs_per_hz: float = -145.0
    master_clocks_hz: tuple[float, ...] = ()  # if there are any, rates are whole fractions of one of them
    automatic_clock: bool = False  # the master clock follows the rate and the number of channels
    equal_channels: bool = False  # both ways, if both stream
    full_duplex: bool = True
    has_time: bool = True
    has_mixer: bool = True  # a digital one, after the oscillator
    channels_per_oscillator: int = 1
    timed_tuning: bool = False  # which also makes each chain's phase repeat
    sources: tuple[str, ...] = ("internal", "external", "gpsdo")  # of the clock, and of the time
    clock_source_resets_time: bool = False
    boards: int = 1
    # Estimates, since no driver states them.
    clock_change_s: float = 0.0
    tuning_s: float = 0.0


_X310 = Profile(
    name="X310",  # with two UBX daughterboards
    channels=2,
    sides=(Side(("TX/RX", "CAL"), (0, 31.5), -11.5), Side(("RX2", "TX/RX", "CAL"), (0, 37.5), -5)),
    frequency_hz=(10e6, 6e9),
    rate_hz=(200e6 / 1020, 200e6),
    buffers=buffering.X310,
    noise_figure_db=5,
    converter_noise_dbfs_per_hz=-152,
    master_clocks_hz=(200e6, 184.32e6),
    timed_tuning=True,
    clock_source_resets_time=True,
    clock_change_s=0.5,
    tuning_s=0.002,
)
_LIME = Profile(
    name="LimeSDR",
    channels=2,
    sides=(
        Side(("BAND1", "BAND2", "NONE"), (-12, 64), -54),
        Side(("LNAL", "LNAH", "LNAW", "LB1", "LB2", "NONE"), (-12, 61), 10),
    ),
    frequency_hz=(30e6, 3.8e9),
    rate_hz=(1e5, 65e6),
    buffers=buffering.LIME,
    channels_per_oscillator=2,
    sources=(),
    tuning_s=0.1,
)
PROFILES = {
    "b210": Profile(
        name="B210",
        channels=2,
        sides=(Side(("TX/RX",), (0, 89.75), -79.75), Side(("RX2", "TX/RX"), (0, 76), 10)),
        frequency_hz=(50e6, 6e9),
        rate_hz=(62.5e3, 61.44e6),
        buffers=buffering.B210,
        automatic_clock=True,
        equal_channels=True,
        channels_per_oscillator=2,
        clock_change_s=1.0,
        tuning_s=0.1,
    ),
    "x310": _X310,
    "x310_pair": dataclasses.replace(_X310, name="X310 pair", channels=4, boards=2),
    "n310": Profile(
        name="N310",
        channels=4,
        sides=(Side(("TX/RX",), (0, 65), -47), Side(("RX2", "TX/RX", "CAL", "LOCAL"), (0, 75), 15)),
        frequency_hz=(1e6, 6e9),
        rate_hz=(122.88e6 / 1020, 153.6e6),
        buffers=buffering.N310,
        converter_noise_dbfs_per_hz=-150,
        master_clocks_hz=(125e6, 122.88e6, 153.6e6),
        channels_per_oscillator=2,
        clock_change_s=1.0,
        tuning_s=0.12,
    ),
    "hackrf": Profile(
        name="HackRF",
        channels=1,
        sides=(Side(("TX/RX",), (0, 61), -51), Side(("TX/RX",), (0, 116), 10)),
        frequency_hz=(0, 7.25e9),
        rate_hz=(1e6, 20e6),
        buffers=buffering.HACKRF,
        amplifier_db=14,
        listed_rates_hz=tuple(1e6 * whole for whole in range(1, 21)),
        noise_figure_db=11,
        converter_noise_dbfs_per_hz=-117,
        full_duplex=False,
        has_time=False,
        has_mixer=False,
        sources=(),
    ),
    "pluto": Profile(
        name="Pluto",
        channels=1,
        sides=(Side(("A",), (0, 89), -82), Side(("A_BALANCED",), (0, 73), 10)),
        frequency_hz=(70e6, 6e9),
        rate_hz=(25e6 / 384, 61.44e6),
        buffers=buffering.PLUTO,
        has_time=False,
        has_mixer=False,
        sources=(),
    ),
    "lime": _LIME,
    "lime_mini": dataclasses.replace(
        _LIME,
        name="LimeSDR Mini",
        channels=1,
        sides=(
            _LIME.sides[TX]._replace(antennas=("Auto", "BAND1", "BAND2", "NONE")),
            _LIME.sides[RX]._replace(antennas=("Auto", "LNAH", "LNAL_NC", "LNAW", "NONE")),
        ),
        frequency_hz=(10e6, 3.5e9),
        rate_hz=(1e5, 30.72e6),
    ),
    "ideal": Profile(
        name="ideal radio",
        channels=MAX_CHANNELS,
        sides=(Side(("TX/RX", "TX"), (-100, 100), 0), Side(("RX2", "TX/RX", "RX"), (-100, 100), 0)),
        frequency_hz=(0, 300e9),
        rate_hz=(1e4, 200e6),
        buffers=buffering.IDEAL,
        converter_noise_dbfs_per_hz=-300,
        timed_tuning=True,
    ),
}
