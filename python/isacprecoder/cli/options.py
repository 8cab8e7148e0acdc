"""Options that several commands share."""

import argparse
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..coding.mcs import CODES, MODULATIONS, link_settings
from ..common import storage
from ..config import Config
from . import resources


def add_config(parser: argparse.ArgumentParser, default: str = "Table I") -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help=f"a TOML config (default: {default})")


def config(arguments: argparse.Namespace, default: Config | None = None) -> Config:
    """For a command that transmits or designs: one too large for the memory is refused."""
    resources.check_transmitter(chosen := unchecked_config(arguments, default))
    return chosen


def unchecked_config(arguments: argparse.Namespace, default: Config | None) -> Config:
    return Config.from_toml(arguments.config) if arguments.config else default or Config()


def add_out(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--out", type=Path, default=default, metavar="DIR", help="(default: %(default)s)")


def out_folder(arguments: argparse.Namespace) -> Path:
    """Made before the work begins, so that a bad path costs nothing."""
    if arguments.out.is_file():
        raise ValueError(f"--out {arguments.out} is a file, not a folder")
    arguments.out.mkdir(parents=True, exist_ok=True)
    storage.remove_partial_files(arguments.out)
    return arguments.out


def antenna_stem(folder: Path, antenna: int) -> Path:
    return folder / f"antenna{antenna:02}"


def progress(total: int, unit: str) -> tqdm:
    """In a log, where each step stays, it moves less often than on a terminal."""
    pause_s = 0.1 if sys.stderr.isatty() else 2
    return tqdm(total=total, unit=unit, unit_scale=total > 9999, leave=False, mininterval=pause_s)


def add_workers(parser: argparse.ArgumentParser) -> None:
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=int, help="worker processes (default: one a core)")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="for all that is random (default: 0)")


def add_coding(parser: argparse.ArgumentParser, adaptive: bool = False) -> None:
    """`adaptive` is for a command whose users report back."""
    parser.add_argument(
        "--modulation",
        choices=(*MODULATIONS, "auto") if adaptive else MODULATIONS,
        help="(default: auto, or qpsk in frame format 1)" if adaptive else "(default: qpsk)",
    )
    parser.add_argument(
        "--fec",
        nargs="?",
        const=True,
        choices=("ldpc", *CODES),
        metavar="CODE",
        help=f"ldpc, {', '.join(CODES)} (default: ldpc, or convolutional in frame format 1)",
    )
    parser.add_argument("--no-fec", dest="fec", action="store_const", const=False, help="no code")
    parser.set_defaults(adaptive=adaptive, retransmit=None)
    if adaptive:
        parser.add_argument(
            "--retransmit",
            action=argparse.BooleanOptionalAction,
            help="send lost packets again (default: yes, but in frame format 1)",
        )


def coding(arguments: argparse.Namespace, config: Config) -> dict[str, Any]:
    """The transmitter's `modulation`, `fec` and `retransmit`: as given, or the best that the format has."""
    if not arguments.adaptive:  # nobody reports, so there is no rate to follow and no loss to repair
        return link_settings(config.frame_format, arguments.modulation or "qpsk", arguments.fec, False)
    return link_settings(config.frame_format, arguments.modulation, arguments.fec, arguments.retransmit)


def add_channel_layout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--variable", help="the array to take from the channel file, like H or data.H")
    parser.add_argument("--axes", help="the file's axes in order, like users,antennas,subcarriers")
    parser.add_argument("--centred", "--centered", action="store_true", help="the file has DC in the middle")
    parser.add_argument("--snapshot", type=int, metavar="N", help="take this snapshot alone, counted from 0")


def channel_layout(arguments: argparse.Namespace) -> dict[str, Any]:
    layout = {key: getattr(arguments, key) for key in ("variable", "axes", "centred", "snapshot")}
    if any(layout.values()) and not arguments.channel:
        raise ValueError("--variable, --axes, --centred and --snapshot describe a --channel file: give one")
    return layout
