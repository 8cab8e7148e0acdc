from collections import deque
from typing import Any

import numpy as np

from ..common import checks
from ..flowgraph import pdus
from ..flowgraph.block import Block
from .canvas import QtCore, new_canvas, new_plot, pyqtgraph

_MOST_COLUMNS = 2000


class doppler_display(Block):
    """One user's Doppler spectrogram, from `bistatic_radar`'s `spectrogram` port, with its movers marked.

    Args:
        user: Whose.
        trail_s: How much of the past is shown.
        span_db: The colours span this many dB, down from the strongest.
    """

    def __init__(self, user: int = 0, *, trail_s: float = 5.0, span_db: float = 35.0) -> None:
        super().__init__("doppler_display")
        self._user, self._trail_s = checks.integer("user", user), checks.positive("trail_s", trail_s)
        self._span_db = checks.positive("span_db", span_db)
        self._columns: deque[tuple[float, np.ndarray, np.ndarray, list[float]]] = deque(maxlen=_MOST_COLUMNS)
        self._is_drawn = True
        self._canvas = new_canvas(self._redraw)
        self._plot = new_plot(self._canvas, f"Waiting for user {user}", "Time (s)", "Doppler (Hz, nearing)")
        self._image = pyqtgraph.ImageItem()
        self._image.setLookupTable(pyqtgraph.colormap.get("viridis").getLookupTable())
        self._marks = pyqtgraph.ScatterPlotItem(size=7, pen=pyqtgraph.mkPen("r"), brush=None)
        for item in (self._image, self._marks):
            self._plot.addItem(item)
        self._listen_for("a spectrum", "spectrogram", self._take_spectrum)

    def widget(self) -> pyqtgraph.GraphicsLayoutWidget:
        """The Qt widget, to put in a layout."""
        return self._canvas

    def _take_spectrum(self, message: Any) -> None:
        try:
            about, spectrum_db = pdus.read_value(message)
            user, time_s, axis = about["user"], float(about["time_s"]), np.asarray(about["doppler_hz"], float)
            movers = [float(each["doppler_hz"]) for each in about["detections"] or ()]
            column = time_s, axis, np.asarray(spectrum_db, float).reshape(len(axis)), movers
        except (TypeError, KeyError, IndexError):
            raise ValueError("it is not what bistatic_radar's port of that name sends") from None
        if user != self._user:
            return
        columns = self._columns
        if columns and (time_s <= columns[-1][0] or len(axis) != len(columns[-1][1])):  # it has begun again
            columns.clear()
        columns.append(column)
        while columns[0][0] < time_s - self._trail_s:
            columns.popleft()
        self._is_drawn = False

    def _redraw(self) -> None:
        if self._is_drawn or not (columns := self._columns.copy()):
            return
        self._is_drawn = True
        times, axis = np.array([each[0] for each in columns]), columns[-1][1]
        step_s = max(np.diff(times).min(), self._trail_s / _MOST_COLUMNS) if len(times) > 1 else 0.1
        places = np.rint((times - times[0]) / step_s).astype(int)
        image = np.full((len(axis), places[-1] + 1), np.nan)  # skipped CPIs stay blank
        image[:, places] = np.transpose([each[2] for each in columns])
        top_db, step_hz = np.nanmax(image), np.ptp(axis) / max(len(axis) - 1, 1)
        self._image.setImage(image, levels=(top_db - self._span_db, top_db))
        corner = times[0] - step_s / 2, axis[0] - step_hz / 2
        self._image.setRect(QtCore.QRectF(*corner, step_s * image.shape[1], step_hz * len(axis)))
        marks = [(time_s, doppler_hz) for time_s, _, _, movers in columns for doppler_hz in movers]
        self._marks.setData(*np.reshape(marks, (-1, 2)).T)
        self._plot.setTitle(
            f"Bistatic radar of user {self._user}, up to {top_db:.0f} dB of the static channel"
        )
