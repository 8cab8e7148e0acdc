"""Reading the radios' stream tags and messages."""

import functools
from fractions import Fraction
from typing import Any

import pmt

from .recorder import Times

_symbol = functools.cache(pmt.intern)


def places_in(gateway: Any, port: int, count: int, key: str) -> list[int]:
    """Of the tags with this key on the next `count` samples of one of a block's inputs, in order."""
    tags = gateway.get_tags_in_window(port, 0, count, _symbol(key))
    return sorted(tag.offset for tag in tags) if tags else []


def times_in(gateway: Any, port: int, count: int, key: str) -> Times:
    """Likewise with their values, for `rx_time` or `tx_time`: whole seconds and their fraction."""
    if not (tags := gateway.get_tags_in_window(port, 0, count, _symbol(key))):
        return ()
    times = [(tag.offset, sum(map(Fraction, pmt.to_python(tag.value)), Fraction())) for tag in tags]
    return sorted(times, key=lambda each: each[0])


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
