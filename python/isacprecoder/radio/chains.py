"""Measuring every chain and the loop delay from a frame as it was sent and as the radar heard it.

It compares them with the frame's own samples, so a calibration that is already in force changes nothing.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..config import SPEED_OF_LIGHT_MPS, Config
from ..frame.layout import Layout
from ..receive.calibrating import chain_errors, phase_and_delay, why_no_frame
from ..receive.soundings import SoundingFinder
from ..waveform import ofdm
from ..waveform.array import phase_step, phase_vectors
from ..waveform.calibration import Calibration
from ..waveform.metrics import decibels
from .recorder import LoopCapture

_LEAST_SNR_DB = 10.0
_MOST_MISFIT = 0.02  # of the power; it stands for about 8 degrees between one path and the others
_CLIPS = 0.99


@dataclass(frozen=True)
class Measurement:
    calibration: Calibration
    lag: float  # of the echo behind the frame, in samples
    snr_db: float
    paths_alike: bool  # if not, only the delays are measured


def measure_chains(
    config: Config, recording: LoopCapture, angle_deg: float = 0.0, path_m: float = 0.0
) -> Measurement:
    """Raises ValueError, with what to do, if the recording cannot give a calibration.

    Args:
        config: The transmitter's.
        recording: A frame and its echo.
        angle_deg: Of the calibration path from broadside, at both arrays. Equal cables count as 0.
        path_m: Its whole length, from the transmit antennas to the receive antennas.
    """
    start, paths, snr_db = _find(config, recording)
    if snr_db < _LEAST_SNR_DB:
        raise ValueError(
            f"the calibration path is only {snr_db:.0f} dB over the noise: raise the gains, or attenuate less"
        )
    step = phase_step(config, angle_deg)
    paths /= phase_vectors(step, config.antennas)[:, None]
    paths /= phase_vectors(step * config.receive_spacing / config.element_spacing_wavelengths, len(paths))[
        :, None, None
    ]
    gain_db, phase_deg, delay_ns = chain_errors(config, paths, "transmit antenna")
    receive = chain_errors(config, paths.transpose(1, 0, 2), "receive antenna")
    lag = recording.lag + start + phase_and_delay(config, paths[0, 0])[1]
    calibration = Calibration(
        gain_db=gain_db,
        phase_deg=phase_deg,
        delay_ns=delay_ns,
        loop_delay_ns=1e9 * (lag / config.sample_rate_hz - path_m / SPEED_OF_LIGHT_MPS),
        receive_gain_db=receive[0],
        receive_phase_deg=receive[1],
        receive_delay_ns=receive[2],
    )
    if alike := _misfit(config, calibration, paths) < _MOST_MISFIT:
        return Measurement(calibration, lag, snr_db, alike)
    transmit, received = (0.0,) * config.antennas, (0.0,) * len(paths)
    delays_only = replace(
        calibration,
        gain_db=transmit,
        phase_deg=transmit,
        receive_gain_db=received,
        receive_phase_deg=received,
    )
    return Measurement(delays_only, lag, snr_db, alike)


def distance(config: Config, old: Calibration, new: Calibration) -> float:
    """1 is enough to matter: 2 degrees or 0.3 dB on some subcarrier, or a fiftieth of a range cell."""
    antennas = len(new.receive_gain_db)
    before, after = (
        np.concatenate([each.response(config), each.receive_response(config, antennas)])
        for each in (old, new)
    )
    moved_cells = abs(new.loop_delay_ns - old.loop_delay_ns) * 1e-9 * config.bandwidth_hz
    return max(float(np.abs(after / before - 1).max()) / 0.035, moved_cells / 0.02)


def _find(config: Config, recording: LoopCapture) -> tuple[int, np.ndarray, float]:
    """Where the frame lies in the echo, its paths (receive antennas, antennas, active), and the SNR in dB."""
    layout, echo = Layout(config), recording.echo
    first = next(iter(SoundingFinder(layout).push(echo[0])), None)
    if first is None:
        raise ValueError(why_no_frame(config, echo[0]))
    sent, head = _spectra(config, recording.sent), layout.body_start
    inverse = np.linalg.pinv(sent[:, :head])
    early = config.prefix_samples // 4  # so that a chain that is ahead of the others stays in its symbol
    last = echo.shape[1] - config.frame_samples
    for start in range((first.start - early) % config.frame_samples, last + 1, config.frame_samples):
        frame = echo[:, start : start + config.frame_samples]
        if np.mean(np.abs(frame.view(np.float32)) >= _CLIPS) > 1e-3:
            raise ValueError("the receiver clips: lower the receive gain, or attenuate the calibration path")
        heard = _spectra(config, frame)
        paths, left = _fit(sent, inverse, heard)
        noise = left[:, :head].mean() * head / (head - config.antennas) + 1e-30
        # All frames begin alike, so only the body tells this one from its neighbours.
        if left[:, head:].mean() < 10 * noise + 1e-3 * ofdm.power(heard).mean():
            # The two synthesisers drift apart, which turns each antenna's sounding by another angle.
            turns = _common_phases(heard, sent @ paths)[head:].sum(axis=1)
            drift = np.polyfit(np.arange(len(turns)), np.unwrap(np.angle(turns)), 1)[0]
            paths = inverse @ (heard[:, :head] * np.exp(-1j * drift * np.arange(head))[:, None])
            signal = ofdm.power(paths).sum(axis=1).mean() * ofdm.power(sent).mean()
            return start, paths.transpose(2, 1, 0).astype(complex), float(decibels(signal / noise))
    raise ValueError("frames are heard, but not those that were just sent: is another transmitter on?")


def _fit(sent: np.ndarray, inverse: np.ndarray, heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The paths that the head shows, and what they leave if each symbol has its own phase."""
    expected = sent @ (paths := inverse @ heard[:, : inverse.shape[-1]])
    return paths, ofdm.power(heard - expected * np.exp(1j * np.angle(_common_phases(heard, expected))))


def _common_phases(heard: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """(symbols, streams): as phasors that weigh as much as the stream does."""
    return (heard * expected.conj()).sum(axis=0)


def _spectra(config: Config, streams: np.ndarray) -> np.ndarray:
    """(active, symbols, streams)."""
    return ofdm.demodulate(config, ofdm.from_streams(config, ofdm.finite_samples(streams))).transpose(2, 0, 1)


def _misfit(config: Config, calibration: Calibration, paths: np.ndarray) -> float:
    """The share of the paths that chains alone cannot explain, as with self-interference."""
    model = calibration.receive_response(config, len(paths))[:, None] * calibration.response(config)
    explained = ofdm.power((paths * model.conj()).sum(axis=(0, 1))) / ofdm.power(model).sum(axis=(0, 1))
    return float(1 - explained.sum() / ofdm.power(paths).sum())
