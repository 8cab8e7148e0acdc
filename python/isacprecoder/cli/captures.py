"""Options for reading a capture."""

import argparse
from pathlib import Path

from ..config import Config
from ..files import recordings
from . import options, resources


def add_capture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "capture", type=Path, help="a SigMF recording, archive or collection; I/Q WAV; .npy; or bare samples"
    )
    parser.add_argument(
        "--datatype", help="of bare samples: cf32, ci16, ci8 (hackrf_transfer), cu8 (rtl_sdr), ci16_be, ..."
    )
    parser.add_argument(
        "--stream",
        type=lambda text: int(text) if text.removeprefix("-").isdecimal() else text,
        help="which recording or interleaved channel, counted from 0; or a recording's name",
    )
    options.add_config(parser, "the one in the recording, or else Table I")


def open_capture(arguments: argparse.Namespace) -> tuple[recordings.Recording, Config]:
    recording = recordings.Recording(arguments.capture, arguments.datatype, arguments.stream)
    chosen = options.unchecked_config(arguments, recording.config)
    resources.check_receiver(chosen)
    recording.check_rate(chosen)
    return recording, chosen
