import time
from collections import deque

import numpy as np

from ..config import Config
from ..flowgraph.block import Block, Buffers, checked_config
from ..waveform import metrics, ofdm, watch
from .canvas import REFRESH_S, new_canvas, new_plot, pyqtgraph

_LOOKS_KEPT = 8
_LOOKS_ANALYSED = 3  # the newest: more would keep Qt's thread busy


class waveform_display(Block):
    """The beam pattern, PAPR distribution and spectrum of the antenna streams.

    The titles give the worst antenna's true peak and adjacent-channel power, as `metrics` defines them.

    Ports:
        - Streams in: one per antenna. It samples them, and never holds them up.

    Args:
        config: That of the streams.
    """

    def __init__(self, config: Config) -> None:
        super().__init__("waveform_display", checked_config(config).antennas)
        self._config = config
        self._looks: deque[np.ndarray] = deque(maxlen=_LOOKS_KEPT)  # each (antennas, whole symbols' samples)
        self._looked_at = 0.0
        self._canvas = new_canvas(self._redraw)
        beams = new_plot(self._canvas, "Beam pattern", "Angle (°)", "Gain over an even spread (dB)")
        beams.setRange(xRange=(-90, 90), yRange=(-8, 10 * np.log10(config.antennas)))
        self._papr_plot = papr = new_plot(self._canvas, "PAPR", "PAPR (dB)", "Share of symbols above")
        papr.setLogMode(y=True)
        papr.setRange(xRange=(0, 12), yRange=(-2.5, 0.1))
        papr.addLegend(offset=(-5, 5))
        self._spectrum_plot = new_plot(self._canvas, "Spectrum", "Offset (MHz)", "Density (dB from its peak)")
        self._spectrum_plot.setRange(yRange=(-70, 0))
        blue, orange = (pyqtgraph.mkPen(colour, width=2) for colour in ("#1f77b4", "#ff7f0e"))
        self._pattern = beams.plot(pen=blue)
        self._paprs = {
            1: papr.plot(pen=blue, name="at the samples"),
            watch.INTERPOLATION: papr.plot(pen=orange, name="interpolated"),
        }
        self._spectrum = self._spectrum_plot.plot(pen="#1f77b4")

    def widget(self) -> pyqtgraph.GraphicsLayoutWidget:
        """The Qt widget, to be put in a layout."""
        return self._canvas

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        count, width = min(map(len, inputs)), self._config.symbol_samples
        end = count - (self.nitems_read(0) + count) % width
        symbols = min(end // width, 2 * watch.symbols_worth_keeping(self._config))
        if symbols > 0 and time.monotonic() - self._looked_at > REFRESH_S / 2:
            self._looked_at = time.monotonic()
            streams = np.stack([stream[end - symbols * width : end] for stream in inputs])
            self._looks.append(ofdm.finite_samples(streams))
        self.consume_each(count)
        return 0

    def _redraw(self) -> None:
        config, looks = self._config, self._looks.copy()
        if not looks:
            return
        sent = ofdm.from_streams(config, np.concatenate(looks, axis=1))
        sent = sent[np.all(sent.any(axis=2), axis=1)]
        if not len(sent):
            return
        pattern = metrics.beam_pattern(config, sent, watch.ANGLES_DEG) / ofdm.power(sent).mean()
        self._pattern.setData(watch.ANGLES_DEG, metrics.decibels(pattern / config.antennas))
        for interpolation, curve in self._paprs.items():
            curve.setData(
                watch.PAPR_LEVELS_DB, watch.share_above(metrics.papr_db(sent, interpolation)) + 1e-6
            )
        if reading := watch.analyse(config, list(looks)[-_LOOKS_ANALYSED:]):
            self._spectrum.setData(reading.frequencies_hz / 1e6, reading.density_db)
            self._papr_plot.setTitle(f"PAPR: true peak {reading.true_peak_db:.1f} dB")
            if reading.adjacent_channel_db is not None:
                self._spectrum_plot.setTitle(f"Spectrum: adjacent {reading.adjacent_channel_db:.0f} dB")
