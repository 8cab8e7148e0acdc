import time
from collections import deque

import numpy as np

from ..blocks.base import Block, Buffers, checked_config
from ..config import Config
from ..waveform import metrics, ofdm, watch
from .canvas import REFRESH_S, new_canvas, new_plot, pyqtgraph

_LOOKS_KEPT = 8


class waveform_display(Block):
    """The beam pattern and PAPR distribution of the antenna streams. It samples them, and never waits."""

    def __init__(self, config: Config) -> None:
        super().__init__("waveform_display", checked_config(config).antennas)
        self._config = config
        self._looks: deque[np.ndarray] = deque(maxlen=_LOOKS_KEPT)
        self._looked_at = 0.0
        self._canvas = new_canvas(self._redraw)
        beams = new_plot(self._canvas, "Beam pattern", "Angle (°)", "Gain over an even spread (dB)")
        beams.setRange(xRange=(-90, 90), yRange=(-8, 10 * np.log10(config.antennas)))
        papr = new_plot(self._canvas, "PAPR of each symbol", "PAPR (dB)", "Share of symbols above")
        papr.setLogMode(y=True)
        papr.setRange(xRange=(0, 12), yRange=(-2.5, 0.1))
        papr.addLegend(offset=(-5, 5))
        blue, orange = (pyqtgraph.mkPen(colour, width=2) for colour in ("#1f77b4", "#ff7f0e"))
        self._pattern = beams.plot(pen=blue)
        self._paprs = {
            1: papr.plot(pen=blue, name="at the samples"),
            watch.INTERPOLATION: papr.plot(pen=orange, name="interpolated"),
        }

    def widget(self) -> pyqtgraph.GraphicsLayoutWidget:
        return self._canvas

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        count, width = min(map(len, inputs)), self._config.symbol_samples
        end = count - (self.nitems_read(0) + count) % width
        symbols = min(end // width, 2 * watch.symbols_worth_keeping(self._config))
        if symbols > 0 and time.monotonic() - self._looked_at > REFRESH_S / 2:
            self._looked_at = time.monotonic()
            streams = ofdm.finite_samples(
                np.stack([stream[end - symbols * width : end] for stream in inputs])
            )
            sent = ofdm.from_streams(self._config, streams)
            self._looks.append(sent[np.all(sent.any(axis=2), axis=1)])
        self.consume_each(count)
        return 0

    def _redraw(self) -> None:
        looks = self._looks.copy()
        if not sum(map(len, looks)):
            return
        sent = np.concatenate(looks)
        pattern = metrics.beam_pattern(self._config, sent, watch.ANGLES_DEG) / ofdm.power(sent).mean()
        self._pattern.setData(watch.ANGLES_DEG, metrics.decibels(pattern / self._config.antennas))
        for interpolation, curve in self._paprs.items():
            curve.setData(
                watch.PAPR_LEVELS_DB, watch.share_above(metrics.papr_db(sent, interpolation)) + 1e-6
            )
