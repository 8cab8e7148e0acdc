"""What lib/pairing/ keeps of the transmitted streams."""

import numpy as np


def spectra_of(config, streams, third_order):
    """(antennas, whole symbols' samples) -> (planes, symbols, active). Those of x |x|² may follow."""
    windows = streams.reshape(len(streams), -1, config.symbol_samples)[..., config.prefix_samples :]
    windows = np.concatenate([windows, windows * np.abs(windows) ** 2]) if third_order else windows
    return np.fft.fft(windows)[..., config.active_bins]
