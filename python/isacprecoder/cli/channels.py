"""Options for channels: the one that recordings are made for, or a file's snapshots."""

import argparse
import contextlib
import hashlib
import io
from pathlib import Path

import numpy as np

from ..common import checks
from ..config import Config
from ..files import recordings
from ..files.channels import load_channel
from ..simulation.rician import rician_channel
from . import options

FILE_NAME = "channel.npy"  # of the one that `generate` draws, and the one that `analyze` measures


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


def config_and_snapshots(
    arguments: argparse.Namespace, default: Config | None = None
) -> tuple[Config, np.ndarray | None]:
    """The config takes its sizes from the --channel file, if there is one."""
    config, layout = options.config(arguments, default), options.channel_layout(arguments)
    if not arguments.channel:
        return config, None
    if arguments.config:  # it can settle the order of the axes, if its sizes are the file's
        with contextlib.suppress(ValueError):
            return config, load_channel(arguments.channel, config=config, **layout)
    snapshots = load_channel(arguments.channel, **layout)
    if snapshots.shape[1] == 1:  # a flat channel
        snapshots = snapshots.repeat(config.subcarriers, axis=1)
    _, subcarriers, users, antennas = snapshots.shape
    unmeasured = np.flatnonzero(~snapshots.any(axis=(0, 2, 3)))
    kept_nulls = config.null_subcarriers if subcarriers == config.subcarriers else ()
    return config.replace(
        subcarriers=subcarriers,
        users=users,
        antennas=antennas,
        cyclic_prefix=min(config.cyclic_prefix, subcarriers * 4 // 5),
        null_subcarriers=(*kept_nulls, *unmeasured),
    ), snapshots


def npy_bytes(channel: np.ndarray) -> bytes:
    np.save(buffer := io.BytesIO(), channel)
    return buffer.getvalue()


def describe_draw(npy: bytes) -> str:
    """For the recordings' metadata, by which a later run knows that file from a measurement."""
    return f"Precoded for a random channel: {FILE_NAME}, of SHA-256 {hashlib.sha256(npy).hexdigest()}"


def would_lose_channel(folder: Path, new: bytes = b"") -> bool:
    """Whether the folder's channel is neither `new` nor a draw that `generate` can make again."""
    path = folder / FILE_NAME
    if not path.exists() or (old := path.read_bytes()) == new:
        return False
    described = recordings.our_fields(options.antenna_stem(folder, 0)).get("core:description")
    return described != describe_draw(old)
