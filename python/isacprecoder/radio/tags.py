"""Reading the radios' stream tags and messages."""

import functools
from fractions import Fraction
from typing import Any

import pmt

from .recorder import Times

_symbol = functools.cache(pmt.intern)


class SentTags:
    """Reads where frames begin, and their `tx_time`, on a block's first input.

    File Meta Source repeats the newest value of every tag at each of its segments, which it marks with
    `rx_rate`. Those repeats are left out.
    """

    def __init__(self) -> None:
        self._frame: int | None = None
        self._time: Fraction | None = None

    def read(self, gateway: Any, count: int) -> tuple[list[int], Times]:
        """Of the next `count` samples, which must then be consumed."""
        frames, times = _values_in(gateway, 0, count, "frame_start"), times_in(gateway, 0, count, "tx_time")
        starts, rewinds, fresh = [], [], []

        def is_segment(place: int) -> bool:
            return place in places_in(gateway, 0, count, "rx_rate")

        for place, number in frames:
            if not (number == self._frame and is_segment(place)):
                starts.append(place)
            if isinstance(number, int):
                rewinds += [place] * (number < (self._frame or 0))
                self._frame = number
        for place, time_s in times:
            if time_s != self._time or place in rewinds or not is_segment(place):
                fresh.append((place, time_s))
            self._time = time_s
        return starts, fresh


def places_in(gateway: Any, port: int, count: int, key: str) -> list[int]:
    """Of the tags with this key on the next `count` samples of one of a block's inputs, in order."""
    return [at for at, _ in _values_in(gateway, port, count, key)]


def times_in(gateway: Any, port: int, count: int, key: str) -> Times:
    """Likewise with their values, for `rx_time` or `tx_time`: whole seconds and their fraction."""
    return [
        (at, sum(map(Fraction, value), Fraction())) for at, value in _values_in(gateway, port, count, key)
    ]


def _values_in(gateway: Any, port: int, count: int, key: str) -> list[tuple[int, Any]]:
    if not (tags := gateway.get_tags_in_window(port, 0, count, _symbol(key))):
        return []
    return sorted(((tag.offset, pmt.to_python(tag.value)) for tag in tags), key=lambda each: each[0])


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
