"""A quick way to read a PDU that is laid out like one already parsed, as nearly all on a wire are."""

import struct
from typing import Any, NamedTuple

import numpy as np

from .pmt_format import NUMBERS, Pdu
from .pmt_writer import encode, encode_entries, encode_value

_Place = tuple[np.dtype, int, int]  # of an array: its type, its items and its first byte
_LIST_HEAD_BYTES = len(encode_value([]))


class Stencil(NamedTuple):
    frame_parts: struct.Struct  # all but the numbers and the arrays' items
    expected: tuple[bytes, ...]
    entries: dict[str, Any]  # in their order; texts and flags are among the frame's parts
    numbers: struct.Struct
    number_keys: list[str]
    arrays: list[tuple[str, _Place]]
    array_lists: list[tuple[str, list[_Place]]]
    data: _Place

    def read(self, frame: bytes) -> Pdu | None:
        """`frame` has the length of the first. None if it is laid out otherwise."""
        if self.frame_parts.unpack(frame) != self.expected:
            return None
        entries = self.entries.copy()
        entries.update(zip(self.number_keys, self.numbers.unpack_from(frame), strict=True))
        for key, place in self.arrays:
            entries[key] = np.frombuffer(frame, *place)
        for key, places in self.array_lists:
            entries[key] = [np.frombuffer(frame, *place) for place in places]
        return entries, np.frombuffer(frame, *self.data)


def stencil_of(frame: bytes, pdu: Pdu) -> Stencil | None:
    """None unless the frame is just as we would write that PDU."""
    entries, data = pdu
    if not all(map(_is_plain, entries.values())) or encode(entries, data)[1:] != frame[1:]:
        return None
    holes: list[tuple[int, int]] = []  # the first byte and the end of each number, and of each array's items
    numbers, number_keys, arrays, array_lists = ">", [], [], []

    def place(array: np.ndarray, end: int) -> _Place:
        holes.append((end - array.nbytes, end))
        return array.dtype, array.size, end - array.nbytes

    end, numbers_end = 1, 0
    for key, value in entries.items():
        end += len(encode_entries({key: value}))
        start = end - len(encode_value(value))
        if isinstance(value, np.ndarray):
            arrays.append((key, place(value, end)))
        elif isinstance(value, list):
            ends = (
                start + _LIST_HEAD_BYTES + np.cumsum([len(encode_value(each)) for each in value], dtype=int)
            )
            array_lists.append((key, list(map(place, value, ends.tolist()))))
        elif number := NUMBERS.get(frame[start]):
            holes.append((start + 1, end))
            numbers, numbers_end = f"{numbers}{start + 1 - numbers_end}x{number.format[1:]}", end
            number_keys.append(key)
    data_place = place(data, len(frame))
    pairs = zip(holes, [(0, 0), *holes], strict=False)
    parts = struct.Struct(
        "".join(f"{first - before}s{last - first}x" for (first, last), (_, before) in pairs)
    )
    constants = {key: value if isinstance(value, str | bool) else None for key, value in entries.items()}
    return Stencil(
        parts,
        parts.unpack(frame),
        constants,
        struct.Struct(numbers),
        number_keys,
        arrays,
        array_lists,
        data_place,
    )


def _is_plain(value: Any) -> bool:
    if isinstance(value, list):
        return all(isinstance(each, np.ndarray) for each in value)
    return abs(value) < 2**63 if isinstance(value, int) else isinstance(value, float | str | np.ndarray)
