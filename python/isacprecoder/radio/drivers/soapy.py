"""Any other radio, through gr-soapy."""

import contextlib
import time
from typing import Any

from ...config import Config
from .. import choices
from .base import Driver

_PULSE_S = 1.2  # by when the next pulse per second has come


class Soapy(Driver):
    timed = False

    def time_s(self) -> float | None:
        if self.source is not None and self.source.has_hardware_time():  # a LimeSDR's is its receiver's
            return self.source.get_hardware_time() / 1e9
        self._device.get_frequency(0)  # only to learn that it still answers
        return None

    def check_streams(self) -> None:
        """The stock blocks open theirs as the flowgraph starts, which hangs if the radio refuses the pair."""
        if self.sink is not None and self.source is not None:
            with contextlib.ExitStack() as started:
                for block in (self.sink, self.source):
                    block.start()
                    started.callback(block.stop)

    def _open(self, config: Config, address: str, reference: str) -> None:
        from gnuradio import soapy  # not every GNU Radio has it

        if address and "=" not in address.partition(",")[0]:
            address = f"driver={address}"
        self.channels = self._directions[True].channels, self._directions[False].channels
        buffers = choices.usb_frames(config.sample_rate_hz, max(self.channels))  # SoapyUHD passes them on
        address = choices.with_arguments(address, buffers | choices.lime_fifo(config.sample_rate_hz))
        self.sink, self.source = (
            make(address, "fc32", count, "", "", [""], [""]) if count else None
            for make, count in zip((soapy.sink, soapy.source), self.channels, strict=True)
        )
        if self.sink is not None and self._amplifier_db(self.sink, 0):  # the only sign of a HackRF
            if self.channels[1]:
                raise ValueError("a HackRF cannot transmit and receive at once: set receive_antennas to 0")
            ring = f"buffers={choices.hackrf_buffers(config.sample_rate_hz)}"
            self.sink = soapy.sink(address, "fc32", self.channels[0], "", ring, [""], [""])
        self.is_shallow = self.sink is not None and self.sink.list_antennas(0) == ["A"]  # a Pluto
        if reference != "internal":
            self._device.set_clock_source(reference)
        for channel in range(self.channels[1]):
            if self.source.has_gain_mode(channel):  # a Pluto starts with automatic gain
                self.source.set_gain_mode(channel, False)

    def _set_time(self, reference: str) -> None:
        """The stock sink ignores tx_time, but the boards of one device must still agree."""
        if reference in self._device.list_time_sources() and reference != "internal":
            self._device.set_time_source(reference)
            self._device.set_hardware_time(0, "PPS")
            time.sleep(_PULSE_S)

    def _tune(self, carrier_hz: float) -> None:
        for _, block, channel in self._chains():
            reach = block.get_frequency_range(channel)
            choices.check_carrier(carrier_hz, reach[0].minimum(), reach[-1].maximum())
            block.set_frequency(channel, carrier_hz)

    def _carrier_hz(self, block: Any, channel: int) -> float:
        return block.get_frequency(channel)

    def _amplifier_db(self, block: Any, channel: int) -> float:
        return block.get_gain_range(channel, "AMP").maximum() if "AMP" in block.list_gains(channel) else 0.0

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
