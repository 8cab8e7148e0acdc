from typing import Any

from gnuradio import blocks, gr

from ..common import checks
from ..config import MAX_ANTENNAS, Config
from ..flowgraph import wiring
from ..flowgraph.block import BUFFER_SAMPLES, checked_config
from ..radio.choices import SHALLOW_BUFFER_S
from ..radio.drivers import DRIVERS
from ..radio.drivers.base import CLOCK_REFERENCES, Direction
from .radio_watch import RadioWatch

_NO_BRIDGE = (
    "UHD finds no such SoapySDR device. If `isacprecoder doctor` says that it has no bridge, "
    "use the driver 'soapy', as the soapy_* examples do"
)


class radio_device(gr.hier_block2):
    """A USRP or SoapySDR radio through GNU Radio's own sink and source, set up and kept running.

    It sets the buffers, clock, rate, time, gains, antennas and carrier, and refuses what the radio
    cannot do. A USRP's transmitter starts from the radio's own time, and again after an underflow or a
    late packet. A radio that is gone ends the flowgraph with an error.

    Ports: the transmitter's streams in, if there is one; a stream out per receive antenna; `events` out,
    for `link_status`.

    Args:
        config: Gives the sample rate, the carrier and the number of transmit antennas.
        address: The driver's device arguments, such as "type=b200" or "driver=lime".
        driver: "uhd" or "soapy".
        transmitter: The `transmitter` block that feeds it, or None to receive only. Its peak is then
            −6 dBFS, unless it has a `peak_dbfs`.
        receive_antennas: How many streams to receive; 0 to transmit only.
        transmit_gain_db: None is 15 dB under the top of the radio's range.
        receive_gain_db: None is the middle of the radio's range. On a HackRF, None is the most, either way,
            that leaves its amplifier off.
        transmit_antenna: The port's name; empty for the usual one of that radio.
        receive_antenna: Likewise.
        reference: The clock and time reference: "internal", "external" (10 MHz and PPS) or "gpsdo".
        carrier_hz: None is the config's.

    Attributes:
        sink: The stock sink, for further settings, or None.
        source: The stock source, or None.
    """

    def __init__(
        self,
        config: Config,
        address: str = "",
        *,
        driver: str = "uhd",
        transmitter: Any = None,
        receive_antennas: int = 1,
        transmit_gain_db: float | None = None,
        receive_gain_db: float | None = None,
        transmit_antenna: str = "",
        receive_antenna: str = "",
        reference: str = "internal",
        carrier_hz: float | None = None,
    ) -> None:
        self._config = checked_config(config)
        if not (transmitter is None or hasattr(transmitter, "restart_at")):
            raise ValueError(f"transmitter must be an isacprecoder.transmitter, not {transmitter!r:.60}")
        inputs = 0 if transmitter is None else config.antennas
        outputs = checks.integer("receive_antennas", receive_antennas, 0 if inputs else 1, MAX_ANTENNAS)
        self._carrier_hz = self._checked_carrier(carrier_hz)
        open_radio = DRIVERS[checks.choice("driver", driver, DRIVERS)]
        transmit = Direction(inputs, transmit_gain_db, transmit_antenna)
        receive = Direction(outputs, receive_gain_db, receive_antenna)
        try:
            radio = open_radio(
                config, address, transmit, receive, checks.choice("reference", reference, CLOCK_REFERENCES)
            )
            radio.tune(self._carrier_hz)
            radio.check_streams()
        except (RuntimeError, LookupError) as error:
            unbridged = driver == "uhd" and "type=soapy" in address and "No devices found" in str(error)
            cause = _NO_BRIDGE if unbridged else error
            raise OSError(f"the radio at {address!r} cannot be set up: {cause}") from None

        size = gr.sizeof_gr_complex
        super().__init__(
            "radio_device", gr.io_signature(inputs, inputs, size), gr.io_signature(outputs, outputs, size)
        )
        if transmitter is not None:
            transmitter.expect_radio(SHALLOW_BUFFER_S if radio.is_shallow else None)
        self._radio, self.sink, self.source = radio, radio.sink, radio.source
        self._watch = RadioWatch(config, radio, outputs, transmitter, self._describe())
        for port in range(radio.channels[0]):
            self.connect((self, port) if port < inputs else blocks.null_source(size), (self.sink, port))
        for port in range(radio.channels[1]):
            self.source.set_min_output_buffer(port, BUFFER_SAMPLES)
            for end in [(self, port), (self._watch, port)] if port < outputs else [blocks.null_sink(size)]:
                self.connect((self.source, port), end)
        if inputs and radio.timed:
            self.msg_connect(self.sink, "async_msgs", self._watch, "async_msgs")
        self.message_port_register_hier_out("events")
        self.msg_connect(self._watch, "events", self, "events")

    def __del__(self) -> None:
        """Closes the radio."""
        if "_watch" in vars(self):
            if self.sink is not None and self._radio.timed:
                self.msg_disconnect(self.sink, "async_msgs", self._watch, "async_msgs")
            wiring.take_apart(self, [(self._watch, "events", self, "events")])

    @property
    def error(self) -> Exception | None:
        """Why it ended the flowgraph, if it did."""
        return self._watch.error

    @property
    def faults(self) -> dict[str, int]:
        """How often it has healed an `underflow`, a `late` start or an `overflow`."""
        return self._watch.faults

    def set_carrier_hz(self, carrier_hz: float | None) -> None:
        """Retune every chain, unless it is there already. Phases and the loop delay then change.

        Args:
            carrier_hz: None is the config's, by which the radar goes on reckoning speeds and angles.
        """
        if (carrier_hz := self._checked_carrier(carrier_hz)) != self._carrier_hz:
            self._watch.expect_tags()
            try:
                self._radio.tune(carrier_hz)
            except ValueError:  # it may be transmitting on some other frequency by now
                self._radio.tune(self._carrier_hz)
                raise
            self._carrier_hz = carrier_hz
            self._watch.tell("retune", f"retune: now at {carrier_hz / 1e6:g} MHz")

    def set_transmit_gain_db(self, gain_db: float | None) -> None:
        """Set the gain of every transmit chain.

        Args:
            gain_db: Within the radio's range, or None for the default.
        """
        self._radio.set_gain(True, gain_db)

    def set_receive_gain_db(self, gain_db: float | None) -> None:
        """Set the gain of every receive chain.

        Args:
            gain_db: Within the radio's range, or None for the default.
        """
        self._radio.set_gain(False, gain_db)

    def _checked_carrier(self, carrier_hz: float | None) -> float:
        return self._config.carrier_hz if carrier_hz is None else checks.positive("carrier_hz", carrier_hz)

    def _describe(self) -> str:
        gains = (
            f"{'transmit' if transmits else 'receive'} gain {gain_db:g} dB"
            for transmits, gain_db in self._radio.gains_db.items()
        )
        rate = f"{self._config.sample_rate_hz / 1e6:g} MS/s"
        return f"opened at {self._carrier_hz / 1e6:g} MHz, {rate}, {', '.join(gains)}"
