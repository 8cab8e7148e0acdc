import argparse
import ast
from collections import Counter
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...playback.replay import replay
from ...recording import folders
from .. import options

_PARTS = {"radar": "symbols=512", "tracker": "coast_s=1", "bistatic": "reports=128"}
_WORDS = {"true": True, "false": False, "none": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run from the recorder")
    settings = parser.add_argument_group("in place of what ran live")
    for part, example in _PARTS.items():
        settings.add_argument(
            f"--{part}",
            nargs="+",
            action="extend",
            default=[],
            metavar="KEY=VALUE",
            help=f"such as {example}",
        )
    settings.add_argument("--detector", metavar="FILE.py:NAME", help="your own, in place of the radar")
    settings.add_argument("--calibration", type=Path, metavar="FILE", help="in place of all those recorded")
    exports = parser.add_argument_group("the data set")
    exports.add_argument("--truth", type=Path, metavar="FILE", help="a CSV of time_s, x_m, y_m, id and kind")
    exports.add_argument("--no-maps", dest="maps", action="store_false", help="faster, and far smaller")
    exports.add_argument("--max-range-m", type=float, metavar="M", help="of the maps (default: the config's)")
    exports.add_argument(
        "--max-velocity-mps", type=float, metavar="V", help="of the maps (default: the tracker's top speed)"
    )
    options.add_out(parser, "replay-output")


def run(arguments: argparse.Namespace) -> None:
    folder = folders.find_run(arguments.folder)
    if later := folders.runs_inside(folder):
        print(f"This is the first run in {folder}. The newest is {later[-1]}.")
    settings: dict[str, Any] = {part: dict(map(_setting, getattr(arguments, part))) for part in _PARTS}
    names = "detector", "calibration", "truth", "maps", "max_range_m", "max_velocity_mps"
    settings |= {name: getattr(arguments, name) for name in names}
    with options.progress(100, "%") as bar:
        summary = replay(folder, arguments.out, progress=lambda share: _move(bar, share), **settings)
    print(f"{describe(summary)}\nWrote the CSV tables, dataset.h5 and replay.json in {arguments.out}")


def _move(bar: tqdm, share: float) -> None:
    """On the radar's thread, where a closed pipe would leave tqdm's lock held for ever."""
    if (done := round(share * bar.total)) > bar.n:
        bar.n = done
        bar.refresh(nolock=True)


def _setting(text: str) -> tuple[str, Any]:
    key, is_set, value = (part.strip() for part in text.partition("="))
    if not is_set:
        raise ValueError(f"{text!r} is not a setting: write KEY=VALUE")
    try:
        return key.replace("-", "_"), ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return key.replace("-", "_"), _WORDS.get(value.lower(), value)


def describe(summary: dict[str, Any]) -> str:
    lines = [
        "Radar: {duration_s:.3f} s, {cpis} CPIs ({unaligned} not aligned), {detections} detections, "
        "{tracks} tracks".format(**summary),
        "Bistatic radar: {reports} reports, {movers} detections".format(**summary),
    ]
    for (side, cause), count in Counter((gap["side"], gap["cause"]) for gap in summary["gaps"]).items():
        lost_s = sum(
            gap["duration_s"] for gap in summary["gaps"] if (gap["side"], gap["cause"]) == (side, cause)
        )
        lines.append(f"Gaps in what was {side}: {count}, {lost_s:.3f} s in all, as {cause}")
    if score := summary["score"]:
        lines += [
            "Detections: {missed_detections} missed of {chances}, {false_detections} false".format(**score)
            + _errors(score["detection_rms"]),
            "Tracks: {missed_targets} of {targets} targets missed, {false_tracks} false, {track_switches} "
            "switches".format(**score)
            + _errors(score["track_rms"]),
        ]
    return "\n".join(lines)


def _errors(rms: dict[str, Any]) -> str:
    if None in rms.values():
        return ""
    return (
        "; RMS error {position_m:.2f} m ({range_m:.2f} m, {velocity_mps:.2f} m/s, {angle_deg:.1f}°)".format(
            **rms
        )
    )
