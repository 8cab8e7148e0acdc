"""A recorded run through the radars and the tracker, into tables, a data set and a score."""

import difflib
import inspect
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..common import checks, storage
from ..files.calibration import as_calibration, calibration_fields, calibration_from_fields
from ..methods.functions import find_function, name_of
from ..radar.one_cpi import radar_maps
from ..radar.tracking.tracker import Tracker
from ..recording.reader import RecordedRun
from ..recording.truth import TruthTable
from ..waveform.calibration import Calibration
from . import detectors
from .bistatic import sense_reports
from .exports import FILES, Exports
from .monostatic import CpiExporter, MapLimits

FORMAT_VERSION = 1
SUMMARY = "replay.json"
Settings = Mapping[str, Any]


def _keywords(function: Callable[..., Any], *but: str) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY} - set(but)


_KNOWN = {
    "radar": _keywords(radar_maps, "calibration", "delay_ns", "time_s")
    | {"symbols", "loop_delay_ns", "every"},
    "tracker": _keywords(Tracker, "receive_antennas", "symbols") | {"window_symbols"},
    "bistatic": {"reports", "user_positions_m"},
}


def replay(
    folder: storage.PathLike,
    out: storage.PathLike,
    *,
    radar: Settings | None = None,
    tracker: Settings | None = None,
    bistatic: Settings | None = None,
    detector: detectors.OwnDetector | str | None = None,
    calibration: Calibration | storage.PathLike | None = None,
    truth: storage.PathLike | None = None,
    maps: bool = True,
    max_range_m: float | None = None,
    max_velocity_mps: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> dict[str, Any]:
    """Process a `recorder`'s run again, as `isacprecoder replay` does. By default, just as it ran live.

    Args:
        folder: The run's.
        out: Where the tables, `dataset.h5` and `replay.json` go. They replace only an earlier replay's.
        radar: Arguments of `radar_receiver`, in place of the live ones.
        tracker: Likewise of `Tracker`, and `window_symbols` for the micro-Doppler.
        bistatic: Likewise of `bistatic_radar`.
        detector: Your own function `detector(config, cpi)`, or its place as `"FILE.py:NAME"`, in place of the
            radar. It takes a `RecordedCpi`, and returns `Detection`s or dicts with `range_m`, `velocity_mps`
            and `angle_deg`; or `RadarMaps`.
        calibration: A `Calibration` or its file, in place of all those recorded.
        truth: A CSV file of where the targets were, in place of the recorded truth.
        maps: Whether the data set has the range–Doppler and range–angle maps.
        max_range_m: Where those end. None is the config's.
        max_velocity_mps: Likewise, to each side. None is the tracker's `max_speed_mps`.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        What `replay.json` holds: the settings, counts, gaps and, with a truth, the score.
    """
    run, out = RecordedRun(folder), Path(out)
    config, own = run.config, find_function(detector) if isinstance(detector, str) else detector
    settings = _merged(run, radar=radar or {}, tracker=tracker or {}, bistatic=bistatic or {})
    if own and (unused := sorted(set(radar or ()) - {"symbols"}) + ["calibration"] * bool(calibration)):
        raise ValueError(
            f"{unused[0]} is for our radar: a detector of your own takes only the radar's symbols"
        )
    given = as_calibration(calibration, config)
    speed_mps = settings["tracker"].get(
        "max_speed_mps", inspect.signature(Tracker).parameters["max_speed_mps"].default
    )
    limits = MapLimits(
        checks.positive(
            "max_range_m",
            config.max_range_m or config.unambiguous_range_m if max_range_m is None else max_range_m,
        ),
        checks.positive("max_velocity_mps", speed_mps if max_velocity_mps is None else max_velocity_mps),
    )
    truth_at = run.truth if truth is None else TruthTable(Path(truth), run.start_s).at
    _check_replaceable(out)
    used = json.loads(json.dumps(settings, default=lambda each: each.tolist()))
    used |= {"detector": own and name_of(own), "calibration": given and calibration_fields(given)}

    def report(first: float, share: float, time_s: float) -> None:
        if progress:
            progress(first + share * min(max((time_s - run.start_s) / (run.duration_s or math.inf), 0), 1))

    with Exports(out, config, used) as exports:
        exporter = CpiExporter(
            config, run.receive_antennas or 1, settings, limits if maps else None, truth_at, exports
        )

        def take(about: dict[str, Any], drawn: Any) -> None:
            exporter.take(about, drawn)
            report(0.1, 0.9, about["time_s"])

        calibrations = [(-math.inf, given)] if given else _bistatic_calibrations(run)
        reports = sense_reports(
            run, settings["bistatic"], calibrations, truth_at, exports, lambda time_s: report(0, 0.1, time_s)
        )
        if own and run.receive_antennas:
            detectors.run_own(run, own, settings["radar"]["symbols"], take)
        elif run.duration_s:
            detectors.run_radar(run, settings["radar"] | ({"calibration": given} if given else {}), take)
        if not (exporter.cpis or reports):
            cpi_s = settings["radar"]["symbols"] / config.symbol_rate_hz
            raise ValueError(
                f"{run.folder} has no report and no whole CPI with its echo: it holds "
                f"{run.duration_s:.6g} s with {len(run.gaps)} gaps, and a CPI is {cpi_s:.6g} s"
            )
    summary = {
        "start_s": run.start_s,
        "duration_s": run.duration_s,
        "cpis": exporter.cpis,
        "unaligned": exporter.unaligned,
        "detections": exports.counts["detections"],
        "tracks": len(exporter.track_ids),
        "reports": reports,
        "movers": exports.counts["bistatic"],
        "score": exporter.score and exporter.score.figures(),
        "settings": used,
        "gaps": [gap._asdict() for gap in run.gaps],
    }
    storage.write_json(out / SUMMARY, summary, FORMAT_VERSION)
    return summary


def _merged(run: RecordedRun, **changes: Settings) -> dict[str, dict[str, Any]]:
    merged = {}
    for part, changed in changes.items():
        known = _KNOWN[part]
        for key in set(changed) - known:
            near = difflib.get_close_matches(str(key), known, 1)
            hint = f"did you mean {near[0]}?" if near else f"it has {', '.join(sorted(known))}"
            raise ValueError(f"the {part} has no setting {key!r}: {hint}")
        merged[part] = {key: value for key, value in run.settings.get(part, {}).items() if key in known}
        merged[part] |= changed
    symbols = merged["radar"].get("symbols")
    merged["radar"]["symbols"] = checks.integer(
        "symbols", run.config.frame_symbols if symbols is None else symbols, 1, 1 << 16
    )
    merged["tracker"].setdefault("window_symbols", 256)
    return merged


def _bistatic_calibrations(run: RecordedRun) -> list[tuple[float, Calibration | None]]:
    fields = run.settings.get("bistatic", {}).get("calibration")
    return [*([(-math.inf, calibration_from_fields(fields))] if fields else []), *run.calibrations]


def _check_replaceable(out: Path) -> None:
    """Someone's own labels.csv or dataset.h5 cannot be made again."""
    if out.is_file():
        raise ValueError(f"{out} is a file, not a folder")
    if not (out / SUMMARY).exists():
        for name in FILES:
            if (out / name).exists():
                raise ValueError(f"{out / name} is not from a replay: move it, or choose another folder")
