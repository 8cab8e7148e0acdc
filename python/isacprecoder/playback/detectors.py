"""Our radar or a user's detector, over a whole run."""

from collections.abc import Callable, Mapping
from typing import Any

from ..common import checks
from ..config import Config
from ..methods import functions
from ..recording.reader import RecordedCpi, RecordedRun

OwnDetector = Callable[[Config, RecordedCpi], Any]
Take = Callable[[dict[str, Any], Any], None]  # a CPI's message, and its maps or None
_NEEDED = "range_m", "velocity_mps", "angle_deg"
_FLAGS = "past_prefix", "multipath"
_OPTIONAL = "snr_db", "gain_db", *_FLAGS


def run_radar(run: RecordedRun, settings: Mapping[str, Any], take: Take) -> None:
    """The very block that ran live. With a `calibration` among the settings, the run's own are left out."""
    from gnuradio import gr

    from ..blocks.radar_receiver import radar_receiver
    from ..blocks.recording.replay_source import replay_source
    from ..flowgraph.running import connect_all, run_to_end

    radar = radar_receiver(run.config, run.receive_antennas, lossless=True, micro_doppler=True, **settings)
    radar.watch(take)
    source, top = replay_source(run, calibrations="calibration" not in settings), gr.top_block()
    connect_all(top, source, radar, run.config.antennas + run.receive_antennas)
    run_to_end(top, source, radar)


def run_own(run: RecordedRun, detector: OwnDetector, symbols: int, take: Take) -> None:
    culprit = f"the detector {functions.name_of(detector)}"
    for cpi in run.cpis(symbols):
        with functions.blaming(culprit):
            result = detector(run.config, cpi)
            maps = result if hasattr(result, "range_doppler") else None
            found = result.detections if maps else list(result) if hasattr(result, "__iter__") else result
        try:
            detections = [_fields(each) for each in found]
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(
                f"{culprit} must return a list of dicts with {', '.join(_NEEDED)} ({error!r})"
            ) from None
        take({"time_s": cpi.time_s, "detections": detections}, maps)


def _fields(detection: Any) -> dict[str, Any]:
    given = detection._asdict() if hasattr(detection, "_asdict") else detection
    given = given if isinstance(given, Mapping) else vars(given)
    keys = (*_NEEDED, *(key for key in _OPTIONAL if key in given))
    return {key: bool(given[key]) if key in _FLAGS else checks.real(key, given[key]) for key in keys}
