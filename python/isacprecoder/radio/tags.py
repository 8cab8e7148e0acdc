"""Reading the radios' stream tags and messages."""

from fractions import Fraction
from typing import Any

import pmt

from .recorder import Times


def tags_in(block: Any, port: int, count: int, key: str) -> list[Any]:
    """Those with this key on the next `count` samples of one of a block's inputs, in order."""
    return sorted(block.get_tags_in_window(port, 0, count, pmt.intern(key)), key=lambda tag: tag.offset)


def times_in(block: Any, port: int, count: int, key: str) -> Times:
    """`rx_time` or `tx_time`, whose values are whole seconds and their fraction."""
    return [
        (tag.offset, sum(map(Fraction, pmt.to_python(tag.value)), Fraction()))
        for tag in tags_in(block, port, count, key)
    ]


def transmit_fault(message: Any) -> tuple[str, float | None] | None:
    """ "underflow" or "late", and the radio's time if given, from a USRP sink's `async_msgs`."""
    fields = pmt.cdr(message)
    codes = pmt.dict_ref(fields, pmt.intern("event_code"), pmt.PMT_NIL)
    names = {str(pmt.nth(index, codes)) for index in range(pmt.length(codes))}
    if not names - {"burst_ack"}:
        return None
    stamp = pmt.dict_ref(fields, pmt.intern("time_spec"), pmt.PMT_NIL)
    time_s = None if pmt.is_null(stamp) else pmt.to_long(pmt.car(stamp)) + pmt.to_double(pmt.cdr(stamp))
    return "late" if "time_error" in names else "underflow", time_s  # a lost packet leaves a gap too
