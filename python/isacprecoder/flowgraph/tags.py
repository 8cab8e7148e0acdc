"""Stream tags on every output of a block."""

import functools
from collections.abc import Iterable
from typing import Any

import pmt
from gnuradio import gr

_symbol = functools.lru_cache(maxsize=16)(pmt.intern)


def add_to_outputs(gateway: Any, outputs: int, tags: Iterable[tuple[int, str, Any]]) -> None:
    """Each tag is an offset from this call's first sample, a key, and a flag, integer or UHD time."""
    start, tag = gateway.nitems_written(0), gr.tag_t()
    for offset, key, value in tags:
        tag.offset, tag.key, tag.value = start + offset, _symbol(key), _to_pmt(value)
        for output in range(outputs):
            gateway.add_item_tag(output, tag)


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


def _to_pmt(value: bool | int | tuple[int, float]) -> Any:
    if isinstance(value, tuple):
        return pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    return pmt.from_bool(value) if isinstance(value, bool) else pmt.from_long(value)
