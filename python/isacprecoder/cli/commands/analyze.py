import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...common import storage
from ...config import Config
from ...files.recordings import Recording
from ...offline.analysis import FORMAT_VERSION, Analysis
from ...plotting import pictures
from .. import captures, channels, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser)
    parser.add_argument("--user", type=int, default=0, help="whose packets to recover (default: 0)")
    options.add_out(parser, "analysis")


def run(arguments: argparse.Namespace) -> None:
    recording, config = captures.open_capture(arguments)
    folder = options.out_folder(arguments)
    channel_path = folder / channels.FILE_NAME
    if not (folder / "analysis.png").exists() and channels.would_lose_channel(folder):
        raise ValueError(f"{channel_path} is not from an earlier analysis: move it, or choose another --out")
    with storage.atomic_path(folder / "packets.bin") as scratch, scratch.open("wb") as packets:
        analysis = Analysis(config, arguments.user, _with_progress(recording), packets.write)
    report = analysis.report()
    storage.write_json(folder / "report.json", report, FORMAT_VERSION)
    pictures.save(analysis.picture(arguments.capture.name), folder / "analysis.png")
    if analysis.channel is None:
        channel_path.unlink(missing_ok=True)  # an earlier capture's
    else:
        with storage.atomic_path(channel_path) as scratch:
            np.save(scratch, analysis.channel[:, None])
    for key, value in report.items():
        print(f"{key:20}{'none' if value is None else round(value, 2)}")
    print(f"Wrote analysis.png, report.json and packets.bin in {folder}")
    print(_verdict(analysis, report, config, channel_path))


def _with_progress(recording: Recording) -> Iterator[np.ndarray]:
    with options.progress(recording.sample_count, "S") as bar:
        for chunk in recording.chunks():
            yield chunk
            bar.update(len(chunk))


def _verdict(analysis: Analysis, report: dict[str, Any], config: Config, channel_path: Path) -> str:
    if not report["frames"]:
        if analysis.saw_other_format:
            return (
                f"No frame was read: they are of frame_format {3 - config.frame_format}, unlike the config."
            )
        if report["samples"] < config.frame_samples:
            return f"No frame was found: the capture is shorter than its {config.frame_samples} samples."
        return "No frame was found: is --config the transmitter's, and are I and Q the right way round?"
    verdict = f"The channel is in {channel_path}, for `isacprecoder generate --channel`."
    if report["packets_failed"] or analysis.missed_frames:
        losses = f"{report['packets_failed']} packets failed, and {analysis.missed_frames} frames were missed"
        verdict += f"\npackets.bin has gaps: {losses}."
    elif analysis.ends_mid_packet:
        verdict += "\npackets.bin is incomplete: its last packets are damaged, or the capture cuts one short."
    if analysis.saw_newer_format:
        verdict += "\nSome frames use a modulation or code that this release does not know: upgrade."
    elif report["evm_db"] is None:
        verdict += (
            f"\nThat is all that a --sounding carries. If user {report['user']} should have had packets, "
            "check --user and the channel that was precoded for."
        )
    return verdict
