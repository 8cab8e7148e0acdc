"""The widget that our displays draw on. Blocks only store data; Qt's own thread draws it."""

import atexit
import weakref
from collections.abc import Callable

from PyQt5 import QtCore, QtWidgets, sip  # before pyqtgraph, so that it takes GNU Radio's Qt

import pyqtgraph  # isort: skip

REFRESH_S = 0.2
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
    timer.timeout.connect(redraw)
    timer.start(int(1e3 * REFRESH_S))


def new_canvas(redraw: Callable[[], None]) -> pyqtgraph.GraphicsLayoutWidget:
    check_application()
    pyqtgraph.setConfigOptions(background="w", foreground="k", antialias=True, imageAxisOrder="row-major")
    canvas = pyqtgraph.GraphicsLayoutWidget()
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
