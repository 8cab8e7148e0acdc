import argparse
import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from ...common import checks, storage
from ...common.locations import data_folder
from ...config import Config
from ...demo import loopback, picture, report, road, road_report
from ...plotting import pictures
from ...simulation.scene.reader import load_scene
from .. import channels, options

_FRAMES, _ROAD_FRAMES = 96, 1200
_SNR_DB = 25.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument(
        "--channel", type=Path, metavar="FILE", help="replay these snapshots; sizes come from them"
    )
    options.add_channel_layout(parser)
    parser.add_argument(
        "--frames",
        type=int,
        help=f"(default: {_FRAMES}, or enough for every snapshot; {_ROAD_FRAMES} with --road)",
    )
    parser.add_argument("--snr-db", type=float, help=f"at each user (default: {_SNR_DB:g})")
    options.add_coding(parser, adaptive=True)
    parser.add_argument(
        "--road",
        action="store_true",
        help="cars that are users and targets, with their data steered by the radar",
    )
    parser.add_argument(
        "--scene", type=Path, metavar="FILE", help="for --road or --virtual-radio (default: an example)"
    )
    radio = parser.add_argument_group("against a clock, through the real drivers")
    radio.add_argument(
        "--virtual-radio",
        action="store_true",
        help="run the air, the sidecar and each user in its own process (default config: radio_4.toml)",
    )
    radio.add_argument(
        "--slow", type=float, metavar="N", help="slow its clock (default: to suit this machine)"
    )
    parser.add_argument("--record", type=Path, metavar="DIR", help="also store the run there, for `replay`")
    options.add_seed(parser)
    options.add_out(parser, "demo-output")


def run(arguments: argparse.Namespace) -> None:
    _check_flags(arguments)
    if arguments.road:
        _run_road(arguments)
        return
    config, snapshots = _scene(arguments)
    count = 0 if snapshots is None else len(snapshots)
    frames = max(_FRAMES, count * loopback.SNAPSHOT_FRAMES)
    if arguments.frames is not None:
        frames = checks.integer("--frames", arguments.frames, 4, 10_000)
    seed, folder = checks.integer("--seed", arguments.seed), options.out_folder(arguments)
    coding = options.coding(arguments, config)
    radio = None
    if arguments.virtual_radio:
        outcome, radio = _run_on_virtual_radio(arguments, config, folder, frames, coding, seed)
    else:
        snr_db = _SNR_DB if arguments.snr_db is None else arguments.snr_db
        with tqdm(total=frames, unit="frame", disable=None, leave=False) as bar:
            outcome = loopback.run_loopback(
                config, folder, snapshots, frames, snr_db, coding, seed, bar.update, arguments.record
            )
    figures = report.make_report(outcome, count, radio)
    _write(folder, figures, report.summary(figures), picture.draw(outcome))


def _check_flags(arguments: argparse.Namespace) -> None:
    given = {
        f"--{name.replace('_', '-')}"
        for name, value in vars(arguments).items()
        if value is not None and value is not False
    }
    for mode in sorted(modes := given & {"--road", "--virtual-radio"}):
        if foreign := sorted(given & {"--channel", "--snr-db", *modes} - {mode}):
            raise ValueError(f"{foreign[0]} does not go with {mode}")
    if "--slow" in given and not arguments.virtual_radio:
        raise ValueError("--slow needs --virtual-radio")
    if "--scene" in given and not modes:
        raise ValueError("--scene needs --virtual-radio or --road")


def _write(folder: Path, figures: dict[str, Any], summary: str, figure: Figure) -> None:
    storage.write_json(folder / "report.json", figures, report.FORMAT_VERSION)
    storage.write_text(folder / "summary.txt", summary)
    pictures.save(figure, folder / "demo.png")
    print(f"{summary}Wrote demo.png, report.json and summary.txt in {folder}")


def _run_road(arguments: argparse.Namespace) -> None:
    scene = load_scene(arguments.scene or data_folder("examples") / "scene_road.toml")
    scene = dataclasses.replace(scene, seed=scene.seed + checks.integer("--seed", arguments.seed))
    config = options.config(arguments, Config(users=min(max(len(scene.users), 1), Config().antennas)))
    frames = checks.integer(
        "--frames", _ROAD_FRAMES if arguments.frames is None else arguments.frames, 32, 10_000
    )
    folder, coding = options.out_folder(arguments), options.coding(arguments, config)
    with tqdm(total=2 * frames, unit="frame", disable=None, leave=False) as bar:
        runs = [
            road.drive(
                config,
                scene,
                frames,
                use_tracks=each,
                on_frame=bar.update,
                record=arguments.record if each else None,
                **coding,
            )
            for each in (True, False)
        ]
    figures = road_report.make_report(config, frames, *runs)
    _write(folder, figures, road_report.summary(figures), road_report.draw(config, scene, frames, *runs))


def _run_on_virtual_radio(
    arguments: argparse.Namespace,
    config: Config,
    folder: Path,
    frames: int,
    coding: dict[str, Any],
    seed: int,
) -> tuple[loopback.Outcome, dict[str, Any]]:
    from ...demo import virtual, virtual_pace

    small = config.antennas <= 2 and config.users == 1
    scene = arguments.scene or data_folder("examples") / ("scene.toml" if small else "scene_4.toml")
    if arguments.slow is None:
        slow: float = virtual_pace.choose_slow(config, config.antennas)
    else:
        slow = checks.real("--slow", arguments.slow, 1, virtual_pace.MAX_SLOW)
    print(f"The virtual radio's clock runs {slow:g} times slower than real time.", flush=True)
    return virtual.run_on_virtual_radio(config, scene, slow, folder, frames, coding, seed, arguments.record)


def _scene(arguments: argparse.Namespace) -> tuple[Config, np.ndarray | None]:
    default = (
        Config.from_toml(data_folder("examples") / "radio_4.toml") if arguments.virtual_radio else Config()
    )
    return channels.config_and_snapshots(arguments, default)
