import argparse

import numpy as np

from .. import pictures, storage
from ..offline.analysis import FORMAT_VERSION, Analysis
from . import captures, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser)
    parser.add_argument("--user", type=int, default=0, help="whose packets to recover (default: 0)")
    options.add_out(parser, "analysis")


def run(arguments: argparse.Namespace) -> None:
    recording, config = captures.open_capture(arguments)
    folder = options.out_folder(arguments)
    with storage.atomic_path(folder / "packets.bin") as scratch, scratch.open("wb") as packets:
        analysis = Analysis(config, arguments.user, recording.chunks(), packets.write)
    report = analysis.report()
    storage.write_json(folder / "report.json", report, FORMAT_VERSION)
    pictures.save(analysis.picture(arguments.capture.name), folder / "analysis.png")
    if analysis.channel is not None:
        with storage.atomic_path(folder / "channel.npy") as scratch:
            np.save(scratch, analysis.channel[:, None])
    for key, value in report.items():
        print(f"{key:20}{'none' if value is None else round(value, 2)}")
    if not report["frames"]:
        print("No frame was found: is --config the transmitter's, and is the capture over a frame long?")
    elif report["evm_db"] is None:
        print(
            f"No frame held data for user {arguments.user}: "
            "is it their capture, and was the precoder for this channel?"
        )
    print(f"Wrote analysis.png, report.json and packets.bin in {folder}")
