"""Whether a block's streams keep a radio's time, or wait for whoever reads them."""

from collections import defaultdict
from string import digits
from typing import Any

from . import wiring

# By their names in GNU Radio. Any other source may be a radio, or a socket with one behind it.
_WAITING = {
    *("mimo_channel", "replay_source", "scene_channel", "target_simulator", "transmitter"),
    *(f"{kind}_source" for kind in ("file", "file_meta", "vector", "null", "noise", "fastnoise", "sig")),
}
_RADIO_SINKS = {"usrp_sink", "sink"}  # the second is gr-soapy's


def can_be_held_up(block: Any) -> bool:
    """Once its flowgraph has started: whether simulators or files feed all its inputs, and no radio sends."""
    if (top := wiring.top_block_of(block)) is None:
        return False
    feeders = defaultdict(set)
    for line in top.edge_list().splitlines():
        source, sink = (end.rpartition(":")[0] for end in line.split("->", 1))
        feeders[sink].add(source)

    def waits(name: str) -> bool:
        return name.rstrip(digits) in _WAITING or (name in feeders and all(map(waits, feeders[name])))

    return waits(block.alias()) and not any(name.rstrip(digits) in _RADIO_SINKS for name in feeders)
