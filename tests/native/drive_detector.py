"""The whole detector, on small scenes that take each of its ways, and on streams that no radio gives."""

import numpy as np
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.frame.layout import rotation
from gnuradio.isacprecoder.radar.detector import Detector
from gnuradio.isacprecoder.waveform import ofdm
from scipy import fft

CONFIG = Config(antennas=2, users=1, subcarriers=24, cyclic_prefix=6, null_subcarriers=(0,), frame_symbols=60)
SYMBOLS, PERIOD = CONFIG.frame_symbols, CONFIG.symbol_samples
TIME = np.arange(SYMBOLS * PERIOD)


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def frame(rng):
    """(antennas, samples): a reference that every frame shares, and data."""
    reference = noise(np.random.default_rng(0), 2, 1, CONFIG.active_count)
    cells = (reference + noise(rng, 2, SYMBOLS, CONFIG.active_count)) * rotation(2, SYMBOLS)[:, None]
    return ofdm.add_prefix(CONFIG, ofdm.modulate(CONFIG, cells)).reshape(2, -1)


def echo_of(sent, gain, delay, cells, direction=0.4):
    phases = np.exp(1j * direction * np.arange(2))
    late = fft.ifft(fft.fft(phases @ sent) * np.exp(-2j * np.pi * delay * fft.fftfreq(len(TIME))))
    return gain * np.outer(phases, late * np.exp(-2j * np.pi * cells * TIME / len(TIME)))


def detect(detector, sent, echo, index):
    windows = ofdm.from_streams(CONFIG, sent).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        windows = np.concatenate([windows, windows * ofdm.power(windows)])[
            : 2 + 2 * detector.takes_third_order
        ]
        spectra = (
            fft.fft(windows)[..., CONFIG.active_bins].reshape(len(windows), -1).astype(np.complex64, "C")
        )
        heard = echo[:, CONFIG.prefix_samples :].astype(np.complex64)
    return detector.detect(spectra, heard, PERIOD, 0, index * SYMBOLS / CONFIG.symbol_rate_hz, wary=True)


def disturbances(rng, sent):
    leaked = 100 * noise(np.random.default_rng(1), 2, 2) @ sent
    yield {}, 0
    yield {}, echo_of(sent, 20, 1.4, -17) + echo_of(sent, 1, PERIOD + 9.3, 22)
    yield {}, 3 * np.exp(0.7j * TIME) + 5 * noise(rng, 2, len(TIME)) * (TIME % 900 < 100)
    yield {}, echo_of(frame(rng), 1, 7 * PERIOD + 3, -5)
    yield {}, sum(echo_of(sent, noise(rng), *rng.uniform([0, -21, -2], [12, -20, 2])) for _ in range(12))
    yield {"station_velocity_mps": 0.5 * CONFIG.max_velocity_mps}, 0
    yield {"remove_static": True}, leaked + echo_of(sent, 20, CONFIG.prefix_samples + 0.6, 0)
    yield {"remove_static": True}, leaked * np.exp(1j * np.cumsum(1e-3 * rng.normal(size=len(TIME))))


def drive(build):
    rng = np.random.default_rng(0)
    sent = frame(rng)
    target = echo_of(sent, 0.3, 4.3, 9)
    for settings, other in disturbances(rng, sent):
        detector = Detector(CONFIG, 2, SYMBOLS, max_targets=6, build=build, **settings)
        for index in range(2):
            result = detect(detector, sent, target + other + noise(rng, 2, len(TIME)), index)
        ranges = [
            each["range_m"] / CONFIG.unambiguous_range_m * CONFIG.fft_size for each in result.detections
        ]
        cells = [each["velocity_mps"] / CONFIG.velocity_resolution_mps() for each in result.detections]
        (found,) = np.flatnonzero(np.hypot(np.subtract(ranges, 4.3), np.subtract(cells, 9)) < 0.7)
        assert (
            np.isfinite(result.maps.slow_time(found)).all() and np.isfinite(result.maps.range_angle()).all()
        )

    for settings in ({}, {"remove_static": True}):
        detector = Detector(CONFIG, 2, SYMBOLS, max_targets=2, build=build, **settings)
        for index, value in enumerate((0, np.nan, np.inf, 1e30, 1e-30, 3e38) * 2):
            streams = np.array([sent, target + noise(rng, 2, len(TIME))])
            streams[index // 6, : rng.integers(1, 3), rng.integers(len(TIME)) * (index % 2) :] = value
            try:
                result = detect(detector, *streams, index)
            except ValueError:
                continue
            assert np.isfinite([list(each.values()) for each in result.detections]).all()
