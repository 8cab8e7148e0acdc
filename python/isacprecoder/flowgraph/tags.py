"""Stream tags on every output of a block."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import pmt

_symbol = functools.lru_cache(maxsize=16)(pmt.intern)


def add_to_outputs(gateway: Any, outputs: int, tags: Iterable[tuple[int, str, Any]]) -> None:
    """Each tag is an offset from this call's first sample, a key, and a flag, integer or UHD time."""
    start, add = gateway.nitems_written(0), gateway.add_item_tag
    for offset, key, value in tags:
        tag = start + offset, _symbol(key), _TO_PMT[type(value)](value), pmt.PMT_F
        for output in range(outputs):
            add(output, *tag)


def stretch(gateway: Any, inputs: int, outputs: int, groups: int, width_in: int, width_out: int) -> None:
    """Copy the tags of the next `groups` groups of items, each of which grows to `width_out`."""
    read, written, marked = gateway.nitems_read(0), gateway.nitems_written(0), set()
    burst_places = {"tx_sob": 0, "tx_time": 0, "tx_eob": width_out - 1}
    for port in range(inputs):
        for tag in gateway.get_tags_in_window(port, 0, groups * width_in):
            group, place = divmod(tag.offset - read, width_in)
            place = min(width_out - 1, (2 * place * width_out + width_in) // (2 * width_in))
            if (key := str(tag.key)) in burst_places:
                if (key, group) in marked:  # each user's stream may mark the same burst
                    continue
                marked.add((key, group))
                place = burst_places[key]
            tag.offset = written + group * width_out + place
            for output in range(outputs):
                gateway.add_item_tag(output, tag)


def _time_to_pmt(time: tuple[int, float]) -> Any:
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


_TO_PMT: dict[type, Callable[[Any], Any]] = {bool: pmt.from_bool, int: pmt.from_long, tuple: _time_to_pmt}
