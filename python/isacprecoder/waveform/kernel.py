"""The C++ solver, lib/precoder/."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import native
from ..config import Config
from ..native.builds import available_builds, library
from . import admm

__all__ = ["available_builds", "library", "solve_into"]


def solve_into(
    config: Config,
    factors: admm.Factors,
    penalties: np.ndarray,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    levels: np.ndarray,
    output_rows: np.ndarray | None,
    build: str,
    threads: int,
    meanwhile: Callable[[], None] | None,
) -> None:
    """See `solvers.solve_into`, which checks the arrays."""
    native.Job("precode", build).run(
        transform=native.fft_plan(config.fft_size, config.active_bins),
        antennas=config.antennas,
        users=config.users,
        iterations=len(penalties),
        symbol_count=len(inputs[0]),
        prefix=outputs[0].shape[1] - config.fft_size,
        threads=threads,
        rho=config.rho,
        papr_limit=config.papr_limit,
        relaxation=admm.RELAXATION,
        start=admm.START,
        max_magnitude=admm.MAX_SYMBOL_MAGNITUDE,
        penalties=np.ascontiguousarray(penalties, np.float32),
        rotation=factors.rotation,
        offset=factors.offset,
        rows=factors.rows,
        strengths=factors.strengths,
        reference=factors.reference,
        levels=np.ascontiguousarray(levels, np.float32),
        inputs=inputs,
        outputs=outputs,
        output_rows=output_rows,
        input_stride=inputs[0].strides[0] // 8,
        output_stride=outputs[0].strides[0] // 8,
        meanwhile=meanwhile,
    )
