"""Figures of merit.

`sent` is OFDM symbols without their cyclic prefixes, (..., antennas, fft_size). `streams` is what goes to
the radio, (..., samples), and its measures are those of a spectrum analyser.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..config import Config
from . import ofdm
from .analyser import adjacent_channel_db, decibels, interpolate, spectrum_db, true_peak_db
from .array import steering
from .ofdm import power

__all__ = [
    "adjacent_channel_db",
    "ambiguity",
    "beam_pattern",
    "evm_db",
    "islr_db",
    "leakage_db",
    "objective",
    "papr_db",
    "received",
    "spectrum_db",
    "true_peak_db",
]


def papr_db(sent: np.ndarray, interpolation: int = 1) -> np.ndarray:
    """Each symbol's peak power over its mean.

    Args:
        sent: (..., antennas, fft_size).
        interpolation: Points looked at per sample. Above 1, the peaks between samples count too.

    Returns:
        (..., antennas), in dB.
    """
    powers = power(interpolate(sent, interpolation))
    return decibels(powers.max(axis=-1) / powers.mean(axis=-1))


def leakage_db(config: Config, sent: np.ndarray) -> float:
    """Power outside the active subcarriers over all power, in each symbol's own FFT.

    It leaves out what the edges between symbols spread; `adjacent_channel_db` counts both.

    Args:
        config: The numerology.
        sent: (..., antennas, fft_size).

    Returns:
        One figure for everything in `sent`, in dB.
    """
    spectrum = power(fft.fft(sent)).reshape(-1, config.fft_size).sum(axis=0, dtype=float)
    return float(decibels(np.delete(spectrum, config.active_bins).sum() / spectrum.sum()))


def received(config: Config, channel: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """What the users get on each active subcarrier, without noise.

    Args:
        config: The numerology.
        channel: (subcarriers, users, antennas).
        sent: (..., antennas, fft_size).

    Returns:
        (..., users, active).
    """
    return np.einsum("nul,...ln->...un", channel[config.active_subcarriers], ofdm.demodulate(config, sent))


def evm_db(got: np.ndarray, symbols: np.ndarray, equaliser: str = "gain") -> np.ndarray:
    """Each user's error vector magnitude, after fitting got = a·symbols + b.

    Args:
        got: What the users received, (n, users, active).
        symbols: The data, of the same shape.
        equaliser: "gain" fits one `a` per user, "plain" one per subcarrier, and "affine" also a `b` per
            subcarrier.

    Returns:
        (users,), in dB.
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


def affine_fit(got: np.ndarray, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit got = a·symbols + b on each subcarrier.

    Args:
        got: What the users received, (n, users, active).
        symbols: The data, of the same shape.

    Returns:
        The geometric mean of |a|², and the error's power corrected for the two fitted values.
        Each is (users,).
    """
    slopes, residuals = affine_residuals(got, symbols)
    errors = power(residuals).sum(axis=0) / (len(got) - 2)
    strengths = np.log(np.maximum(power(slopes), 1e-9))
    return np.exp(strengths.mean(axis=-1, dtype=float)), errors.mean(axis=-1, dtype=float)


def affine_residuals(got: np.ndarray, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes a of `affine_fit`, (users, active); and what the fit leaves of `got`.

    Args:
        got: What the users received, (n, users, active).
        symbols: The data, of the same shape.
    """
    got, symbols = got - got.mean(axis=0), symbols - symbols.mean(axis=0)
    slopes = (got * symbols.conj()).sum(axis=0) / power(symbols).sum(axis=0)
    return slopes, got - slopes * symbols


def objective(
    config: Config,
    scaled_channel: np.ndarray,
    reference: np.ndarray,
    symbols: np.ndarray,
    sent: np.ndarray,
    weights: ArrayLike = 1.0,
) -> np.ndarray:
    """J, which the solver minimises.

    Args:
        config: The numerology and `rho`.
        scaled_channel: (subcarriers, users, antennas), with each user's row divided by its gain.
        reference: The radar reference, (antennas, subcarriers). For an affine precoder, times its `dimming`
            and `shading`.
        symbols: The data, (..., users, active). For an affine precoder, its `wanted(data)`.
        sent: (..., antennas, fft_size).
        weights: An affine precoder's `weights`, (users,).

    Returns:
        (...,): J of each symbol.
    """
    errors = power(received(config, scaled_channel, sent) - symbols)
    data_term = (np.reshape(weights, (-1, 1)) * errors).mean(axis=(-2, -1))
    deviation = ofdm.demodulate(config, sent) - reference[:, config.active_subcarriers]
    return config.rho * data_term + (1 - config.rho) * power(deviation).mean(axis=(-2, -1))


def beam_pattern(config: Config, sent: np.ndarray, angles_deg: ArrayLike) -> np.ndarray:
    """Mean power toward each angle.

    Args:
        config: The array.
        sent: (..., antennas, fft_size).
        angles_deg: From broadside, of any shape.

    Returns:
        A power ratio for each angle. Unit-power antennas that spread it evenly give `antennas`.
    """
    signals = np.moveaxis(sent, -2, 0).reshape(config.antennas, -1).astype(complex)
    covariance = signals @ signals.conj().T / signals.shape[1]
    vectors = steering(config, angles_deg)
    return ((vectors @ covariance) * vectors.conj()).sum(axis=-1).real


def ambiguity(config: Config, sent: np.ndarray, angle_deg: float, doppler_hz: ArrayLike = 0.0) -> np.ndarray:
    """The ambiguity function |χ|² of each symbol with its prefix, toward one angle.

    Args:
        config: The numerology and the array.
        sent: (..., antennas, fft_size).
        angle_deg: From broadside.
        doppler_hz: One shift, or (dopplers,).

    Returns:
        (..., [dopplers,] lags), 1 at the origin. Lags run from -prefix_samples to +prefix_samples.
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
    """Sidelobe over main-lobe energy at zero Doppler, averaged over symbols.

    Sidelobes are the lags from one Nyquist sample out to the prefix's length.

    Args:
        config: The numerology and the array.
        sent: (..., antennas, fft_size).
        angle_deg: From broadside; by default, the mean over the config's targets.

    Returns:
        The integrated sidelobe ratio, in dB.
    """
    angles = config.target_angles_deg if angle_deg is None else (angle_deg,)
    return float(decibels(sidelobe_ratio(config, mean_cut(config, sent, angles))))


def mean_cut(config: Config, sent: np.ndarray, angles_deg: tuple[float, ...]) -> np.ndarray:
    """The ambiguity function at zero Doppler, averaged over symbols and angles.

    Args:
        config: The numerology and the array.
        sent: (..., antennas, fft_size).
        angles_deg: From broadside.

    Returns:
        (lags,), as `ambiguity` has them.
    """
    cuts = np.stack([ambiguity(config, sent, angle) for angle in angles_deg])
    return cuts.reshape(-1, cuts.shape[-1]).mean(axis=0)


def sidelobe_ratio(config: Config, cut: np.ndarray) -> float:
    """`islr_db` as a power ratio.

    Args:
        config: The numerology.
        cut: (lags,), from `mean_cut`.
    """
    main = np.abs(np.arange(len(cut)) - config.prefix_samples) < config.oversampling
    return cut[~main].sum() / cut[main].sum()
