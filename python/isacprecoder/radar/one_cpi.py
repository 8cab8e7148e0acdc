"""Targets and maps from one CPI, given as arrays."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..config import Config
from ..waveform.calibration import Calibration
from .detector import Detector, describe_dead
from .maps import Detection, RadarMaps
from .sync.spectra import spectra_of


def detect_targets(config: Config, sent: np.ndarray, echo: np.ndarray, **settings: Any) -> list[Detection]:
    """Find the targets in one CPI.

    Args:
        config: The numerology and the arrays.
        sent: The transmitted symbols without prefixes, (symbols, antennas, fft_size).
        echo: What was received meanwhile, (symbols, receive antennas, fft_size).
        **settings: Those of `radar_maps`, but for `zoom`.

    Returns:
        One detection per target, strongest first.
    """
    return radar_maps(config, sent, echo, zoom=1, **settings).detections


def radar_maps(
    config: Config,
    sent: np.ndarray,
    echo: np.ndarray,
    *,
    false_alarm_rate: float = 1e-8,
    cfar: str = "os",
    window: str = "hann",
    remove_static: bool = False,
    station_velocity_mps: ArrayLike = 0.0,
    max_targets: int = 16,
    calibration: Calibration | None = None,
    delay_ns: float = 0.0,
    zoom: int = 2,
    time_s: float = 0.0,
) -> RadarMaps:
    """Find the targets in one CPI, and offer its maps.

    Args:
        config: The numerology and the arrays.
        sent: The transmitted symbols without prefixes, (symbols, antennas, fft_size).
        echo: What was received meanwhile, (symbols, receive antennas, fft_size).
        false_alarm_rate: The chance that noise passes the threshold, in one cell of range, velocity and
            direction.
        cfar: How the threshold follows the noise: "os" (ordered statistic) or "ca" (cell-averaging).
        window: In both range and velocity: "hann", "hamming", "blackman" or "rectangular".
        remove_static: Whether to take out self-interference and clutter, and with them still targets.
        station_velocity_mps: The radar's own speed along broadside, or that and its speed toward positive
            angles. Unless it is 0, all that stands on the ground is taken out. Velocities stay relative.
        max_targets: The most detections. The bound on a CPI's work grows with it.
        calibration: The response of the transmit chains and, if it has them, of the receive chains.
        delay_ns: The loop delay still in `echo`.
        zoom: Points of a map to each resolution cell, 1 to 16.
        time_s: The time of the middle of the CPI, which each detection carries.

    Returns:
        The detections, and maps that are drawn when asked for.
    """
    sent = checks.shaped("sent", sent, n=None, antennas=config.antennas, fft_size=config.fft_size)
    echo = checks.shaped("echo", echo, n=len(sent), receive_antennas=None, fft_size=config.fft_size)
    delay_samples = checks.real("delay_ns", delay_ns) * config.sample_rate_hz / 1e9
    detector = Detector(
        config,
        echo.shape[1],
        len(sent),
        false_alarm_rate=false_alarm_rate,
        cfar=cfar,
        window=window,
        remove_static=remove_static,
        station_velocity_mps=station_velocity_mps,
        max_targets=max_targets,
        calibration=calibration,
        zoom=zoom,
    )
    (sent, sent_db), (echo, echo_db) = _by_antenna(sent), _by_antenna(echo)
    spectra = spectra_of(config, sent, detector.takes_third_order)
    planes, streams = (each.reshape(len(each), -1) for each in (spectra, echo))
    time_s = checks.real("time_s", time_s)
    outcome = detector.detect(planes, streams, config.fft_size, delay_samples, time_s, echo_db - sent_db)
    maps = outcome.maps
    assert maps
    if maps.dead_transmit_antennas or maps.dead_receive_antennas:
        warnings.warn(describe_dead(maps.dead_transmit_antennas, maps.dead_receive_antennas), stacklevel=2)
    return maps


def _by_antenna(symbols: np.ndarray) -> tuple[np.ndarray, float]:
    """(antennas, symbols, fft_size), scaled for single precision; and the level taken off, in dB."""
    sizes = np.abs(symbols)
    scale = float(sizes.max(initial=0, where=np.isfinite(sizes))) or 1.0
    with np.errstate(invalid="ignore"):
        scaled = np.ascontiguousarray(symbols.transpose(1, 0, 2) / scale, np.complex64)
    return scaled, 20 * math.log10(scale)
