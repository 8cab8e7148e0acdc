from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..config import MAX_ANTENNAS, Config
from ..files.calibration import as_calibration, calibration_from_fields
from ..radar.alignment import Aligner
from ..radar.detection import radar_maps
from ..storage import PathLike
from ..waveform.calibration import Calibration
from .base import checked_config
from .radar_taps import EchoTap, SentTap

_PORTS = ("detections", "range_doppler", "range_angle")


class radar_receiver(gr.hier_block2):
    """The transmitted streams, then the received ones, in; detections and maps out as messages.

    It skips whole intervals rather than hold up a radio. With `lossless`, for simulations and files, it
    handles them all. `every` N leaves all but one in N aside on purpose.
    `loop_delay_ns` overrides the calibration's. `settings` go to `radar_maps`.
    """

    def __init__(
        self,
        config: Config,
        receive_antennas: int = 1,
        *,
        symbols: int | None = None,
        calibration: Calibration | PathLike | None = None,
        loop_delay_ns: float | None = None,
        lossless: bool = False,
        every: int = 1,
        **settings: Any,
    ) -> None:
        antennas = checked_config(config).antennas
        receive_antennas = checks.integer("receive_antennas", receive_antennas, 1, MAX_ANTENNAS)
        symbols = config.frame_symbols if symbols is None else checks.integer("symbols", symbols, 1, 1 << 16)
        every = checks.integer("every", every, 1)
        self._config, self._settings, self._loop_delay_ns = config, settings, loop_delay_ns
        self._take_calibration(calibration)
        # A bad setting shows now rather than in mid-stream.
        impulses = np.zeros((symbols, antennas, config.fft_size), np.complex64)
        impulses[..., 0] = 1
        radar_maps(
            config, impulses, np.zeros((symbols, receive_antennas, config.fft_size)), delay_ns=0, **settings
        )

        # Filters ring ahead of each symbol, and strong leakage would ring into the symbol before it.
        guard = min(8, config.prefix_samples // 8) if settings.get("remove_static") else 0
        ports = antennas + receive_antennas
        super().__init__(
            "radar_receiver", gr.io_signature(ports, ports, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self._echo = EchoTap(
            config,
            receive_antennas,
            lambda: Aligner(config, receive_antennas, symbols, self._delay, every, guard),
            lossless,
            settings,
        )
        self._sent = SentTap(antennas, self._echo)
        for port in range(ports):
            self.connect(
                (self, port), (self._sent, port) if port < antennas else (self._echo, port - antennas)
            )
        for name in _PORTS:
            self.message_port_register_hier_out(name)
            self.msg_connect(self._echo, name, self, name)
        self._echo._listen("calibration", self._take_message)
        self.message_port_register_hier_in("calibration")
        self.msg_connect(self, "calibration", self._echo, "calibration")

    def _take_message(self, message: Any) -> None:
        try:
            self.set_calibration(calibration_from_fields(pmt.to_python(message)))
        except ValueError as error:
            self._echo._faults.refuse("a calibration", error)

    def set_calibration(self, calibration: Calibration | PathLike | None) -> None:
        self._take_calibration(calibration)
        self._echo.aligner.delay = Fraction(self._delay)

    def _take_calibration(self, given: Calibration | PathLike | None) -> None:
        self._settings["calibration"] = calibration = as_calibration(given, self._config)
        delay_ns = self._loop_delay_ns
        if delay_ns is None:
            delay_ns = calibration.loop_delay_ns if calibration else 0.0
        self._delay = checks.real("loop_delay_ns", delay_ns, -1e10, 1e10) * self._config.sample_rate_hz / 1e9

    @property
    def error(self) -> Exception | None:
        return self._sent.error or self._echo.error

    @property
    def faults(self) -> dict[str, int]:
        return self._echo.faults

    def statistics(self) -> dict[str, int]:
        return self._echo.statistics()
