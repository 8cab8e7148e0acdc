"""From what was sent and its echo to targets and maps."""

import math
from typing import Any

import numpy as np

from .. import checks
from ..config import MAX_ANTENNAS, SPEED_OF_LIGHT_MPS, Config
from ..waveform.array import phase_step, phase_vectors
from ..waveform.calibration import Calibration
from ..waveform.metrics import decibels
from .cfar import Cfar
from .echoes import Echo
from .interval import WINDOWS, Interval, normalised_spectra
from .maps import Detection, RadarMaps, on_band
from .search import Search


def detect_targets(config: Config, sent: np.ndarray, echo: np.ndarray, **settings: Any) -> list[Detection]:
    """One detection a target, strongest first. See `radar_maps` for the arguments."""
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
    max_targets: int = 16,
    calibration: Calibration | None = None,
    delay_ns: float = 0.0,
    zoom: int = 2,
    time_s: float = 0.0,
) -> RadarMaps:
    """Maps and detections from (n, antennas, fft_size) and (n, receive antennas, fft_size), without prefixes.

    `false_alarm_rate` is for one cell of range, velocity and direction. `cfar` is "ca" (cell-averaging)
    or "os" (ordered statistic). `remove_static` takes out clutter and leakage, and still targets too.
    `calibration` gives each transmit chain's response; `delay_ns` is the loop delay still in `echo`.
    """
    sent = checks.shaped("sent", sent, n=None, antennas=config.antennas, fft_size=config.fft_size)
    echo = checks.shaped("echo", echo, n=len(sent), receive_antennas=None, fft_size=config.fft_size)
    checks.integer("the number of receive antennas", echo.shape[1], 1, MAX_ANTENNAS)
    checks.integer("the number of symbols", len(sent), 2 * config.antennas + 2 if remove_static else 1)
    max_targets, zoom = checks.integer("max_targets", max_targets, 1), checks.integer("zoom", zoom, 1, 16)
    offset_m = 0.5e-9 * SPEED_OF_LIGHT_MPS * checks.real("delay_ns", delay_ns)

    sent, sent_scale = normalised_spectra(config, "sent", sent)
    echo, echo_scale = normalised_spectra(config, "echo", echo)
    if not sent.any():
        raise ValueError("sent is all zero")
    if echo.any():  # a blanked symbol is missing from both, so that it raises no sidelobes
        sent *= echo.any(axis=(0, 2), keepdims=True)
        echo *= sent.any(axis=(0, 2), keepdims=True)
    if calibration is not None:
        sent *= calibration.response(config)[:, None]
        echo /= calibration.receive_response(config, len(echo))[:, None]
    interval = Interval(config, sent, window, remove_static)
    search = Search(
        interval,
        echo,
        Cfar((interval.symbols, interval.range_cells), WINDOWS[window], cfar, false_alarm_rate),
    )
    echoes = search.run(max_targets)

    products = search.products
    for each in echoes:
        if each.position.delay < config.fft_size:
            products += _ideal_products(interval, each, len(echo))
    gain_db = 20 * (math.log10(echo_scale) - math.log10(sent_scale))
    detections = [_describe(config, each, search.noise, gain_db, offset_m, time_s) for each in echoes]
    maps = RadarMaps(interval, products, search.noise, detections, zoom)
    maps.range_m -= offset_m
    return maps


def _ideal_products(interval: Interval, echo: Echo, receive_antennas: int) -> np.ndarray:
    """What `maps.correlate` would give for this echo if every symbol and subcarrier had equal power."""
    config, position = interval.config, echo.position
    transmit = phase_vectors(position.step, config.antennas) @ interval.covariance / interval.weights.sum()
    elements = echo.amplitude * np.convolve(transmit, phase_vectors(position.step, receive_antennas))
    across = np.exp(-2j * np.pi * position.delay / config.fft_size * config.active_frequencies)
    plane = on_band(
        interval, np.outer(phase_vectors(-position.turn, interval.symbols), across) * interval.weights
    )
    return elements.astype(np.complex64)[:, None, None] * plane


def _describe(
    config: Config, echo: Echo, noise: float, gain_db: float, offset_m: float, time_s: float
) -> Detection:
    step, turn = np.angle(np.exp(1j * np.array([echo.position.step, echo.position.turn])))
    range_m = float(echo.position.delay / config.fft_size * config.unambiguous_range_m)
    return Detection(
        range_m=range_m - offset_m,
        velocity_mps=float(turn / np.pi * config.max_velocity_mps),
        angle_deg=float(np.degrees(np.arcsin(np.clip(step / phase_step(config, 90), -1, 1)))),
        snr_db=float(decibels(echo.strength / noise)),
        gain_db=float(decibels(abs(echo.amplitude) ** 2)) + gain_db,
        past_prefix=range_m - offset_m > config.max_range_m,
        time_s=time_s,
    )
