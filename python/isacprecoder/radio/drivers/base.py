"""What setting up a radio takes, whichever its driver."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...config import Config
from .. import choices

CLOCK_REFERENCES = ("internal", "external", "gpsdo")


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

    timed: bool  # whether its sink obeys tx_time, and its source is sure to tag each overflow
    is_shallow: bool  # whether its transmit buffer is small, whatever the address says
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
                gain_db = choices.gain_db(
                    wanted_db, *self._gain_range(block, channel), transmit, self._amplifier_db(block, channel)
                )
                self._set_gain(block, channel, gain_db)
                self.gains_db[transmit] = gain_db

    def tune(self, carrier_hz: float) -> None:
        for transmits, block, channel in self._chains():
            wanted, offered = self._directions[transmits].antenna, self._antennas(block, channel)
            if name := choices.antenna(wanted, offered, carrier_hz, transmits):
                self._set_antenna(block, channel, name)
        self._tune(carrier_hz)
        for _, block, channel in self._chains():
            choices.check_tuned(carrier_hz, self._carrier_hz(block, channel))

    def check_streams(self) -> None:  # noqa: B027
        """Raises RuntimeError if the radio cannot stream on these channels."""

    def _chains(self) -> Iterator[tuple[bool, Any, int]]:
        for transmits, block, count in zip(
            (True, False), (self.sink, self.source), self.channels, strict=True
        ):
            for channel in range(count):
                yield transmits, block, channel

    def _amplifier_db(self, block: Any, channel: int) -> float:
        """The part of the gain that a switched RF amplifier gives."""
        return 0.0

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
    def _carrier_hz(self, block: Any, channel: int) -> float: ...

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
