from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..common import checks
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import Block, checked_config
from ..plotting.journeys import Journeys, colour_of
from .canvas import new_canvas, new_plot, pyqtgraph

_MOST_FRAMES = 20_000


class road_display(Block):
    """Each simulated user's goodput, and the error of the position that the radar gives it, along x.

    Ports in: `truth`, from `scene_channel`; `statistics`, from the transmitter; and `quality`, from each
    `user_receiver`.

    Args:
        config: The transmitter's.
        trail_s: How much of the past is shown, up to 20,000 frames.
    """

    def __init__(self, config: Config, *, trail_s: float = 2.0) -> None:
        frames = (
            checks.positive("trail_s", trail_s) * checked_config(config).sample_rate_hz / config.frame_samples
        )
        self._journeys = journeys = Journeys(config, int(min(max(frames, 64), _MOST_FRAMES)))
        super().__init__("road_display")
        self._canvas = new_canvas(self._redraw)
        plots = [
            new_plot(self._canvas, title, "Across (m)", unit)
            for title, unit in (("Goodput", "Mbit/s"), ("Position error", "m"))
        ]
        plots[0].addLegend(offset=(-5, -5))
        for plot in plots:
            plot.setLimits(yMin=0)
        self._curves = [
            [plot.plot(pen=pyqtgraph.mkPen(colour_of(user), width=2), name=f"user {user}") for plot in plots]
            for user in range(config.users)
        ]
        ports = {
            "truth": journeys.add_truth,
            "statistics": journeys.add_statistics,
            "quality": journeys.add_quality,
        }
        for port, add in ports.items():
            self._listen_for(f"a message on {port}", port, partial(_take, add))

    def widget(self) -> pyqtgraph.GraphicsLayoutWidget:
        """For a Qt layout."""
        return self._canvas

    def _redraw(self) -> None:
        for user, curves in enumerate(self._curves):
            journey = self._journeys.journey(user)
            for curve, values in zip(curves, (journey.goodput_mbps, journey.error_m), strict=True):
                curve.setData(journey.x_m, values, connect="finite")


def _take(add: Callable[[Mapping[str, Any]], None], message: Any) -> None:
    try:
        add(pdus.read_value(message))
    except (TypeError, KeyError, IndexError, OverflowError):
        raise ValueError("it is not what a port of that name sends") from None
