"""A trial's measures and the window on symbol edges, as lib/precoder/ must give them."""

import numpy as np
from gnuradio.isacprecoder.waveform import metrics, ofdm


def measure_affine(config, channel, symbols, sent):
    spectrum = ofdm.demodulate(config, sent)
    leakages = 1 - ofdm.power(spectrum).mean(axis=(1, 2)) / ofdm.power(sent).mean(axis=(1, 2))
    return spectrum, leakages, *metrics.affine_fit((channel @ spectrum.T).T, symbols)


def blend_edges(antennas, prefix, rise):
    """In place, after silence."""
    width = len(rise)
    for symbols in antennas:
        before = np.concatenate([np.zeros((1, width)), symbols[:-1, prefix : prefix + width]])
        symbols[:, :width] = before + rise * (symbols[:, :width] - before)
