"""Options for the one fixed channel that recordings are made for."""

import argparse
from pathlib import Path

import numpy as np

from ..common import checks
from ..config import Config
from ..files.channels import load_channel
from ..simulation.rician import rician_channel
from . import options


def add_channel(parser: argparse.ArgumentParser, group: argparse._ActionsContainer, default: str) -> None:
    group.add_argument(
        "--channel",
        type=Path,
        nargs="+",
        metavar="FILE",
        help=f"one file, or one per user (default: {default})",
    )
    options.add_channel_layout(parser)


def channel(arguments: argparse.Namespace, config: Config) -> np.ndarray:
    """(subcarriers, users, antennas): the first snapshot, unless another is asked for."""
    layout = {**options.channel_layout(arguments), "snapshot": arguments.snapshot or 0}
    if not arguments.channel:
        return rician_channel(config, checks.integer("--seed", arguments.seed))
    if len(arguments.channel) not in (1, config.users):
        raise ValueError(f"--channel has {len(arguments.channel)} files for {config.users} users")
    each = config.replace(users=config.users // len(arguments.channel))
    return np.concatenate(
        [load_channel(path, config=each, **layout)[0] for path in arguments.channel], axis=1
    )
