"""The C++ solver, lib/precoder/."""

from typing import Any

import numpy as np

from ... import native
from ...config import Config
from . import admm, true_peak

_STREAMED_BYTES = 1 << 20  # about what a core's own cache holds


def solver(config: Config, factors: admm.Factors, penalties: np.ndarray, build: str) -> Any:
    """A `Solver` of lib/precoder/solver.h, which holds these arrays."""
    phases, taps = (interpolator := true_peak.interpolator(config.oversampling)).shape
    return native.engines(build).Solver(
        plan=native.fft_plan(config.fft_size, config.active_bins),
        users=factors.users or range(factors.rotation.shape[2]),
        antennas=config.antennas,
        rank=factors.rotation.shape[1],
        iterations=len(penalties),
        penalties=penalties,
        steps=admm.steps_of(factors, len(penalties)),
        data_weight=admm.data_weight(config),
        rough=config.frame_format > 1,  # format 1 keeps its samples as they are, to rounding
        rho=config.rho,
        papr_limit=config.papr_limit,
        max_magnitude=admm.MAX_SYMBOL_MAGNITUDE,
        rotation=factors.rotation,
        offset=factors.offset,
        rows=factors.rows,
        strengths=factors.strengths,
        reference=factors.reference,
        phases=phases if config.true_peak else 0,
        taps=taps,
        trims=true_peak.trims(len(penalties)) if config.true_peak else 0,
        between_step=true_peak.step(config.oversampling),
        trim_slack=true_peak.TRIM_SLACK,
        interpolator=interpolator,
        streamed_bytes=_STREAMED_BYTES,
    )
