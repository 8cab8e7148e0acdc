from itertools import zip_longest
from typing import Any

import numpy as np

from ..common import checks
from ..flowgraph import pdus
from ..flowgraph.block import Block
from .canvas import QtCore, new_canvas, new_plot, pyqtgraph

_AXES = {
    "velocity_mps": ("Range-Doppler", "Velocity (m/s, receding)"),
    "angle_deg": ("Range-angle", "Angle (°)"),
}


class radar_display(Block):
    """Shows either of `radar_receiver`'s maps, from the `map` port, with its detections marked.

    Args:
        span_db: The colours span this many dB, up from the noise.
        max_velocity_mps: The first view reaches this far to each side of zero; the mouse zooms.
        max_range_m: And this far out; None for the whole map.
    """

    def __init__(
        self, *, span_db: float = 40.0, max_velocity_mps: float = 60.0, max_range_m: float | None = None
    ) -> None:
        super().__init__("radar_display")
        self._span_db = checks.positive("span_db", span_db)
        self._reach = {"velocity_mps": checks.positive("max_velocity_mps", max_velocity_mps), "angle_deg": 90}
        self._range_m = np.inf if max_range_m is None else checks.positive("max_range_m", max_range_m)
        self._newest: Any = None  # most are never drawn, and so never decoded
        self._shown_axis = ""
        self._canvas = new_canvas(self._redraw)
        self._plot = new_plot(self._canvas, "Waiting for the radar", "Range (m)", "")
        self._image = pyqtgraph.ImageItem()
        self._image.setLookupTable(pyqtgraph.colormap.get("viridis").getLookupTable())
        self._marks = pyqtgraph.ScatterPlotItem(size=22, pen=pyqtgraph.mkPen("r", width=2), brush=None)
        self._labels: list[pyqtgraph.TextItem] = []
        for item in (self._image, self._marks):
            self._plot.addItem(item)
        self._listen("map", self._take_map)

    def widget(self) -> pyqtgraph.GraphicsLayoutWidget:
        """The Qt widget, to put in a layout."""
        return self._canvas

    def _take_map(self, message: Any) -> None:
        self._newest = message

    def _redraw(self) -> None:
        newest, self._newest = self._newest, None
        if newest is None:
            return
        try:
            about, values = pdus.read_map(newest)
            axis = next(axis for axis in _AXES if axis in about)
        except (ValueError, TypeError, KeyError, RuntimeError, StopIteration):
            self._faults.note("invalid", "refused a message that is not one of radar_receiver's maps")
            return
        (left, width), (bottom, height) = _extent(about["range_m"]), _extent(about[axis])
        shown_m = min(width, self._range_m - left)
        self._image.setImage(values, levels=(0, self._span_db))
        self._image.setRect(QtCore.QRectF(left, bottom, width, height))
        if axis != self._shown_axis:
            self._shown_axis, reach = axis, min(self._reach[axis], height / 2)
            self._plot.setTitle(f"{_AXES[axis][0]}, 0 to {self._span_db:g} dB over the noise")
            self._plot.setLabel("left", _AXES[axis][1])
            self._plot.setRange(xRange=(left, left + shown_m), yRange=(-reach, reach), padding=0)
        found = about["detections"]
        self._marks.setData([each["range_m"] for each in found], [each[axis] for each in found])
        while len(self._labels) < len(found):
            self._labels.append(pyqtgraph.TextItem(color="w"))
            self._plot.addItem(self._labels[-1], ignoreBounds=True)
        for label, each in zip_longest(self._labels, found):
            label.setVisible(each is not None)
            if each is not None:
                label.setText("{range_m:.0f} m, {velocity_mps:+.0f} m/s, {angle_deg:+.0f}°".format(**each))
                label.setAnchor(((each["range_m"] - left) / shown_m, 1.5))  # so that no digit is cut off
                label.setPos(each["range_m"], each[axis])


def _extent(centres: np.ndarray) -> tuple[float, float]:
    step = np.ptp(centres) / max(len(centres) - 1, 1)
    return centres[0] - step / 2, step * len(centres)
