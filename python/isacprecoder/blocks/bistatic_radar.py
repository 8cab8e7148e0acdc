from functools import partial
from typing import Any

import numpy as np

from ..common.storage import PathLike
from ..config import Config
from ..files.calibration import as_calibration, calibration_fields, calibration_from_fields
from ..flowgraph import pdus
from ..flowgraph.block import Block, checked_config
from ..radar.bistatic.sensor import Sensed
from ..radar.bistatic.users import BistaticRadar, Positions
from ..waveform.calibration import Calibration
from ..wire.messages import decode_estimate


class bistatic_radar(Block):
    """Finds what moves, from the channel reports that users already send.

    It needs no receiver at the station, and no clock or cable in common with a user.

    Ports:
        - `estimates` in: from any number of `user_receiver`s, or from a sidecar's `--reports`.
        - `calibration` in: a dict of a `Calibration`'s fields.
        - `detections` out: for each user and coherent processing interval (CPI), a dict of `user`, `time_s`,
          `duration_s`, `resolution` and `detections`, a list of dicts with the fields of `Mover`.
        - `spectrogram` out: that CPI's Doppler spectrum, as a PDU of float32 in dB over the static channel.
          Its metadata is the same dict, with the axis `doppler_hz`.

    Args:
        config: The transmitter's.
        reports: In a CPI, at one a frame. None takes about a quarter of a second.
        user_positions_m: Each user's (x, y), or None where it is not known. A known place gives its movers
            places too, and stands in for a calibration if the user is in plain sight.
        calibration: Of the transmit chains, for angles: a `Calibration` or its file.

    Attributes:
        settings: Those three, with the calibration as a dict.
    """

    def __init__(
        self,
        config: Config,
        *,
        reports: int | None = None,
        user_positions_m: Positions = None,
        calibration: Calibration | PathLike | None = None,
    ) -> None:
        self._config = checked_config(config)
        first = as_calibration(calibration, config)
        self._radar = BistaticRadar(
            config, reports=reports, user_positions_m=user_positions_m, calibration=first
        )
        self.settings = {
            "reports": reports,
            "user_positions_m": user_positions_m,
            "calibration": first and calibration_fields(first),
        }
        super().__init__("bistatic_radar")
        self._listen_for("an estimate", "estimates", self._take_estimate)
        self._listen_for("a calibration", "calibration", self._take_calibration)
        self._offer("detections", "spectrogram")

    def _started(self) -> None:
        self._radar.restart()

    def _take_calibration(self, message: Any) -> None:
        self._radar.set_calibration(calibration_from_fields(pdus.read_value(message)))

    def _take_estimate(self, message: Any) -> None:
        report, skipped = decode_estimate(self._config, pdus.serialise(message)), self._radar.skipped
        if not report.has_channel:
            return
        for sensed in self._radar.push(report.channel, report.user, report.sequence, report.session):
            self._announce(sensed)
        if self._radar.skipped > skipped:
            self._faults.note("few-reports", "skipping a CPI: under a quarter of a user's reports came")

    def _announce(self, sensed: Sensed) -> None:
        sensor = self._radar.sensors[sensed.user]
        about = {
            "user": sensed.user,
            "time_s": sensed.time_s,
            "duration_s": sensor.length * sensor.period_s,
            "resolution": {"excess_range_m": sensor.range_cell_m, "doppler_hz": sensor.doppler_cell_hz},
            "detections": [mover._asdict() for mover in sensed.movers],
        }
        self._publish("detections", partial(pdus.make_value, about))
        axes = {**about, "doppler_hz": sensed.doppler_hz}
        self._publish("spectrogram", partial(pdus.make_pdu, axes, sensed.spectrum_db.astype(np.float32)))
