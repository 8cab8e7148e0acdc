"""Rapp's model of a solid-state power amplifier."""

import numpy as np

from ..waveform.ofdm import power


def rapp(samples: np.ndarray, saturation_power: float, smoothness: float = 2.0) -> np.ndarray:
    """Unit gain for small signals, an output that never exceeds `saturation_power`, no phase change."""
    drive = power(samples).astype(float) / saturation_power
    return samples * ((1 + drive**smoothness) ** (-0.5 / smoothness)).astype(samples.real.dtype)
