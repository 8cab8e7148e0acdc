"""A USRP, through gr-uhd."""

from typing import Any

from ...config import Config
from .. import choices
from .base import Driver

_TUNING_LEAD_S = 0.1  # for the commands of every channel to reach the radio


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
        wanted = self._directions[True].channels, self._directions[False].channels
        address = choices.with_arguments(address, choices.usb_frames(config.sample_rate_hz, max(wanted)))
        open_blocks(*wanted)
        device = self._device  # held, so that the radio stays open while blocks are replaced
        is_b2xx = device.get_usrp_info().get("mboard_id", "").startswith("B2")
        self.is_shallow = not is_b2xx  # flow control holds the others to their FPGA's buffer
        if is_b2xx:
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

    def _carrier_hz(self, block: Any, channel: int) -> float:
        return block.get_center_freq(channel)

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
