"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any


def csv_text(rows: Iterable[Iterable[str | float]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


class CsvTable:
    """Written a row at a time. What a row lacks is left empty, as NaN is, and `time_s` keeps every digit."""

    def __init__(self, file: IO[str], columns: Sequence[str]) -> None:
        self._writer, self._columns = csv.writer(file, lineterminator="\n"), columns
        self._writer.writerow(map(_cell, columns))

    def add(self, row: Mapping[str, Any]) -> None:
        self._writer.writerow(_exact_cell(name, row.get(name)) for name in self._columns)


def _exact_cell(name: str, value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return repr(float(value)) if name == "time_s" else _cell(value)


def _cell(value: str | float) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if not isinstance(value, str):
        return f"{value:.6g}"
    value = " ".join(value.splitlines())
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
