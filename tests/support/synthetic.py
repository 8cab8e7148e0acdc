"""Frames as a user hears them, made cell by cell without the solver."""

import numpy as np
from gnuradio.isacprecoder.frame.header import HeaderCodec
from gnuradio.isacprecoder.waveform import ofdm


def body_cells(layout, header, data_cells, build="auto"):
    """(body symbols, active), for user 0."""
    body = np.empty((layout.body_symbols, layout.config.active_count), complex)
    body[layout.pilot_rows] = layout.pilots(0)
    body[layout.header_rows] = HeaderCodec(layout, 0, build).encode([header])[0]
    body[layout.data_rows] = data_cells.reshape(len(layout.data_rows), -1)
    return body


def frame_cells(layout, body):
    """(frame symbols, active), through a flat channel of unit power."""
    channel = np.exp(1j * np.arange(layout.config.antennas) ** 2) / np.sqrt(layout.config.antennas)
    a, b = (layout.preamble_beams @ channel)[:, None] * layout.preamble
    sounding = np.outer(layout.cover @ channel, layout.sounding)
    return np.vstack([a, a, b, -b, sounding, sounding, body]) * layout.rotation[:, None]


def stream(config, cells):
    return np.pad(ofdm.add_prefix(config, ofdm.modulate(config, cells)).ravel(), 30)
