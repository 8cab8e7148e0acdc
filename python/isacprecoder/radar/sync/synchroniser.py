"""The engine that buffers the radar's streams and pairs them. lib/pairing/synchroniser.h describes it."""

from typing import Any, Protocol

import numpy as np

from ... import native
from ...config import Config
from .spectra import samples_of

StreamSynchroniser = Any


class Pair(Protocol):
    """One CPI. Its arrays are valid until the next is taken."""

    start: int  # in the transmitted streams
    sent: np.ndarray  # (planes, symbols × active), as `spectra_of` gives them
    echo: np.ndarray  # (antennas, samples)
    delay_samples: float  # what whole samples could not take out
    time_s: float  # of its middle
    timed: bool  # whether the radio's time paired them
    has_data: bool  # enough to tell our own echo from another station's frames


def new_synchroniser(
    config: Config,
    receive_antennas: int,
    symbols: int,
    delay: float,
    *,
    backlog: int | None,
    every: int = 1,
    third_order: bool = False,
    most_bytes: int = 64 << 20,
    wait_s: float = 0.2,  # then back to the scheduler, which may want to stop
    build: str = "auto",
) -> StreamSynchroniser:
    """`delay` is from a transmitted sample to its echo, in samples."""
    return native.engines(build).StreamSynchroniser(
        antennas=config.antennas,
        receive_antennas=receive_antennas,
        fft_size=config.fft_size,
        prefix=config.prefix_samples,
        active_bins=config.active_bins,
        frame_samples=config.frame_samples,
        sample_rate_hz=config.sample_rate_hz,
        symbols=symbols,
        every=every,
        third_order=third_order,
        delay=delay,
        backlog=backlog,
        most_bytes=most_bytes,
        wait_s=wait_s,
    )


def sent_history(config: Config, synchroniser: StreamSynchroniser, keep_more: bool) -> tuple[np.ndarray, int]:
    """(antennas, samples) of all whole symbols that are held, with zeros between; and their first position.

    With `keep_more`, four times as much is held from now on; without, no more than is needed.
    """
    begin, end, runs = synchroniser.history(keep_more)
    samples = np.zeros((config.antennas, end - begin), np.complex64)
    for first, spectra in runs:
        for stream, each in zip(samples[:, first - begin :], spectra, strict=True):
            stream[: len(each) * config.symbol_samples] = samples_of(config, each)
    return samples, begin
