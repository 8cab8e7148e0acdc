"""The Qt side of `link_status`, `radio_calibrator` and `recorder`."""

import html
from collections.abc import Callable

from PyQt5 import QtCore, QtWidgets

from ..radio import advice
from ..radio.advice import Line

_REFRESH_MS = 250
_COLOURS = {advice.GOOD: "#1a7f37", advice.WARNING: "#b35900", advice.BAD: "#cf222e"}


def new_button(label: str, press: Callable[[], None]) -> QtWidgets.QPushButton:
    _check_application()
    button = QtWidgets.QPushButton(label)
    button.clicked.connect(lambda: press())
    return button


def new_switch(
    labels: tuple[str, str], switch: Callable[[bool], None], look: Callable[[], tuple[bool, str, str]]
) -> QtWidgets.QWidget:
    """A button that stays down. `look` gives whether it is on, a line to show beside it, and any trouble."""
    _check_application()
    row, button, line = QtWidgets.QWidget(), QtWidgets.QPushButton(labels[0]), QtWidgets.QLabel()
    button.setCheckable(True)
    line.setTextFormat(QtCore.Qt.TextFormat.RichText)
    line.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)  # a path may be long
    layout = QtWidgets.QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(button)
    layout.addWidget(line, 1)
    row.setFixedHeight(row.sizeHint().height())  # Companion would stretch it as much as a display

    def redraw() -> None:
        is_on, text, trouble = look()
        button.setChecked(is_on)
        button.setText(labels[is_on])
        line.setText(
            f"<b style='color:{_COLOURS[advice.BAD]}'>{html.escape(trouble)}</b> {html.escape(text)}"
        )

    button.clicked.connect(switch)
    timer = QtCore.QTimer(row)
    timer.timeout.connect(redraw)
    timer.start(_REFRESH_MS)
    return row


def new_panel(look: Callable[[], tuple[dict[str, Line], list[str]]]) -> QtWidgets.QWidget:
    """The rows over the history. Qt's own thread calls `look` for both."""
    _check_application()
    panel, rows, history = QtWidgets.QWidget(), QtWidgets.QLabel(), QtWidgets.QPlainTextEdit()
    rows.setTextFormat(QtCore.Qt.TextFormat.RichText)
    rows.setWordWrap(True)
    history.setReadOnly(True)
    layout = QtWidgets.QVBoxLayout(panel)
    layout.addWidget(rows)
    layout.addWidget(history, 1)
    panel.setMinimumSize(560, 320)

    def redraw() -> None:
        lines, news = look()
        table = "".join(_row(topic, line) for topic, line in lines.items())
        rows.setText(f"<table cellpadding=3>{table}</table>" if lines else "Waiting for the radio")
        if (text := "\n".join(reversed(news))) != history.toPlainText():  # else a selection would be lost
            history.setPlainText(text)

    timer = QtCore.QTimer(panel)
    timer.timeout.connect(redraw)
    timer.start(_REFRESH_MS)
    return panel


def _row(topic: str, line: Line) -> str:
    colour = _COLOURS[line.level]
    what_to_do = f"<br><i style='color:{colour}'>{html.escape(line.advice)}.</i>" if line.advice else ""
    return (
        f"<tr><td><b>{html.escape(topic)}</b></td><td style='color:{colour}'><b>{line.level}</b></td>"
        f"<td>{html.escape(line.text)}{what_to_do}</td></tr>"
    )


def _check_application() -> None:
    if QtWidgets.QApplication.instance() is None:
        raise ValueError("a widget needs a QApplication: in Companion, set Generate Options to QT GUI")
