"""Figures of merit. `sent` is always (..., antennas, fft_size), without the cyclic prefix."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..config import Config
from . import ofdm
from .array import steering
from .ofdm import power

__all__ = ["ambiguity", "beam_pattern", "evm_db", "islr_db", "leakage_db", "objective", "papr_db", "received"]


def decibels(ratio: ArrayLike) -> np.ndarray:
    """Of a power ratio, floored at -300 so that reports stay finite."""
    return 10 * np.log10(np.maximum(ratio, 1e-30))


def papr_db(sent: np.ndarray, interpolation: int = 1) -> np.ndarray:
    """(..., antennas). With `interpolation` above 1, the peaks between samples count too."""
    if interpolation > 1:
        size = sent.shape[-1]
        padded = np.zeros((*sent.shape[:-1], size * interpolation), complex)
        padded[..., np.rint(fft.fftfreq(size) * size).astype(int)] = fft.fft(sent)
        sent = fft.ifft(padded)
    powers = power(sent)
    return decibels(powers.max(axis=-1) / powers.mean(axis=-1))


def leakage_db(config: Config, sent: np.ndarray) -> float:
    """Power outside the active subcarriers over all power, across everything in `sent`."""
    spectrum = power(fft.fft(sent)).reshape(-1, config.fft_size).sum(axis=0, dtype=float)
    return float(decibels(np.delete(spectrum, config.active_bins).sum() / spectrum.sum()))


def received(config: Config, channel: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """(..., users, active): what the users get without noise, over (subcarriers, users, antennas)."""
    return np.einsum("nul,...ln->...un", channel[config.active_subcarriers], ofdm.demodulate(config, sent))


def evm_db(got: np.ndarray, symbols: np.ndarray, equaliser: str = "gain") -> np.ndarray:
    """(users,), from two (n, users, active) arrays, after fitting got = a·symbols + b.

    "gain" fits one `a` a user, "plain" one a subcarrier, and "affine" adds `b` on each subcarrier.
    """
    if equaliser not in ("gain", "plain", "affine"):
        raise ValueError(f"equaliser ({equaliser!r}) must be one of gain, plain, affine")
    if equaliser == "affine":
        got, symbols = got - got.mean(axis=0), symbols - symbols.mean(axis=0)
    axes = (0, 2) if equaliser == "gain" else (0,)
    fitted = (
        symbols * (got * symbols.conj()).sum(axes, keepdims=True) / power(symbols).sum(axes, keepdims=True)
    )
    return decibels(power(got - fitted).sum(axis=(0, 2)) / np.maximum(power(fitted).sum(axis=(0, 2)), 1e-300))


def objective(
    config: Config, scaled_channel: np.ndarray, reference: np.ndarray, symbols: np.ndarray, sent: np.ndarray
) -> np.ndarray:
    """J of each symbol. `scaled_channel` is the channel with each user's row divided by its gain."""
    data_term = power(received(config, scaled_channel, sent) - symbols).mean(axis=(-2, -1))
    deviation = ofdm.demodulate(config, sent) - reference[:, config.active_subcarriers]
    return config.rho * data_term + (1 - config.rho) * power(deviation).mean(axis=(-2, -1))


def beam_pattern(config: Config, sent: np.ndarray, angles_deg: ArrayLike) -> np.ndarray:
    """Mean power toward each angle. Unit-power antennas that spread it evenly give `antennas`."""
    signals = np.moveaxis(sent, -2, 0).reshape(config.antennas, -1).astype(complex)
    covariance = signals @ signals.conj().T / signals.shape[1]
    vectors = steering(config, angles_deg)
    return ((vectors @ covariance) * vectors.conj()).sum(axis=-1).real


def ambiguity(config: Config, sent: np.ndarray, angle_deg: float, doppler_hz: ArrayLike = 0.0) -> np.ndarray:
    """(..., [dopplers,] lags): |χ|² of each symbol with its prefix, 1 at the origin.

    Lags run from -prefix_samples to +prefix_samples.
    """
    signal = ofdm.add_prefix(config, steering(config, angle_deg) @ sent)
    doppler_hz = np.asarray(doppler_hz, float)
    if doppler_hz.ndim:
        signal = signal[..., None, :]
    time_s = np.arange(config.symbol_samples) / config.sample_rate_hz
    shifted = signal * np.exp(2j * np.pi * doppler_hz[..., None] * time_s)
    size = fft.next_fast_len(config.symbol_samples + config.prefix_samples)
    correlation = fft.ifft(fft.fft(shifted, size) * fft.fft(signal, size).conj())
    lags = np.arange(-config.prefix_samples, config.prefix_samples + 1)
    return power(correlation[..., lags]) / np.maximum(power(signal).sum(axis=-1, keepdims=True) ** 2, 1e-300)


def islr_db(config: Config, sent: np.ndarray, angle_deg: float | None = None) -> float:
    """Sidelobe over main-lobe energy at zero Doppler, averaged over symbols and, by default, targets.

    Sidelobes are the lags from one Nyquist sample out to the prefix's length.
    """
    angles = config.target_angles_deg if angle_deg is None else (angle_deg,)
    return float(decibels(sidelobe_ratio(config, mean_cut(config, sent, angles))))


def mean_cut(config: Config, sent: np.ndarray, angles_deg: tuple[float, ...]) -> np.ndarray:
    """The ambiguity function at zero Doppler, averaged over symbols and angles."""
    cuts = np.stack([ambiguity(config, sent, angle) for angle in angles_deg])
    return cuts.reshape(-1, cuts.shape[-1]).mean(axis=0)


def sidelobe_ratio(config: Config, cut: np.ndarray) -> float:
    main = np.abs(np.arange(len(cut)) - config.prefix_samples) < config.oversampling
    return cut[~main].sum() / cut[main].sum()
