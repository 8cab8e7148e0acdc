"""What was sent, as each symbol's spectrum: a fraction of the samples, and one step nearer to a map."""

import numpy as np

from ... import native
from ...config import Config
from ...waveform import ofdm


def spectra_of(config: Config, windows: np.ndarray, third_order: bool) -> np.ndarray:
    """(antennas, ..., fft_size) -> (planes, ..., active): the bare FFTs.

    With `third_order`, those of x |x|² follow for each antenna.
    """
    rows = windows.reshape(len(windows), -1, config.fft_size)
    spectra = native.engines().spectra_of(rows, config.active_bins, third_order)
    return spectra.reshape(-1, *windows.shape[1:-1], config.active_count)


def samples_of(config: Config, spectra: np.ndarray) -> np.ndarray:
    """One antenna's (symbols, active) -> (samples,): its stream's active band, to a scale."""
    with np.errstate(over="ignore", invalid="ignore"):
        return ofdm.add_prefix(config, ofdm.modulate(config, spectra)).ravel()
