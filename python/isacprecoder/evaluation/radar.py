"""Detection and accuracy, by our own radar on a method's symbols."""

import functools
from typing import Any

import numpy as np

from ..radar.one_cpi import detect_targets
from ..simulation.rician import complex_noise
from ..waveform import ofdm
from ..waveform.equal_peak import weaker_target_db
from .conditions import Conditions, Draw
from .echo import PointEcho

ROC_RATES = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
_DEFAULT_RATE = 1e-8  # as the radar's own
_RANGES = 0.1, 0.7  # of the farthest within the prefix, whose end the window takes
_VELOCITIES = -0.1, 0.1  # of the fastest; beyond that, subcarriers would interfere


def measure_radar(
    conditions: Conditions, trial: int, sent: np.ndarray, radiated: np.ndarray, snr_db: float
) -> dict[str, np.ndarray]:
    """Means over the trial's echoes. One that is missed adds nothing to the errors or their bounds."""
    config, rng = conditions.config, conditions.rng(trial, Draw.ECHOES)
    spectra, antennas = ofdm.demodulate(config, radiated), conditions.receive_antennas
    noise_variance = spectra.size * antennas / 10 ** (snr_db / 10)  # on a subcarrier
    rows: list[dict[str, Any]] = []
    first = len(ROC_RATES) // 2
    for index in range(conditions.echoes):
        angles = config.target_angles_deg
        drawn = (
            rng.uniform(*_RANGES) * config.max_range_m,
            rng.uniform(*_VELOCITIES) * config.max_velocity_mps,
            angles[(trial * conditions.echoes + index) % len(angles)],
        )
        target = np.array(conditions.target or drawn)
        echo = PointEcho(config, spectra, target, antennas)
        heard = ofdm.modulate(config, echo.spectra.astype(np.complex64))
        heard += complex_noise(rng, heard.shape, noise_variance * config.fft_size / config.active_count)
        errors, first = _search(conditions, sent, heard, target, first)
        row = {"detected": errors is not None, "roc": np.arange(len(ROC_RATES)) >= first}
        row["squared_errors"] = np.zeros(3) if errors is None else errors**2
        row["bounds"] = np.zeros(3) if errors is None else echo.least_variances(noise_variance)
        rows.append(row)
    means = {name: np.mean([row[name] for row in rows], axis=0) for name in rows[0]}
    return {"target_power_db": np.array(weaker_target_db(config, radiated)), **means}


def has_angle(conditions: Conditions) -> bool:
    return conditions.config.antennas + conditions.receive_antennas > 2


def _search(
    conditions: Conditions, sent: np.ndarray, heard: np.ndarray, target: np.ndarray, guess: int
) -> tuple[np.ndarray | None, int]:
    """The errors of the detection within a cell of the target, and the first of ROC_RATES that has one."""
    config = conditions.config
    aperture = config.element_spacing_wavelengths * config.antennas
    aperture += config.receive_spacing * (conditions.receive_antennas - 1)
    cell = config.range_resolution_m, config.velocity_resolution_mps(len(sent))
    sine_cell = 1 / aperture if has_angle(conditions) else np.inf

    @functools.cache
    def errors_at(rate: float) -> np.ndarray | None:
        for each in detect_targets(config, sent, heard, **{**conditions.radar, "false_alarm_rate": rate}):
            errors = np.array([each.range_m, each.velocity_mps, each.angle_deg]) - target
            sines = np.sin(np.radians([each.angle_deg, target[2]]))
            if (np.abs(errors[:2]) < cell).all() and np.ptp(sines) < sine_cell:
                return errors
        return None

    # What passes one threshold passes every lower one, so a good guess needs one search or two.
    first, rate = guess, conditions.radar.get("false_alarm_rate", _DEFAULT_RATE)
    while first > 0 and errors_at(ROC_RATES[first - 1]) is not None:
        first -= 1
    while first < len(ROC_RATES) and errors_at(ROC_RATES[first]) is None:
        first += 1
    if any(rate <= each for each in ROC_RATES[:first]):
        return None, first
    return errors_at(min((rate, *ROC_RATES[first:]))), first
