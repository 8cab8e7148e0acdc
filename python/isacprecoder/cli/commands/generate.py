import argparse
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...common import checks, storage
from ...config import MAX_ANTENNAS, Config
from ...files import recordings
from ...files.calibration import as_calibration
from ...files.samples import Datatype
from ...files.sigmf_files import DATA, META
from ...mac.packets import MAX_PACKET_BYTES
from ...offline import synthesis
from ...transmit.framer import Framer
from ...waveform.calibration import calibrated
from ...waveform.output import level_for_peak
from ...waveform.reference.design import design_reference
from .. import channels, options, resources

_log = logging.getLogger(__name__)
_MAX_PAYLOAD_BYTES = 1 << 28


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--sounding", action="store_true", help="no data: for measuring a channel or calibrating"
    )
    channels.add_channel(parser, source, "a Rician draw, saved as channel.npy")
    parser.add_argument(
        "--payload", type=Path, nargs="+", metavar="FILE", help="send these files, one per user"
    )
    parser.add_argument(
        "--packets", type=int, default=100, help="else, numbered packets per user (default: 100)"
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
    options.channel_layout(arguments)
    channel = None if arguments.sounding else channels.channel(arguments, config)
    packets = _packets(config, arguments)
    calibration = as_calibration(arguments.calibration, config)
    level = level_for_peak(config, arguments.peak_dbfs)
    framer = Framer(config, queue_packets=max(1, *map(len, packets)), **options.coding(arguments, config))
    count = checks.integer("--frames", arguments.frames, 1)
    if channel is not None:
        count = max(count, synthesis.frames_for(config, channel, framer, packets))
    size = count * config.frame_samples * config.antennas * Datatype.named(arguments.datatype).sample_bytes
    folder = options.out_folder(arguments)
    stems = [options.antenna_stem(folder, antenna) for antenna in range(MAX_ANTENNAS)]
    recordings.check_replaceable(stems)
    drawn = None if channel is None or arguments.channel else channels.npy_bytes(channel)
    if drawn and channels.would_lose_channel(folder, drawn):
        path = folder / channels.FILE_NAME
        raise ValueError(f"a random channel would replace {path}: give --channel {path}, or another --out")
    resources.check_disk(folder, size)
    seconds = count * config.frame_samples / config.sample_rate_hz
    print(f"Writing {resources.size_text(size)}: {count} frames, {seconds:.3g} s of signal", flush=True)

    def frames() -> Iterator[np.ndarray]:
        reference, trims = calibrated(config, design_reference(config), calibration)
        turns = () if channel is None else synthesis.turns_for(config, reference, channel, framer)
        for user, waiting in enumerate(packets):
            for packet in waiting:
                framer.put(user, packet)
        with options.progress(count, "frame") as bar:
            for frame in synthesis.frames(config, reference, turns, framer, level * trims, count):
                yield frame
                bar.update()

    description = channels.describe_draw(drawn) if drawn else ""
    recordings.write_recordings(stems[: config.antennas], config, frames(), arguments.datatype, description)
    for stem in stems[config.antennas :]:  # of an earlier run with more antennas
        for part in (META, DATA):
            stem.with_suffix(part).unlink(missing_ok=True)
    if drawn:
        with storage.atomic_path(folder / channels.FILE_NAME) as scratch:
            scratch.write_bytes(drawn)
    print(
        f"Wrote {framer.frames} frames at {config.sample_rate_hz:.10g} S/s "
        f"to {config.antennas} recordings in {folder}"
    )
    print("Packets for each user:", *framer.statistics()["packets_sent"])
    for user in range(0 if channel is None else config.users):
        if framer.pending(user):
            _log.warning("user %d was sent nothing: its channel is zero, or too weak to serve", user)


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
