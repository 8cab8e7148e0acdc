"""The bistatic radar, on a run's reports."""

import math
import statistics
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..radar.bistatic.users import BistaticRadar
from ..recording.reader import RecordedRun
from ..recording.truth import Truth
from ..waveform.calibration import Calibration
from .exports import Exports
from .labels import label, mover_target


def sense_reports(
    run: RecordedRun,
    settings: Mapping[str, Any],
    calibrations: Sequence[tuple[float, Calibration | None]],
    truth: Callable[[float], Truth | None],
    exports: Exports,
    on_time: Callable[[float], None],
) -> int:
    """Returns how many reports there were. Its times are put on the radar's clock."""
    radar, pending = BistaticRadar(run.config, **settings), deque(calibrations)
    places = settings.get("user_positions_m") or [None] * run.config.users
    # From a user's count to the radar's clock. A report that names no frame has only its time of arrival.
    offsets = [deque[float](maxlen=sensor.length) for sensor in radar.sensors]
    count = 0
    for count, (time_s, report) in enumerate(run.reports(), 1):  # noqa: B007
        while pending and not pending[0][0] > time_s:
            radar.set_calibration(pending.popleft()[1])
        if report.sequence is not None and math.isfinite(time_s):
            for user in report.users(run.config):
                offsets[user].append(time_s - report.sequence * radar.sensors[user].period_s)
        for sensed in radar.push(report.channel, report.user, report.sequence, report.session):
            when_s = sensed.time_s + statistics.median(offsets[sensed.user] or [run.start_s])
            true = truth(when_s)
            for mover in map(dict, (each._asdict() for each in sensed.movers)):
                labels = label(mover_target(run.config, mover, true, places[sensed.user])) if true else {}
                exports.add("bistatic", {"time_s": when_s, **mover, **labels})
            row = {"time_s": when_s, "user": sensed.user, "power_db": sensed.spectrum_db.astype(np.float32)}
            exports.dataset.add("bistatic", row, {"doppler_hz": sensed.doppler_hz}, "the static channel")
            on_time(when_s)
    return count
