import numpy as np
import pytest
from gnuradio.isacprecoder.radar.tracking.micro_doppler import MicroDoppler

from support.scenes import TABLE_I

RATE_HZ = TABLE_I.symbol_rate_hz


def spectrogram_of(intervals, window_symbols):
    """A body at 20 m/s, and a part 20 dB weaker that recedes 7 m/s faster."""
    spectra = MicroDoppler(TABLE_I, window_symbols)
    for index in intervals:
        time_s = 5 + (256 * index + np.arange(256)) / RATE_HZ
        gains = [1e-6, 1e-7] @ np.exp(-4j * np.pi * np.outer([20, 27], time_s) / TABLE_I.wavelength_m)
        spectra.add(time_s[128], gains.astype(np.complex64), 20)
    return spectra.spectrogram()


def test_a_long_window_joins_intervals_and_bridges_a_missed_one():
    time_s, offset_mps, gain_db = spectrogram_of([index for index in range(40) if index != 20], 4096)
    assert time_s == pytest.approx(5 + (2048 + 1024 * np.arange(7)) / RATE_HZ)
    for level_db, true_mps in ((-120, 0), (-140, 7)):
        near = np.abs(offset_mps - true_mps) < 0.25
        assert gain_db[:, near].max(axis=1) == pytest.approx([level_db] * 7, abs=2)
    assert gain_db[0, offset_mps < -3].max() < -170


def test_windows_do_not_span_a_long_gap_and_memory_is_bounded():
    time_s, _, gain_db = spectrogram_of(range(0, 600, 3), 256)
    assert gain_db.shape == (128, 128) and np.diff(time_s) == pytest.approx([3 * 256 / RATE_HZ] * 127)
    assert spectrogram_of([0], 512).gain_db.shape == (0, 128)
