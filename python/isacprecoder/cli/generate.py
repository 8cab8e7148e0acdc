import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import checks, storage
from ..config import Config
from ..files import recordings
from ..files.calibration import as_calibration
from ..files.channels import load_channel
from ..link.framer import Framer
from ..link.packets import MAX_PACKET_BYTES
from ..offline import synthesis
from ..simulation.rician import rician_channel
from ..waveform.calibration import calibrated
from ..waveform.output import level_for_peak
from ..waveform.reference import design_reference
from . import options

_MAX_PAYLOAD_BYTES = 1 << 28


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--channel",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="one file, or one a user (default: a Rician draw, saved as channel.npy)",
    )
    source.add_argument(
        "--sounding", action="store_true", help="no data: for measuring a channel or calibrating"
    )
    options.add_channel_layout(parser)
    parser.add_argument(
        "--payload", type=Path, nargs="+", metavar="FILE", help="send these files, one a user"
    )
    parser.add_argument(
        "--packets", type=int, default=100, help="else, numbered packets a user (default: 100)"
    )
    parser.add_argument("--packet-bytes", type=int, default=100, help="(default: 100)")
    parser.add_argument("--frames", type=int, default=8, help="at least this many (default: 8)")
    options.add_coding(parser)
    parser.add_argument("--peak-dbfs", type=float, default=-3.0, help="the highest sample (default: -3)")
    parser.add_argument("--calibration", type=Path, metavar="FILE", help="from `isacprecoder calibrate`")
    parser.add_argument("--datatype", choices=recordings.DATATYPES, default="cf32", help="(default: cf32)")
    options.add_seed(parser)
    options.add_out(parser, "recordings")


def run(arguments: argparse.Namespace) -> None:
    config = options.config(arguments)
    channel, packets = _channel(config, arguments), _packets(config, arguments)
    calibration = as_calibration(arguments.calibration, config)
    level = level_for_peak(config, arguments.peak_dbfs)
    framer = Framer(config, queue_packets=max(1, *map(len, packets)), **options.coding(arguments, config))
    least_frames = checks.integer("--frames", arguments.frames, 1)
    folder = options.out_folder(arguments)

    reference, trims = calibrated(config, design_reference(config), calibration)
    precoder = None if channel is None else synthesis.precoder_for(config, reference, channel)
    for user, waiting in enumerate(packets):
        for packet in waiting:
            framer.put(user, packet)
    stems = [folder / f"antenna{antenna:02}" for antenna in range(config.antennas)]
    frames = synthesis.frames(config, reference, precoder, framer, level * trims, least_frames)
    recordings.write_recordings(stems, config, frames, arguments.datatype)
    if channel is not None and not arguments.channel:
        with storage.atomic_path(folder / "channel.npy") as scratch:
            np.save(scratch, channel)
    print(
        f"Wrote {framer.frames} frames at {config.sample_rate_hz:.10g} S/s "
        f"to {config.antennas} recordings in {folder}"
    )
    print("Packets for each user:", *framer.statistics()["packets_sent"])


def _channel(config: Config, arguments: argparse.Namespace) -> np.ndarray | None:
    layout = options.channel_layout(arguments)
    if not arguments.channel:
        return (
            None if arguments.sounding else rician_channel(config, checks.integer("--seed", arguments.seed))
        )
    if len(arguments.channel) not in (1, config.users):
        raise ValueError(f"--channel has {len(arguments.channel)} files for {config.users} users")
    each = config.replace(users=config.users // len(arguments.channel))
    return np.concatenate(
        [load_channel(path, config=each, **layout)[0] for path in arguments.channel], axis=1
    )


def _packets(config: Config, arguments: argparse.Namespace) -> list[Sequence[bytes]]:
    size = checks.integer("--packet-bytes", arguments.packet_bytes, 1, MAX_PACKET_BYTES)
    if not arguments.payload:
        count = checks.integer("--packets", arguments.packets, 0, _MAX_PAYLOAD_BYTES // max(size, 64))
        return [synthesis.numbered_packets(user, count, size) for user in range(config.users)]
    if arguments.sounding:
        raise ValueError("--sounding sends no data, so it takes no --payload")
    if len(arguments.payload) != config.users:
        raise ValueError(f"--payload has {len(arguments.payload)} files for {config.users} users")
    for path in arguments.payload:
        checks.integer(f"the size of {path}", path.stat().st_size, 0, _MAX_PAYLOAD_BYTES)
    contents = [path.read_bytes() for path in arguments.payload]
    return [[content[at : at + size] for at in range(0, len(content), size)] for content in contents]
