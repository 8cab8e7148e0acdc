"""What an amplifier sees of a waveform, and what it makes of it."""

import numpy as np
from scipy import signal

from ..frame.layout import rotation
from ..simulation.amplifier import rapp
from ..waveform import metrics, ofdm
from ..waveform.equal_peak import PERCENTILE
from ..waveform.output import EdgeWindow, default_window
from ..waveform.watch import share_above
from .conditions import Conditions

_ANALOGUE_OVERSAMPLING = 8


def amplified(conditions: Conditions, samples: np.ndarray) -> np.ndarray:
    """Along the last axis, and at the same rate. What the amplifier spreads beyond that rate is left out."""
    if conditions.amplifier_backoff_db is None:
        return samples
    return signal.resample(_analogue(conditions, samples), samples.shape[-1], axis=-1).astype(np.complex64)


def measure_amplifier(conditions: Conditions, sent: np.ndarray, peaks: np.ndarray) -> dict[str, np.ndarray]:
    """`peaks` are the `true_peaks` of `sent`."""
    config, powers = conditions.config, ofdm.power(sent)
    means = powers.mean(axis=-1)
    papr_db = metrics.decibels(powers.max(axis=-1) / np.maximum(means, 1e-37))[means > 0]
    true_papr_db = metrics.decibels(peaks / means.mean())

    turned = sent * rotation(config.frame_format, len(sent))[:, None, None]
    streams = np.ascontiguousarray(ofdm.add_prefix(config, turned).transpose(1, 0, 2), np.complex64)
    EdgeWindow(config, default_window(config)).apply(list(streams))
    streams = streams.reshape(config.antennas, -1)
    if conditions.amplifier_backoff_db is not None or config.oversampling == 1:
        streams = _analogue(conditions, streams)
        config = config.replace(oversampling=_factor(conditions) * config.oversampling)
    return {
        "papr_db": np.percentile(papr_db, PERCENTILE),
        "true_papr_db": np.percentile(true_papr_db, PERCENTILE),
        "true_papr_ccdf": share_above(true_papr_db),
        "mean_power_db": metrics.decibels(means.mean()),
        "adjacent_channel_db": metrics.adjacent_channel_db(config, streams).max(),
    }


def _factor(conditions: Conditions) -> int:
    return _ANALOGUE_OVERSAMPLING // conditions.config.oversampling


def _analogue(conditions: Conditions, samples: np.ndarray) -> np.ndarray:
    fine = metrics.interpolate(samples, _factor(conditions))
    if conditions.amplifier_backoff_db is None:
        return fine
    return rapp(fine, 10 ** (conditions.amplifier_backoff_db / 10), conditions.amplifier_smoothness)
