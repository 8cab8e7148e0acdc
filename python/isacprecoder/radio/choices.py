"""The settings that suit a radio, worked out from what it says that it can do."""

import math
from collections.abc import Mapping, Sequence

from ..common import checks
from ..config import Config

TRANSMIT_BACKOFF_DB = 15.0  # most radios give 10 to 20 dBm at the top of their range
SHALLOW_BUFFER_S = 0.015  # for the transmitter to hold, where the radio's own buffer cannot be raised
_B2XX_MOST_CLOCK_HZ = 61.44e6  # shared among its channels
_LIME_HIGH_BAND_HZ = 2e9
_TOLERANCE = 1e-6  # of a rate or a carrier: no more than the error of a radio's crystal
# To transmit, enough to ride out Python's pauses, and no more: all of it delays the feedback.
_TRANSMIT_BUFFER_S = 0.02
_RECEIVE_BUFFER_S = 0.05  # which is empty unless the reader is late
_USB_FRAME_SAMPLES = 2040
_USB_FRAMES = 32, 512  # an Ethernet USRP's default; and 4 MB, of the 16 that Linux allows all USB transfers
_HACKRF_BUFFER_SAMPLES = 131072


def gain_db(
    wanted_db: float | None, lowest_db: float, highest_db: float, transmit: bool, amplifier_db: float = 0.0
) -> float:
    """A gain means nothing without its range: a B210's transmit gain of 0 is 90 dB of attenuation."""
    if wanted_db is not None:
        name = f"this radio's {'transmit' if transmit else 'receive'} gain in dB"
        return checks.real(name, wanted_db, lowest_db, highest_db)
    if amplifier_db:  # any more turns a HackRF's on, and a strong signal then destroys it
        return (highest_db - amplifier_db) // 2
    return max(lowest_db, highest_db - TRANSMIT_BACKOFF_DB) if transmit else (lowest_db + highest_db) / 2


def antenna(wanted: str, offered: Sequence[str], carrier_hz: float, transmit: bool) -> str | None:
    """The port to select, or None to keep the driver's own choice."""
    if wanted:
        return checks.choice(f"the {'transmit' if transmit else 'receive'} antenna", wanted, offered)
    high = carrier_hz >= _LIME_HIGH_BAND_HZ
    usual = ("TX/RX", "BAND2" if high else "BAND1") if transmit else ("RX2", "LNAH" if high else "LNAW")
    # A LimeSDR Mini's bands are the other way round, and its driver follows the carrier if asked to.
    return next((name for name in ("Auto", *usual) if name in offered), None)


def usb_frames(rate_hz: float, channels: int) -> dict[str, int]:
    """UHD's arguments. A B210's own 16 frames each way hold under 2 ms. They delay no other USRP."""
    fewest, most = _USB_FRAMES
    return {
        key: min(max(math.ceil(span_s * rate_hz * channels / _USB_FRAME_SAMPLES), fewest), most)
        for key, span_s in (("num_send_frames", _TRANSMIT_BUFFER_S), ("num_recv_frames", _RECEIVE_BUFFER_S))
    }


def lime_fifo(rate_hz: float) -> dict[str, int]:
    """In place of 4 Mi samples. As a device argument, other drivers ignore it."""
    return {"txBufferLength": math.ceil(_TRANSMIT_BUFFER_S * rate_hz)}


def hackrf_buffers(rate_hz: float) -> int:
    """In place of 15."""
    return max(2, math.ceil(_TRANSMIT_BUFFER_S * rate_hz / _HACKRF_BUFFER_SAMPLES))


def with_arguments(address: str, defaults: Mapping[str, int]) -> str:
    """Those that the address has stay as they are."""
    pairs = [pair.strip() for pair in address.split(",") if pair.strip()]
    given = {pair.partition("=")[0].strip() for pair in pairs}
    return ",".join(pairs + [f"{key}={value}" for key, value in defaults.items() if key not in given])


def b2xx_channels(transmit: int, receive: int) -> tuple[int, int]:
    """Its transceiver runs one or two chains each way, and cannot run three in all."""
    return (2, 2) if {transmit, receive} == {1, 2} else (transmit, receive)


def b2xx_clock_hz(rate_hz: float, channels: int) -> float:
    """The highest clock that divides to the rate by a power of two, where its filters are flattest.

    Left alone, it picks another clock when the streams open, which moves its time and its phases.
    """
    return rate_hz * 2 ** min(8, max(0, math.floor(math.log2(_B2XX_MOST_CLOCK_HZ / channels / rate_hz))))


def check_rate(config: Config, given_hz: float) -> None:
    """Drivers take the nearest rate that they can make, with a warning at most."""
    if abs(given_hz / config.sample_rate_hz - 1) > _TOLERANCE:
        raise ValueError(
            f"the radio gives {given_hz / 1e6:.7g} MS/s, not the config's "
            f"{config.sample_rate_hz / 1e6:.7g}: set subcarrier_spacing_hz to "
            f"{given_hz / config.fft_size:.10g} at both ends and in the sidecar, "
            "or put another master_clock_rate in the address"
        )


def check_tuned(carrier_hz: float, given_hz: float) -> None:
    """A range that a driver states can have gaps, and a synthesiser can fail to reach its ends."""
    if abs(given_hz / carrier_hz - 1) > _TOLERANCE:
        raise ValueError(
            f"the radio was asked for {carrier_hz / 1e6:.9g} MHz, and tuned to {given_hz / 1e6:.9g}: "
            "set another carrier_hz"
        )


def check_carrier(carrier_hz: float, lowest_hz: float, highest_hz: float) -> None:
    """Drivers tune to the end of their range instead, and would transmit there."""
    if not lowest_hz <= carrier_hz <= highest_hz:
        raise ValueError(
            f"the radio tunes from {lowest_hz / 1e6:g} to {highest_hz / 1e6:g} MHz, "
            f"not to {carrier_hz / 1e6:g}: set carrier_hz"
        )
