import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import Block, checked_config
from .canvas import QtCore, QtWidgets, check_application, redraw_often
from .link_meter import COLUMNS, LinkMeter

_ALARM = "color: #cf222e; font-weight: bold"


class link_display(Block):
    """A table of each user's goodput, MCS and losses.

    Goodput is over the last 64 frames, in time on the air. A lost packet was refused, given up or damaged.

    Ports:
        - `quality` in: from each user's receiver.
        - `statistics` in: from the transmitter, if it is in this flowgraph.

    Args:
        config: That of the link.
    """

    def __init__(self, config: Config) -> None:
        super().__init__("link_display")
        users = range(checked_config(config).users)
        self._meters = {user: LinkMeter(config, user) for user in users}
        self._lock = threading.Lock()
        check_application()
        self._table = QtWidgets.QWidget()
        self._table.setSizePolicy(QtWidgets.QSizePolicy.Policy.Expanding, QtWidgets.QSizePolicy.Policy.Fixed)
        grid = QtWidgets.QGridLayout(self._table)
        _add_row(grid, ["", *(f"<b>{name}</b>" for name in COLUMNS)])
        self._rows = [_add_row(grid, [f"<b>User {user}</b>", *[""] * len(COLUMNS)])[1:] for user in users]
        redraw_often(self._table, self._redraw)
        for port, take in (("quality", self._take_quality), ("statistics", self._take_statistics)):
            self._listen(port, partial(self._read, port, take))

    def widget(self) -> QtWidgets.QWidget:
        """The Qt widget, to put in a layout."""
        return self._table

    def _read(self, port: str, take: Callable[[Any], None], message: Any) -> None:
        try:
            with self._lock:
                take(pdus.read_value(message))
        except (ValueError, TypeError, LookupError, OverflowError):
            self._faults.note("invalid", f"refused a message that does not belong on the {port} port")

    def _take_quality(self, quality: dict[str, Any]) -> None:
        self._meters[quality["user"]].take_quality(quality)

    def _take_statistics(self, statistics: dict[str, Any]) -> None:
        for meter in self._meters.values():
            meter.take_statistics(statistics)

    def _redraw(self) -> None:
        with self._lock:
            readings = [(meter.cells(), meter.lost) for meter in self._meters.values()]
        for labels, (cells, lost) in zip(self._rows, readings, strict=True):
            for label, text in zip(labels, cells, strict=True):
                label.setText(text)
            labels[-1].setStyleSheet(_ALARM if lost else "")


def _add_row(grid: QtWidgets.QGridLayout, texts: list[str]) -> list[QtWidgets.QLabel]:
    labels, row = [QtWidgets.QLabel(text) for text in texts], grid.count() // len(texts)
    for column, label in enumerate(labels):
        label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        grid.addWidget(label, row, column)
        grid.setColumnStretch(column, 1)
    return labels
