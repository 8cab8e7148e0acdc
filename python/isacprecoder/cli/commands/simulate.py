import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...files import recordings
from ...offline import reception
from .. import channels, options, resources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", type=Path, help="the folder that `generate` wrote")
    channels.add_channel(parser, parser, "the Rician draw that `generate` makes with this --seed")
    parser.add_argument("--snr-db", type=float, default=25.0, help="at each user (default: 25)")
    options.add_seed(parser)
    options.add_out(parser, "captures")


def run(arguments: argparse.Namespace) -> None:
    config = recordings.Recording(options.antenna_stem(arguments.recordings, 0)).config
    if config is None:
        raise ValueError(f"the recordings in {arguments.recordings} hold no config: use those of `generate`")
    resources.check_transmitter(config)
    sent = [
        recordings.Recording(options.antenna_stem(arguments.recordings, antenna))
        for antenna in range(config.antennas)
    ]
    count = sent[0].sample_count
    if any((each.config, each.sample_count) != (config, count) for each in sent):
        raise ValueError(f"the recordings in {arguments.recordings} are not all from one run of `generate`")
    channel, folder = channels.channel(arguments, config), options.out_folder(arguments)
    resources.check_disk(folder, 8 * count * config.users)
    stems = [folder / f"user{user}" for user in range(config.users)]
    recordings.check_replaceable(stems)
    heard = reception.heard(config, channel, _together(sent), arguments.snr_db, arguments.seed)
    recordings.write_recordings(stems, config, heard)
    print("Wrote", *(f"{stem}.sigmf-meta" for stem in stems))


def _together(sent: list[recordings.Recording]) -> Iterator[np.ndarray]:
    with options.progress(sent[0].sample_count, "S") as bar:
        for streams in zip(*(each.chunks() for each in sent), strict=True):
            yield np.array(streams)
            bar.update(len(streams[0]))
