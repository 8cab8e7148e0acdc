"""Where a block's streams come from, and whether they keep a radio's time or wait for their reader."""

from collections import defaultdict
from string import digits
from typing import Any

from ..radar.sync.feed import Feed
from . import wiring

# By their names in GNU Radio. Any other source may be a radio, or a socket with one behind it.
_PROGRAMS = {
    *("mimo_channel", "transmitter"),
    *(f"{kind}_source" for kind in ("vector", "null", "noise", "fastnoise", "sig")),
}
_WAITING = {
    *_PROGRAMS,
    *("file_source", "file_meta_source", "replay_source", "scene_channel", "target_simulator"),
}
_FAITHFUL = {"copy", "head", "throttle"}  # they change no sample
_RADIO_SINKS = {"usrp_sink", "sink"}  # the second is gr-soapy's


def can_be_held_up(block: Any) -> bool:
    """Once its flowgraph has started: whether simulators or files feed all its inputs, and no radio sends."""
    feeders = _feeders(block)

    def waits(name: str) -> bool:
        return name.rstrip(digits) in _WAITING or (name in feeders and all(map(waits, feeders[name])))

    return waits(block.alias()) and not any(name.rstrip(digits) in _RADIO_SINKS for name in feeders)


def feed_of(block: Any) -> Feed:
    """Of all its inputs, once its flowgraph has started. A block of ours may declare its outputs' `feed`."""
    feeders = _feeders(block)
    declared = {each.alias(): vars(each)["feed"] for each in wiring.neighbours(block) if "feed" in vars(each)}

    def into(name: str) -> Feed:
        feeds = set(map(out_of, feeders.get(name, ()))) or {Feed.RADIO}
        return next(feed for feed in (Feed.RADIO, Feed.PROGRAM, Feed.SIMULATOR) if feed in feeds)

    def out_of(name: str) -> Feed:
        if name in declared:
            return declared[name]
        if (kind := name.rstrip(digits)) in _PROGRAMS:
            return Feed.PROGRAM
        feed = into(name)
        return Feed.PROGRAM if feed is Feed.SIMULATOR and kind not in _FAITHFUL else feed

    return into(block.alias())


def _feeders(block: Any) -> dict[str, set[str]]:
    """Of each block in its flowgraph that has any, by name."""
    top, feeders = wiring.top_block_of(block), defaultdict(set)
    for line in top.edge_list().splitlines() if top is not None else ():
        source, sink = (end.rpartition(":")[0] for end in line.split("->", 1))
        feeders[sink].add(source)
    return feeders
