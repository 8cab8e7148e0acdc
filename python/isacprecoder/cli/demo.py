import argparse
import contextlib
from pathlib import Path

import numpy as np
from tqdm import tqdm

from .. import checks, pictures, storage
from ..config import Config
from ..demo import loopback, picture, report
from ..files.channels import load_channel
from . import options

_FRAMES = 48


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument(
        "--channel", type=Path, metavar="FILE", help="replay these snapshots; sizes come from them"
    )
    options.add_channel_layout(parser)
    parser.add_argument("--frames", type=int, help=f"(default: {_FRAMES}, or enough for every snapshot)")
    parser.add_argument("--snr-db", type=float, default=25.0, help="at each user (default: 25)")
    options.add_coding(parser)
    options.add_seed(parser)
    options.add_out(parser, "demo-output")


def run(arguments: argparse.Namespace) -> None:
    config, snapshots = _scene(arguments)
    count = 0 if snapshots is None else len(snapshots)
    frames = max(_FRAMES, count * loopback.SNAPSHOT_FRAMES)
    if arguments.frames is not None:
        frames = checks.integer("--frames", arguments.frames, 4, 10_000)
    seed, folder = checks.integer("--seed", arguments.seed), options.out_folder(arguments)
    coding = {"modulation": arguments.modulation, "fec": arguments.fec}
    with tqdm(total=frames, unit="frame", disable=None, leave=False) as bar:
        outcome = loopback.run_loopback(
            config, folder, snapshots, frames, arguments.snr_db, coding, seed, bar.update
        )
    figures = report.make_report(outcome, count)
    storage.write_json(folder / "report.json", figures, report.FORMAT_VERSION)
    storage.write_text(folder / "summary.txt", report.summary(figures))
    pictures.save(picture.draw(outcome), folder / "demo.png")
    print(f"{report.summary(figures)}Wrote demo.png, report.json and summary.txt in {folder}")


def _scene(arguments: argparse.Namespace) -> tuple[Config, np.ndarray | None]:
    config, layout = options.config(arguments), options.channel_layout(arguments)
    if not arguments.channel:
        return config, None
    if arguments.config:  # it can settle the order of the axes, if its sizes are the file's
        with contextlib.suppress(ValueError):
            return config, load_channel(arguments.channel, config=config, **layout)
    snapshots = load_channel(arguments.channel, **layout)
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
