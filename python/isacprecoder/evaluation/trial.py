"""One method on one channel, at every SNR."""

import time

import numpy as np

from ..methods.functions import FunctionError
from ..methods.method import Method
from ..methods.other import OtherPrecoder, on_one_thread
from ..study.measures import noise_variance
from ..study.runner import Result
from ..waveform.equal_peak import scale_for_peak, true_peaks
from ..waveform.ofdm import power
from .amplifier import amplified, measure_amplifier
from .conditions import Conditions
from .goodput import measure_goodput
from .link import draw_data, measure_link
from .radar import measure_radar

_TIMED_CALLS = 3  # the first may load or compile something, and any may be interrupted


def run_trial(
    conditions: Conditions, method: Method, reference: np.ndarray, channel: np.ndarray, trial: int
) -> Result:
    """Each array's first axis runs over the SNRs."""
    points = [_at_snr(conditions, method, reference, channel, trial, each) for each in conditions.snr_db]
    return {name: np.array([point[name] for point in points], float) for name in points[0]}


def _at_snr(
    conditions: Conditions,
    method: Method,
    reference: np.ndarray,
    channel: np.ndarray,
    trial: int,
    snr_db: float,
) -> dict[str, object]:
    config, measures = conditions.config, conditions.measures
    noise, symbols = float(noise_variance(config, snr_db)), draw_data(conditions, trial)[1]
    began = time.perf_counter()
    precode = on_one_thread(method.precoder(config, channel, reference, np.full(config.users, noise)))
    moments = [time.perf_counter()]
    for _ in range(_TIMED_CALLS):
        sent = precode(symbols)
        moments.append(time.perf_counter())
    point: dict[str, object] = {
        "symbol_us": 1e6 * np.diff(moments).min() / len(sent),
        "design_ms": 1e3 * (moments[0] - began),
    }
    if not (mean_power := power(sent.astype(complex)).mean()):
        raise FunctionError(f"{method.title} sends nothing but zeros")

    scale = np.float32(mean_power**-0.5)
    peaks = true_peaks(config, scale * sent)
    level = scale_for_peak(config, peaks) if conditions.equal == "true_peak" else 1.0
    scale = np.float32(scale * level)
    sent = scale * sent
    radiated = amplified(conditions, sent)
    if "link" in measures:
        point |= measure_link(conditions, trial, channel, radiated, noise)
    if "goodput" in measures:
        levelled = OtherPrecoder(
            method.title, lambda cells: scale * precode(cells), config, channel, reference
        )
        point |= measure_goodput(conditions, trial, levelled, noise)
    if "amplifier" in measures:
        point |= measure_amplifier(conditions, sent, peaks * level**2)
    if "radar" in measures:
        point |= measure_radar(conditions, trial, sent, radiated, snr_db)
    return point
