"""Design functions as a user would write them, with none of our helpers."""

import numpy as np


def to_samples(config, spectra):
    padded = np.zeros((*spectra.shape[:2], config.fft_size), complex)
    padded[..., config.active_bins] = spectra
    return np.fft.ifft(padded, norm="forward") / np.sqrt(config.active_count)


def rzf(config, channel, reference, noise_variance):
    h = channel[config.active_subcarriers]
    hermitian = h.conj().swapaxes(1, 2)
    weights = hermitian @ np.linalg.inv(
        h @ hermitian + np.diag(noise_variance) * config.users / config.antennas
    )
    weights /= np.sqrt(np.mean(np.abs(weights) ** 2) * config.users)
    return lambda symbols: to_samples(config, np.einsum("kau,nuk->nak", weights, symbols))


def plain_ofdm(config, channel, reference, noise_variance):
    """Antenna k sends user k's symbols."""
    return lambda symbols: to_samples(config, symbols)
