from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..common import checks
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import Block, checked_config
from ..plotting import plan
from ..waveform.reference.beams import Beams
from ..wire import messages, pmt_reader
from .canvas import QtCore, QtWidgets, new_canvas, new_plot, pyqtgraph

_SPAN_DB = 45.0
_SPECTROGRAM_BYTES = 1 << 20


class plan_display(Block):
    """The scene from above: tracks with their trails, the beams, and the users.

    Ports in: `tracks`, `beams` and `micro_doppler`, from `target_tracker`; `estimates`, from each
    `user_receiver`, which gives that user's bearing; `truth`, from `scene_channel`, which shows the users
    where they are instead. With `micro_doppler`, a second panel shows the spectrogram of the oldest track.

    Args:
        config: The transmitter's.
        range_m: How far the first view reaches; None for `config.max_range_m`. The mouse zooms.
        trail_s: How long a trail is.
        users: Points (x, y) in metres, for users whose places are known.
        offset_mps: How far the micro-Doppler's view reaches to each side of the body; None for all of it.
    """

    def __init__(
        self,
        config: Config,
        *,
        range_m: float | None = None,
        trail_s: float = 5.0,
        users: Iterable[Sequence[float]] = (),
        offset_mps: float | None = None,
    ) -> None:
        self._config = checked_config(config)
        reach_m = max(config.max_range_m, config.range_resolution_m) if range_m is None else range_m
        self._reach_m = checks.positive("range_m", reach_m)
        self._offset_mps = None if offset_mps is None else checks.positive("offset_mps", offset_mps)
        self._trails = plan.Trails(checks.positive("trail_s", trail_s))
        places = checks.shaped("users", list(users) or np.empty((0, 2)), users=None, x_and_y=2)
        super().__init__("plan_display")
        self._beams = Beams(config.target_angles_deg)
        self._channels: dict[int, np.ndarray] = {}
        self._true_places: dict[int, tuple[float, float]] = {}
        self._spectrograms: dict[int, tuple[float, np.ndarray, np.ndarray]] = {}  # since the last drawing
        self._canvas = new_canvas(self._redraw)
        self._plot = new_plot(self._canvas, "Plan view", "Across (m)", "Broadside (m)")
        self._draw_grid()
        self._plot.plot(*places.T, pen=None, symbol="s", symbolBrush=plan.USER_COLOUR)
        self._lobes = QtWidgets.QGraphicsPathItem()  # a curve can be filled only straight down
        self._lobes.setPen(pyqtgraph.mkPen(plan.BEAM_COLOUR))
        self._lobes.setBrush(pyqtgraph.mkBrush(plan.BEAM_COLOUR + "30"))
        self._plot.addItem(self._lobes, ignoreBounds=True)
        self._drawn: list[Any] = []
        self._spectrum: tuple[pyqtgraph.PlotItem, pyqtgraph.ImageItem] | None = None
        self._listen_for("tracks", "tracks", self._take_tracks)
        self._listen_for("beams", "beams", self._take_beams)
        self._listen_for("an estimate", "estimates", self._take_estimate)
        self._listen_for("the truth", "truth", self._take_truth)
        self._listen_for("a spectrogram", "micro_doppler", self._take_spectrogram)

    def widget(self) -> pyqtgraph.GraphicsLayoutWidget:
        """For a Qt layout."""
        return self._canvas

    def _take_tracks(self, message: Any) -> None:
        about = pdus.read_value(message)
        with _as_sent_by("target_tracker"):
            self._trails.add(about["time_s"], about["tracks"] or ())

    def _take_truth(self, message: Any) -> None:
        with _as_sent_by("scene_channel"):
            users = pdus.read_value(message)["users"] or ()
            self._true_places = {each["user"]: (float(each["x_m"]), float(each["y_m"])) for each in users}

    def _take_beams(self, message: Any) -> None:
        self._beams = Beams.from_dict(pdus.read_value(message))

    def _take_estimate(self, message: Any) -> None:
        estimate = messages.decode_estimate(self._config, pdus.serialise(message))
        if not estimate.has_channel:
            return
        if estimate.user is None:
            self._channels = dict(enumerate(estimate.channel.swapaxes(0, 1)))
        else:
            self._channels = {**self._channels, estimate.user: estimate.channel}

    def _take_spectrogram(self, message: Any) -> None:
        about, values = pmt_reader.decode(pdus.serialise(message), _SPECTROGRAM_BYTES)
        with _as_sent_by("target_tracker"):
            gain_db = values.astype(float).reshape(len(about["time_s"]), len(about["offset_mps"]))
            self._spectrograms[about["id"]] = np.ptp(about["time_s"]), about["offset_mps"], gain_db

    def _draw_grid(self) -> None:
        reach_m, grey = self._reach_m, pyqtgraph.mkPen("#d0d0d0")
        self._plot.showGrid(x=False, y=False)
        self._plot.setAspectLocked()
        self._plot.setRange(xRange=(-reach_m, reach_m), yRange=(0, reach_m))
        for ring_m in plan.rings_m(reach_m):
            self._plot.plot(*plan.to_plane(ring_m, plan.ANGLES_DEG), pen=grey)
        for spoke_deg in plan.SPOKES_DEG:
            self._plot.plot(*plan.to_plane([0, reach_m], spoke_deg), pen=grey)

    def _redraw(self) -> None:
        config, reach_m = self._config, self._reach_m
        outline = plan.lobes(config, plan.asked_pattern(config, self._beams), reach_m)
        self._lobes.setPath(pyqtgraph.arrayToQPath(*outline))
        while self._drawn:
            self._plot.removeItem(self._drawn.pop())
        for user, (across_m, along_m) in self._true_places.items():
            self._add(
                pyqtgraph.ScatterPlotItem(
                    [across_m],
                    [along_m],
                    symbol="s",
                    size=18,
                    pen=pyqtgraph.mkPen(plan.USER_COLOUR, width=2),
                    brush=None,
                )
            )
            self._add(label := pyqtgraph.TextItem(f"user {user}", color=plan.USER_COLOUR, anchor=(0.5, 1.4)))
            label.setPos(across_m, along_m)
        for user, channel in () if self._true_places else self._channels.items():
            x, y = plan.to_plane([0, 0.9 * reach_m], plan.bearing_deg(config, channel))
            self._draw(x, y, f"user {user}", plan.USER_COLOUR, style=QtCore.Qt.PenStyle.DashLine)
        trails = self._trails.trails()
        for trail in trails:
            self._draw(trail.x, trail.y, trail.label, trail.colour, width=2)
            fill = None if trail.coasting else trail.colour
            self._add(
                pyqtgraph.ScatterPlotItem(trail.x[-1:], trail.y[-1:], size=11, pen=trail.colour, brush=fill)
            )
        newest, self._spectrograms = self._spectrograms, {}
        if trails and (oldest := min(trail.id for trail in trails)) in newest:
            self._draw_spectrogram(oldest, *newest[oldest])

    def _draw(self, x: np.ndarray, y: np.ndarray, text: str, colour: str, **pen: Any) -> None:
        self._add(pyqtgraph.PlotCurveItem(x, y, pen=pyqtgraph.mkPen(colour, **pen)))
        self._add(
            label := pyqtgraph.TextItem(text, color=colour, anchor=(1.1 if x[-1] < x[0] else -0.1, 0.5))
        )
        label.setPos(x[-1], y[-1])

    def _add(self, item: Any) -> None:
        self._drawn.append(item)
        self._plot.addItem(item, ignoreBounds=True)

    def _draw_spectrogram(
        self, name: int, span_s: float, offsets_mps: np.ndarray, gain_db: np.ndarray
    ) -> None:
        if self._spectrum is None:
            self._spectrum = (
                new_plot(self._canvas, "", "Time (ms)", "From the body (m/s)"),
                pyqtgraph.ImageItem(),
            )
            self._spectrum[1].setLookupTable(pyqtgraph.colormap.get("viridis").getLookupTable())
            self._spectrum[0].addItem(self._spectrum[1])
            if self._offset_mps:
                self._spectrum[0].setYRange(-self._offset_mps, self._offset_mps, padding=0)
            self._canvas.ci.layout.setColumnStretchFactor(0, 2)
        plot, image = self._spectrum
        plot.setTitle(f"Micro-Doppler of track {name}")
        image.setImage(gain_db.T, levels=(gain_db.max() - _SPAN_DB, gain_db.max()))
        image.setRect(QtCore.QRectF(-1e3 * span_s, offsets_mps[0], 1e3 * span_s, np.ptp(offsets_mps)))


@contextmanager
def _as_sent_by(block: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, KeyError, IndexError, OverflowError):
        raise ValueError(f"it is not what {block}'s port of that name sends") from None
