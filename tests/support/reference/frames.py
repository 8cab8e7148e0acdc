"""Whole frames, put together a row at a time."""

import numpy as np
from gnuradio.isacprecoder.waveform import ofdm

from support.reference.encoders import data_cells, header_cells


def frame(layout, fixed, precode, loads):
    """(antennas, symbols, symbol_samples), before level and window. `loads`: (header, payload) by user."""
    config = layout.config
    body = np.repeat(fixed.radar[None], layout.body_symbols, axis=0)
    if loads:
        cells = np.zeros((layout.body_symbols, config.users, config.active_count), np.complex64)
        for user, (header, payload) in loads.items():
            cells[layout.pilot_rows, user] = layout.pilots(user)
            cells[layout.header_rows, user] = header_cells(layout, user, header)
            how = header.mcs, header.extension, payload, header.frame
            cells[layout.data_rows, user] = data_cells(layout, user, *how)
        body = ofdm.add_prefix(config, precode(cells))
    turned = body.transpose(1, 0, 2) * layout.rotation[layout.body_start :, None]
    return np.concatenate([fixed.head, turned], axis=1)


def windowed(config, rise, symbols):
    """(antennas, symbols, symbol_samples) that follow silence."""
    width, symbols = len(rise), symbols.copy()
    before = np.roll(symbols[..., config.prefix_samples :][..., :width], 1, axis=1)
    before[:, 0] = 0
    symbols[..., :width] = before + rise * (symbols[..., :width] - before)
    return symbols
