"""Reading the radios' stream tags and messages."""

import functools
from collections.abc import Iterable
from fractions import Fraction
from operator import attrgetter
from typing import Any

import pmt

from .recorder import Times

TimeTag = tuple[int, float, float]  # a position, and the radio's time there: whole seconds, and a fraction

_symbol = functools.cache(pmt.intern)
_OFFSET = attrgetter("offset")
_FRAME_START, _TX_TIME, _RX_RATE = map(pmt.intern, ("frame_start", "tx_time", "rx_rate"))


class SentTags:
    """Reads where frames begin, and their `tx_time`.

    File Meta Source repeats the newest value of every tag at each of its segments, which it marks with
    `rx_rate`. Those repeats are left out.
    """

    def __init__(self) -> None:
        self._frame: int | None = None
        self._time: tuple[float, float] | None = None

    def read(self, tags: list[Any]) -> tuple[list[int], list[TimeTag]]:
        """Of all tags on a stream's next samples, which must then be consumed."""
        frames, times, segments = [], [], []
        for tag in sorted(tags, key=_OFFSET):
            if pmt.eq(key := tag.key, _FRAME_START):
                frames.append(tag)
            elif pmt.eq(key, _TX_TIME):
                times.append(time_tag(tag))
            elif pmt.eq(key, _RX_RATE):
                segments.append(tag.offset)
        starts, rewinds, fresh = [], [], []
        for tag in frames:
            place, value = tag.offset, tag.value
            number = pmt.to_long(value) if pmt.is_integer(value) else pmt.to_python(value)
            if not (number == self._frame and place in segments):
                starts.append(place)
            if isinstance(number, int):
                rewinds += [place] * (number < (self._frame or 0))
                self._frame = number
        for each in times:
            if each[1:] != self._time or each[0] in rewinds or each[0] not in segments:
                fresh.append(each)
            self._time = each[1:]
        return starts, fresh


def time_tag(tag: Any) -> TimeTag:
    """Of an `rx_time` or a `tx_time`."""
    value = tag.value
    if pmt.is_tuple(value) and pmt.is_uint64(seconds := pmt.tuple_ref(value, 0)):  # as radios make them
        return tag.offset, pmt.to_uint64(seconds), pmt.to_double(pmt.tuple_ref(value, 1))
    seconds, fraction = pmt.to_python(value)
    return tag.offset, seconds, fraction


def exact_times(tags: Iterable[TimeTag]) -> Times:
    return [(at, Fraction(seconds) + Fraction(fraction)) for at, seconds, fraction in tags]


def places_in(gateway: Any, port: int, count: int, key: str) -> list[int]:
    """Of the tags with this key on the next `count` samples of one of a block's inputs, in order."""
    return sorted(map(_OFFSET, gateway.get_tags_in_window(port, 0, count, _symbol(key))))


def times_in(gateway: Any, port: int, count: int, key: str) -> Times:
    """Likewise with their values, for `rx_time` or `tx_time`."""
    tags = gateway.get_tags_in_window(port, 0, count, _symbol(key))
    return exact_times(map(time_tag, sorted(tags, key=_OFFSET))) if tags else []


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
