"""Options for reading a capture. They stand apart so that other commands need no `sigmf`."""

import argparse
from pathlib import Path

from ..config import Config
from ..files import recordings
from . import options


def add_capture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", type=Path, help="a SigMF recording, or bare samples with --datatype")
    parser.add_argument("--datatype", choices=recordings.DATATYPES, help="of a file with no SigMF metadata")
    parser.add_argument(
        "--stream", type=int, default=0, help="which of its interleaved channels (default: 0)"
    )
    options.add_config(parser, "the one in the recording, or else Table I")


def open_capture(arguments: argparse.Namespace) -> tuple[recordings.Recording, Config]:
    recording = recordings.Recording(arguments.capture, arguments.datatype, arguments.stream)
    chosen = options.config(arguments, recording.config)
    recording.check_rate(chosen)
    return recording, chosen
