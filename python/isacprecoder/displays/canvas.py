"""The widget that our displays draw on. Blocks only store data; Qt's own thread draws it."""

import atexit
import contextlib
import sys
import weakref
from collections.abc import Callable, Iterator

from PyQt5 import QtCore, QtGui, QtWidgets, sip  # before pyqtgraph, so that it takes GNU Radio's Qt

import pyqtgraph  # isort: skip

REFRESH_S = 0.2
_SWITCH_S = 1e-4
_canvases: "weakref.WeakSet[pyqtgraph.GraphicsLayoutWidget]" = weakref.WeakSet()


@atexit.register
def _delete_canvases() -> None:
    """Before PyQt does: a dying plot makes Qt objects, which may move the table that PyQt is then walking."""
    for canvas in list(_canvases):
        if not sip.isdeleted(canvas):
            sip.delete(canvas)


def check_application() -> None:
    if QtWidgets.QApplication.instance() is None:
        raise ValueError("a display needs a QApplication: in Companion, set Generate Options to QT GUI")


def redraw_often(widget: QtWidgets.QWidget, redraw: Callable[[], None]) -> None:
    timer = QtCore.QTimer(widget)
    timer.timeout.connect(_giving_way()(lambda: redraw()))
    timer.start(int(1e3 * REFRESH_S))


@contextlib.contextmanager
def _giving_way() -> Iterator[None]:
    """A block takes Python's lock several times a frame, and would wait 5 ms for it each time."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(min(_SWITCH_S, usual_s))
    try:
        yield
    finally:
        sys.setswitchinterval(usual_s)


class _Canvas(pyqtgraph.GraphicsLayoutWidget):
    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        with _giving_way():
            super().paintEvent(event)

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        super().showEvent(event)
        if not event.spontaneous():  # as it is when a window comes back from an icon
            _fit(self.window())


def _fit(window: QtWidgets.QWidget) -> None:
    """Companion puts all widgets in a scroll area, which opens small however large they are."""
    area = window.findChild(QtWidgets.QScrollArea)
    if not (isinstance(area, QtWidgets.QScrollArea) and (inside := area.widget())):
        return
    if inside.minimumSizeHint().expandedTo(area.size()) != area.size():
        wanted = (inside.sizeHint() + window.size() - area.size()).expandedTo(window.size())
        window.resize(wanted.boundedTo(window.screen().availableSize()))


def new_canvas(redraw: Callable[[], None]) -> pyqtgraph.GraphicsLayoutWidget:
    check_application()
    pyqtgraph.setConfigOptions(background="w", foreground="k", antialias=True, imageAxisOrder="row-major")
    canvas = _Canvas()
    _canvases.add(canvas)
    canvas.setMinimumSize(320, 240)
    redraw_often(canvas, redraw)
    return canvas


def new_plot(
    canvas: pyqtgraph.GraphicsLayoutWidget, title: str, x_label: str, y_label: str
) -> pyqtgraph.PlotItem:
    plot = canvas.addPlot(title=title, labels={"bottom": x_label, "left": y_label})
    plot.showGrid(x=True, y=True, alpha=0.15)
    return plot
