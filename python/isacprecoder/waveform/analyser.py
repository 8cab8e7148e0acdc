"""What a spectrum analyser would show of the streams that go to the radio. `metrics` exports these."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..common import checks
from ..config import Config
from . import ofdm
from .ofdm import power
from .output import default_window, window_rise

_EDGE_SAMPLES = 32  # interpolation joins a stream's two ends, and rings there


def decibels(ratio: ArrayLike) -> np.ndarray:
    """Of a power ratio, floored at -300 so that reports stay finite."""
    return 10 * np.log10(np.maximum(ratio, 1e-30))


def interpolate(samples: np.ndarray, factor: int) -> np.ndarray:
    """Along the last axis, as one period of a band-limited signal."""
    if factor <= 1:
        return samples
    size = samples.shape[-1]
    padded = np.zeros((*samples.shape[:-1], size * factor), np.result_type(samples, np.complex64))
    padded[..., np.rint(fft.fftfreq(size) * size).astype(int)] = fft.fft(samples)
    return fft.ifft(padded, overwrite_x=True) * factor


def spectrum_db(config: Config, streams: ArrayLike, points: int = 2048) -> tuple[np.ndarray, np.ndarray]:
    """Each stream's power density, averaged over half-overlapping Hann windows.

    Args:
        config: Gives the sample rate.
        streams: (..., samples), with prefixes and all.
        points: The length of each window. The resolution bandwidth is 1.5 × the sample rate / `points`.

    Returns:
        The offsets from the carrier in Hz, (points,) and rising; and the density at each,
        (..., points), in dB over a power of 1 per Hz.
    """
    frequencies_hz, densities = density(config, streams, checks.integer("points", points, 2))
    return frequencies_hz, decibels(densities)


def adjacent_channel_db(
    config: Config, streams: ArrayLike, spacing_hz: float | None = None, width_hz: float | None = None
) -> np.ndarray:
    """Power in the worse of the two neighbouring channels, over that in the stream's own.

    Samples hold nothing beyond half the sample rate, so a radio's images and amplifier come on top.

    Args:
        config: Gives the sample rate and the default spacing.
        streams: (..., samples), with prefixes and all.
        spacing_hz: From one channel's centre to the next; by default, subcarriers × their spacing.
        width_hz: Of the filter that measures each channel; by default, the spacing.

    Returns:
        (...,), in dB.
    """
    streams = _checked_streams(streams, 2 * config.fft_size)
    spectrum = density(config, streams, min(16 * config.fft_size, streams.shape[-1]))
    return adjacent_in(config, *spectrum, spacing_hz, width_hz)


def adjacent_in(
    config: Config,
    frequencies_hz: np.ndarray,
    densities: np.ndarray,
    spacing_hz: float | None = None,
    width_hz: float | None = None,
) -> np.ndarray:
    """`adjacent_channel_db`, from what `density` gave."""
    if spacing_hz is None:
        spacing_hz = config.subcarriers * config.subcarrier_spacing_hz
    spacing_hz = checks.positive("spacing_hz", spacing_hz)
    width_hz = spacing_hz if width_hz is None else checks.positive("width_hz", width_hz)
    checks.real("width_hz", width_hz, 0, spacing_hz)
    if spacing_hz - width_hz / 2 >= config.sample_rate_hz / 2:
        raise ValueError(
            f"the next channel begins at {spacing_hz - width_hz / 2:g} Hz, beyond half the sample rate "
            f"({config.sample_rate_hz / 2:g} Hz): raise the oversampling"
        )
    # An even count of subcarriers has one more below the carrier than above, unless that one is null.
    if config.subcarriers % 2 == 0 and config.subcarriers // 2 not in config.null_subcarriers:
        frequencies_hz = frequencies_hz + config.subcarrier_spacing_hz / 2
    step_hz = frequencies_hz[1] - frequencies_hz[0]
    below, own, above = (
        densities @ np.clip((width_hz / 2 - np.abs(frequencies_hz - centre_hz)) / step_hz + 0.5, 0, 1)
        for centre_hz in (-spacing_hz, 0, spacing_hz)
    )
    return decibels(np.maximum(below, above) / np.maximum(own, 1e-300))


def true_peak_db(streams: ArrayLike, share: float = 1e-4, interpolation: int = 4) -> np.ndarray:
    """The peak power that the amplifier sees after the radio's interpolation, over the mean power.

    Args:
        streams: (..., samples), with prefixes and all.
        share: Of the interpolated samples, that may lie above the result. 0 gives the highest.
        interpolation: Points looked at per sample. Eight per Nyquist sample miss under 0.1 dB.

    Returns:
        (...,), in dB.
    """
    share, factor = checks.real("share", share, 0, 1), checks.integer("interpolation", interpolation, 1, 64)
    streams = _checked_streams(streams, 4 * _EDGE_SAMPLES)
    edge = _EDGE_SAMPLES * factor

    def peak(stream: np.ndarray) -> float:
        powers = power(interpolate(stream, factor)[edge:-edge])
        return np.quantile(powers, 1 - share) / max(powers.mean(), 1e-300)

    return decibels(np.apply_along_axis(peak, -1, streams))


def density(config: Config, streams: ArrayLike, points: int) -> tuple[np.ndarray, np.ndarray]:
    """`spectrum_db`, as powers."""
    from scipy import signal  # slow to import, and the transmitter does without it

    frequencies_hz, densities = signal.welch(
        _checked_streams(streams, points),
        config.sample_rate_hz,
        nperseg=points,
        detrend=False,
        return_onesided=False,
    )
    return fft.fftshift(frequencies_hz), fft.fftshift(densities, axes=-1).astype(float)


def peak_density(config: Config, spectra: np.ndarray) -> np.ndarray:
    """(antennas, active): the highest density around each subcarrier, over the mean.

    It is that of a stream of symbols like `spectra`, (n, antennas, active), each sent with a random phase
    and the default window.
    """
    steady = spectra.mean(axis=0)
    rise = window_rise(config, default_window(config))
    taper = np.concatenate([rise, np.ones(config.symbol_samples - len(rise)), 1 - rise])
    places = (np.arange(len(taper)) - config.prefix_samples) % config.fft_size
    pulse = ofdm.modulate(config, steady)[:, places] * taper
    scale = config.active_count / config.fft_size / (taper @ taper)
    around = (4 * config.active_bins + np.arange(-2, 3)[:, None]) % (4 * config.fft_size)
    lines = scale * power(fft.fft(pulse, 4 * config.fft_size))[:, around].max(axis=1)
    rest = power(spectra - steady).mean(axis=0) * config.symbol_samples**2 / (taper @ taper) / config.fft_size
    return lines + rest


def _checked_streams(streams: ArrayLike, least: int) -> np.ndarray:
    streams = np.atleast_1d(streams)
    if streams.dtype.kind not in "iufc":
        raise ValueError(f"streams must hold numbers, not {streams.dtype}")
    if streams.shape[-1] < least:
        raise ValueError(
            f"streams has shape {streams.shape}, but its last axis needs {least} samples or more"
        )
    if not np.isfinite(streams).all():
        raise ValueError("streams holds NaN or infinity")
    return streams
