from typing import Any

from gnuradio import gr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.storage import PathLike
from ..config import MAX_ANTENNAS, Config
from ..files.calibration import as_calibration
from ..flowgraph import wiring
from ..flowgraph.block import checked_config
from ..radar.worker import RadarSettings
from ..waveform.calibration import Calibration
from .radar_taps import PORTS, EchoTap, SentTap, Watcher


class radar_receiver(gr.hier_block2):
    """Finds targets from the transmitted streams and their echo.

    Stream inputs: one per transmit antenna, then one per receive antenna. They are paired by their
    `tx_time` and `rx_time` tags if both sides have them, and else by counting samples.

    Message input: `calibration` takes a dict of a `Calibration`'s fields, as `set_calibration` does. So does
    a tag of that name on the first receive antenna's stream, for the CPIs whose echo ends after it.

    Message outputs: `detections` gives a dict for each CPI. `range_doppler` and `range_angle` give maps
    as PDUs, with that dict and their axes as metadata; each is drawn only if its port is connected.

    Args:
        config: The transmitter's.
        receive_antennas: How many the radar has, in a line, `config.receive_spacing` apart.
        symbols: OFDM symbols in a coherent processing interval (CPI); None for one frame. More resolve
            velocity more finely.
        calibration: A `Calibration` or its file: the response of the chains, and the loop delay.
        loop_delay_ns: From a transmitted sample to its echo at zero range. It overrides the calibration's.
            With neither, a radio's or a file's ranges are `aligned` only if the self-interference is heard.
        lossless: True handles every CPI, and holds up the streams if need be. False skips and counts
            CPIs rather than hold up a radio. None is True if the echo comes from one of our simulators,
            a file or a vector, and the flowgraph has no radio.
        every: Handle only one CPI in this many.
        micro_doppler: Whether each detection carries `slow_time`, its complex gain in each symbol, as
            float32 (2 × symbols,) with I and Q in turn.
        **settings: Those of `radar_maps`: `false_alarm_rate`, `cfar`, `window`, `remove_static`,
            `station_velocity_mps`, `max_targets` and `zoom`. Here `remove_static` learns the background over
            CPIs, and takes out what sways in the wind too.
    """

    def __init__(
        self,
        config: Config,
        receive_antennas: int = 1,
        *,
        symbols: int | None = None,
        calibration: Calibration | PathLike | None = None,
        loop_delay_ns: float | None = None,
        lossless: bool | None = None,
        every: int = 1,
        micro_doppler: bool = False,
        **settings: Any,
    ) -> None:
        self._config = checked_config(config)
        checked = RadarSettings(
            config=config,
            receive_antennas=checks.integer("receive_antennas", receive_antennas, 1, MAX_ANTENNAS),
            symbols=config.frame_symbols
            if symbols is None
            else checks.integer("symbols", symbols, 1, 1 << 16),
            loop_delay_ns=loop_delay_ns,
            lossless=None if lossless is None else bool(lossless),
            every=checks.integer("every", every, 1),
            micro_doppler=checks.boolean("micro_doppler", micro_doppler),
            detection=settings,
        )
        self._settings = checked
        self._echo = EchoTap(checked, as_calibration(calibration, config))
        self._sent = SentTap(checked, self._echo)
        ports = config.antennas + checked.receive_antennas
        super().__init__(
            "radar_receiver", gr.io_signature(ports, ports, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        for port in range(ports):
            echo_port = port - config.antennas
            self.connect((self, port), (self._sent, port) if echo_port < 0 else (self._echo, echo_port))
        for name in PORTS:
            self.message_port_register_hier_out(name)
            self.msg_connect(self._echo, name, self, name)
        self.message_port_register_hier_in("calibration")
        self.msg_connect(self, "calibration", self._echo, "calibration")

    def __del__(self) -> None:
        if "_impl" in vars(self):
            outputs = [(self._echo, name, self, name) for name in PORTS]
            wiring.take_apart(self, [*outputs, (self, "calibration", self._echo, "calibration")])

    def set_calibration(self, calibration: Calibration | PathLike | None) -> None:
        """Use this from the next CPI on, and forget the background and any slip that were learnt.

        Args:
            calibration: A `Calibration`, its file, or None for none.
        """
        self._echo.worker.calibrate(as_calibration(calibration, self._config))

    def watch(self, watcher: Watcher) -> None:
        """Have a function called for each CPI. The radar waits for it, so nothing queues up.

        Args:
            watcher: Takes the `detections` message's dict, and the CPI's `RadarMaps`, which last only for the
                call. They are None if its alignment is lost, or a radio leaves no time to draw them.
        """
        self._echo.watchers.append(watcher)

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that bear on its detections, but for the calibration."""
        names = "symbols", "loop_delay_ns", "every"
        return {name: getattr(self._settings, name) for name in names} | self._settings.detection

    def set_station_velocity_mps(self, station_velocity_mps: ArrayLike) -> None:
        """Use this from the next CPI on.

        Args:
            station_velocity_mps: Along broadside, or (along broadside, toward positive angles).
        """
        self._echo.worker.set_station_velocity(station_velocity_mps)

    @property
    def error(self) -> Exception | None:
        """The exception that ended the flowgraph, if one did."""
        return self._sent.error or self._echo.error

    @property
    def faults(self) -> dict[str, int]:
        """How often each kind of fault or refusal has happened."""
        return self._echo.faults

    def statistics(self) -> dict[str, int]:
        """Counts since the start: `intervals` handled, CPIs `skipped`, and times `realigned`."""
        return self._echo.worker.statistics()
