"""`demo --record`: a recorder beside the demo's radar."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..blocks.recording.recorder import recorder
from ..config import Config
from ..flowgraph.running import connect_all
from ..recording.writer import TruthFunction


def add_recorder(
    top: gr.top_block,
    config: Config,
    folder: Path,
    transmitter: Any,
    echoes: Sequence[tuple[Any, int]],
    reporters: Iterable[tuple[Any, str]],
    truth: TruthFunction | None,
) -> recorder:
    """`echoes` and `reporters` are blocks with their ports."""
    block = recorder(config, folder, len(echoes), truth=truth)
    connect_all(top, transmitter, block, config.antennas)
    for antenna, echo in enumerate(echoes):
        top.connect(echo, (block, config.antennas + antenna))
    for reporter, port in reporters:
        top.msg_connect(reporter, port, block, "estimates")
    return block
