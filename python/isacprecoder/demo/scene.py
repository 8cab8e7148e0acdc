"""The demo's targets, placed and lit to suit any config."""

import cmath
import math

import numpy as np

from ..config import Config
from ..simulation.motion import MovingTarget

_PLACES = ((0.3, 6), (0.7, -9), (0.5, 14), (0.85, -3))  # share of the reach, and velocity in cells
_SWEEP_DEG = 22.0
_DRIFT_CELLS = 0.2  # of Doppler in one frame, which crossing causes


def reach_m(config: Config) -> float:
    return max(config.max_range_m, 8 * config.range_resolution_m)


def moving_targets(config: Config, frames: int) -> list[MovingTarget]:
    """Up to four, a few cells apart, that arrive at the config's angles after `frames`.

    They cross as fast as jets, so that the beams are seen to move in a fraction of a second.
    """
    frame_s = config.frame_samples / config.sample_rate_hz
    run_s, targets = frames * frame_s, []
    for (share, cells), angle_deg in zip(_PLACES, config.target_angles_deg, strict=False):
        range_m = share * reach_m(config)
        radial_mps = np.clip(
            cells * config.velocity_resolution_mps(), -range_m / 8 / run_s, range_m / 8 / run_s
        )
        cross_mps = min(
            math.radians(_SWEEP_DEG) * _PLACES[0][0] * reach_m(config) / run_s,
            math.sqrt(_DRIFT_CELLS * config.wavelength_m * range_m / 2) / frame_s,
            math.sqrt(config.max_velocity_mps / 3 * range_m / run_s),  # or its Doppler would fold over
        )
        # As y + jx. It comes from broadside's side, and goes on for as long as a slow link may need.
        outward = cmath.rect(1, math.radians(angle_deg))
        motion = complex(radial_mps, math.copysign(cross_mps, angle_deg)) * outward
        ends = [range_m * outward + motion * time_s for time_s in (-run_s, 2 * run_s)]
        path = tuple((end.imag, max(end.real, 0)) for end in ends)
        rcs_m2 = 10 * (share / _PLACES[1][0]) ** 3.5  # so that the farther echoes are only a little weaker
        targets.append(MovingTarget(path, abs(motion), rcs_m2))
    return targets


def power_dbm(config: Config) -> float:
    """2 W per antenna at Table I, and elsewhere whatever gives the targets the same SNR."""
    paper = Config()
    loss = (reach_m(config) / reach_m(paper)) ** 4 * (paper.wavelength_m / config.wavelength_m) ** 2
    gain = config.antennas / config.subcarrier_spacing_hz / (paper.antennas / paper.subcarrier_spacing_hz)
    return float(np.clip(33 + 10 * np.log10(loss / gain), -100, 100))
