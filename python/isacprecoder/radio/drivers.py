"""The stock UHD and SoapySDR blocks behind one interface, each set up in the order that it needs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..config import Config
from . import choices

REFERENCES = ("internal", "external", "gpsdo")
_TUNING_LEAD_S = 0.1  # for the commands of every channel to reach the radio


@dataclass(frozen=True)
class Direction:
    """What is wanted of the transmit or the receive side."""

    channels: int
    gain_db: float | None = None
    antenna: str = ""


class Driver(ABC):
    """Opens and sets up a radio. `sink` or `source` is None if that direction has no channels.

    Attributes:
        channels: How many were opened to transmit and to receive, which may be more than were wanted.
        gains_db: Those in force, by whether they transmit.
    """

    timed: bool  # whether its sink obeys tx_time
    sink: Any
    source: Any
    channels: tuple[int, int]

    def __init__(
        self, config: Config, address: str, transmit: Direction, receive: Direction, reference: str
    ) -> None:
        self._directions = {True: transmit, False: receive}
        self.gains_db: dict[bool, float] = {}
        self._open(config, address, reference)
        for _, block, channel in self._chains():
            self._set_rate(block, channel, config.sample_rate_hz)
        for _, block, channel in self._chains():  # only now, since one direction's rate can move the other's
            choices.check_rate(config, self._rate_hz(block, channel))
        self._set_time(reference)
        for transmits, direction in self._directions.items():
            self.set_gain(transmits, direction.gain_db)

    def set_gain(self, transmit: bool, wanted_db: float | None) -> None:
        for transmits, block, channel in self._chains():
            if transmits == transmit:
                gain_db = choices.gain_db(wanted_db, *self._gain_range(block, channel), transmit)
                self._set_gain(block, channel, gain_db)
                self.gains_db[transmit] = gain_db

    def tune(self, carrier_hz: float) -> None:
        for transmits, block, channel in self._chains():
            wanted, offered = self._directions[transmits].antenna, self._antennas(block, channel)
            if name := choices.antenna(wanted, offered, carrier_hz, transmits):
                self._set_antenna(block, channel, name)
        self._tune(carrier_hz)

    def _chains(self) -> Iterator[tuple[bool, Any, int]]:
        for transmits, block, count in zip(
            (True, False), (self.sink, self.source), self.channels, strict=True
        ):
            for channel in range(count):
                yield transmits, block, channel

    @property
    def _device(self) -> Any:
        """Both blocks share the device, and with it the clock and the time."""
        return self.source if self.sink is None else self.sink

    @abstractmethod
    def time_s(self) -> float | None:
        """The radio's own time, if it has one. Raises RuntimeError if the radio is gone."""

    @abstractmethod
    def _open(self, config: Config, address: str, reference: str) -> None: ...

    @abstractmethod
    def _set_time(self, reference: str) -> None: ...

    @abstractmethod
    def _tune(self, carrier_hz: float) -> None: ...

    @abstractmethod
    def _set_rate(self, block: Any, channel: int, rate_hz: float) -> None: ...

    @abstractmethod
    def _rate_hz(self, block: Any, channel: int) -> float: ...

    @abstractmethod
    def _gain_range(self, block: Any, channel: int) -> tuple[float, float]: ...

    @abstractmethod
    def _set_gain(self, block: Any, channel: int, gain_db: float) -> None: ...

    @abstractmethod
    def _antennas(self, block: Any, channel: int) -> list[str]: ...

    @abstractmethod
    def _set_antenna(self, block: Any, channel: int, name: str) -> None: ...


class Uhd(Driver):
    timed = True

    def time_s(self) -> float:
        return self._device.get_time_now().get_real_secs()

    def _open(self, config: Config, address: str, reference: str) -> None:
        from gnuradio import uhd  # not every GNU Radio has it

        def open_blocks(transmit: int, receive: int) -> None:
            self.channels = transmit, receive
            self.sink, self.source = (
                make(address, uhd.stream_args(cpu_format="fc32", channels=list(range(count))))
                if count
                else None
                for make, count in ((uhd.usrp_sink, transmit), (uhd.usrp_source, receive))
            )

        self._uhd = uhd
        open_blocks(self._directions[True].channels, self._directions[False].channels)
        device = self._device  # held, so that the radio stays open while blocks are replaced
        if device.get_usrp_info().get("mboard_id", "").startswith("B2"):
            if (channels := choices.b2xx_channels(*self.channels)) != self.channels:
                open_blocks(*channels)
            if "master_clock_rate" not in address:
                device.set_clock_rate(choices.b2xx_clock_hz(config.sample_rate_hz, max(channels)))
        if reference == "internal":
            if device.get_num_mboards() > 1:
                raise ValueError("several radios need one 10 MHz and PPS: set reference to 'external'")
            return
        # Once, and before the time: an X310 resets its clocks even for the source that it already has.
        device.set_clock_source(reference, uhd.ALL_MBOARDS)
        device.set_time_source(reference, uhd.ALL_MBOARDS)

    def _set_time(self, reference: str) -> None:
        if reference == "internal":
            self._device.set_time_now(self._uhd.time_spec(0), self._uhd.ALL_MBOARDS)
        else:
            self._device.set_time_unknown_pps(self._uhd.time_spec(0))

    def _tune(self, carrier_hz: float) -> None:
        """On one tick, so that synthesisers that can do so come up in step."""
        device, boards = self._device, self._uhd.ALL_MBOARDS
        device.set_command_time(self._uhd.time_spec(self.time_s() + _TUNING_LEAD_S), boards)
        try:
            for _, block, channel in self._chains():
                reach = block.get_freq_range(channel)
                choices.check_carrier(carrier_hz, reach.start(), reach.stop())
                block.set_center_freq(carrier_hz, channel)
        finally:
            device.clear_command_time(boards)

    def _set_rate(self, block: Any, channel: int, rate_hz: float) -> None:
        if channel == 0:  # it sets them all
            block.set_samp_rate(rate_hz)

    def _rate_hz(self, block: Any, channel: int) -> float:
        return block.get_samp_rate()

    def _gain_range(self, block: Any, channel: int) -> tuple[float, float]:
        gains = block.get_gain_range(channel)
        return gains.start(), gains.stop()

    def _set_gain(self, block: Any, channel: int, gain_db: float) -> None:
        block.set_gain(gain_db, channel)

    def _antennas(self, block: Any, channel: int) -> list[str]:
        return block.get_antennas(channel)

    def _set_antenna(self, block: Any, channel: int, name: str) -> None:
        block.set_antenna(name, channel)


class Soapy(Driver):
    timed = False

    def time_s(self) -> float | None:
        if self._device.has_hardware_time():
            return self._device.get_hardware_time() / 1e9
        self._device.get_frequency(0)  # only to learn that it still answers
        return None

    def _open(self, config: Config, address: str, reference: str) -> None:
        from gnuradio import soapy  # not every GNU Radio has it

        if address and "=" not in address.partition(",")[0]:
            address = f"driver={address}"
        self.channels = self._directions[True].channels, self._directions[False].channels
        self.sink, self.source = (
            make(address, "fc32", count, "", "", [""], [""]) if count else None
            for make, count in zip((soapy.sink, soapy.source), self.channels, strict=True)
        )
        if reference != "internal":
            self._device.set_clock_source(reference)
        for channel in range(self.channels[1]):
            if self.source.has_gain_mode(channel):  # a Pluto starts with automatic gain
                self.source.set_gain_mode(channel, False)

    def _set_time(self, reference: str) -> None:
        """The stock sink ignores tx_time, so the time is of no use."""

    def _tune(self, carrier_hz: float) -> None:
        for _, block, channel in self._chains():
            reach = block.get_frequency_range(channel)
            choices.check_carrier(carrier_hz, reach[0].minimum(), reach[-1].maximum())
            block.set_frequency(channel, carrier_hz)

    def _set_rate(self, block: Any, channel: int, rate_hz: float) -> None:
        block.set_sample_rate(channel, rate_hz)

    def _rate_hz(self, block: Any, channel: int) -> float:
        return block.get_sample_rate(channel)

    def _gain_range(self, block: Any, channel: int) -> tuple[float, float]:
        gains = block.get_gain_range(channel)
        return gains.minimum(), gains.maximum()

    def _set_gain(self, block: Any, channel: int, gain_db: float) -> None:
        block.set_gain(channel, gain_db)

    def _antennas(self, block: Any, channel: int) -> list[str]:
        return block.list_antennas(channel)

    def _set_antenna(self, block: Any, channel: int, name: str) -> None:
        block.set_antenna(channel, name)


DRIVERS: dict[str, type[Driver]] = {"uhd": Uhd, "soapy": Soapy}
