"""The C++ solver, lib/precoder/."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ... import native
from ...config import Config
from . import admm, true_peak
from .slots import Slots

_STREAMED_BYTES = 1 << 20  # about what a core's own cache holds
_jobs: "WeakKeyDictionary[admm.Factors, tuple[tuple[Config, str], native.Job]]" = WeakKeyDictionary()


def solve_into(
    config: Config,
    factors: admm.Factors,
    penalties: np.ndarray,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    levels: np.ndarray,
    build: str,
    threads: int,
    slots: Slots,
    edges: tuple[np.ndarray, np.ndarray] | None,
) -> None:
    """See `dispatch.solve_into`, which checks the arrays. `edges` is a window's rise and carries."""
    rise, carries = edges or (None, None)
    _job(config, factors, build).run(
        iterations=len(penalties),
        symbol_count=len(inputs[0]),
        prefix=outputs[0].shape[1] - config.fft_size,
        threads=threads,
        penalties=np.ascontiguousarray(penalties, np.float32),
        steps=admm.steps_of(factors, len(penalties)),
        trims=true_peak.trims(len(penalties)) if config.true_peak else 0,
        levels=np.ascontiguousarray(levels, np.float32),
        inputs=inputs if factors.users is None else [inputs[user] for user in factors.users],
        outputs=outputs,
        input_stride=inputs[0].strides[0] // 8,
        output_stride=outputs[0].strides[0] // 8,
        frame_rows=slots.frame_rows,
        slot_count=len(slots.rows),
        slot_rows=slots.rows,
        phasors=slots.phasors,
        ready_count=len(slots.ready_rows),
        ready_rows=slots.ready_rows,
        ready=slots.ready,
        width=0 if rise is None else len(rise),
        rise=rise,
        carries=carries,
    )


def _job(config: Config, factors: admm.Factors, build: str) -> native.Job:
    """Kept for as long as the factors live, since a stream makes many calls with the same."""
    made_for, job = _jobs.get(factors, (None, None))
    if job and made_for == (config, build):
        return job
    phases, taps = (interpolator := true_peak.interpolator(config.oversampling)).shape
    job = native.Job(
        "precode",
        build,
        transform=native.fft_plan(config.fft_size, config.active_bins),
        antennas=config.antennas,
        users=factors.rotation.shape[2],
        rank=factors.rotation.shape[1],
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
        between_step=true_peak.step(config.oversampling),
        trim_slack=true_peak.TRIM_SLACK,
        interpolator=interpolator,
        streamed_bytes=_STREAMED_BYTES,
    )
    _jobs[factors] = (config, build), job
    return job


def blend_edges(
    build: str, antennas: Sequence[np.ndarray], prefix: int, rise: np.ndarray, carries: np.ndarray
) -> None:
    """`EdgeWindow.apply`, in place on (n, symbol_samples) for each antenna and on `carries`."""
    (count, samples), strides, width = antennas[0].shape, antennas[0].strides, len(rise)
    alike = all((each.shape, each.strides) == ((count, samples), strides) for each in antennas)
    if not (alike and carries.shape == (len(antennas), width) and width <= min(prefix, samples - prefix)):
        raise ValueError(f"the window needs {len(carries)} like arrays of whole symbols")
    native.Job("blend_edges", build).run(
        antennas=len(antennas),
        symbol_count=count,
        prefix=prefix,
        width=width,
        stride=strides[0] // 8,
        rise=rise,
        carries=carries,
        streams=antennas,
    )
