"""How time grows with the problem, and whether memory grows with time."""

import dataclasses
import gc
import math
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..config import Config
from ..simulation.rician import rician_channel
from ..waveform import ofdm
from ..waveform.precoder import Precoder
from ..waveform.reference.design import design_reference
from ..waveform.tuning.design import design_precoder
from .case import Case, repeating, run_in_turn
from .flowgraphs import running
from .sending import precoder_flowgraph
from .usage import resident_mb

_SIZES = ((8, 2, 40), (16, 4, 256), (64, 8, 1024))
_ITERATIONS = 8
_MEMORY_SYMBOLS = 10_000_000


def scaling_lines(rounds: int, seconds: float) -> Iterator[str]:
    yield "antennas  users  subcarriers  reference (s)  ps per iteration and A·N·log2 N, on one thread"
    for antennas, users, subcarriers in _SIZES:
        config = Config(antennas=antennas, users=users, subcarriers=subcarriers, true_peak=False)
        started = time.perf_counter()
        reference = design_reference(config, cache=False)
        reference_s = time.perf_counter() - started
        precoder = design_precoder(config, rician_channel(config), reference)
        penalties = np.geomspace(precoder.penalties[0], precoder.penalties[-1], _ITERATIONS)
        precoder = dataclasses.replace(precoder, penalties=penalties, steps=None)
        count = max(32, (1 << 20) // (antennas * config.fft_size) // 16 * 16)
        symbols = ofdm.random_qpsk(np.random.default_rng(0), (count, users, subcarriers))
        run_in_turn(
            [case := Case("", repeating(partial(precoder.precode, symbols, threads=1), count))],
            rounds,
            seconds,
        )
        work = _ITERATIONS * antennas * config.fft_size * math.log2(config.fft_size)
        yield f"{antennas:8}{users:7}{subcarriers:13}{reference_s:15.1f}{1e12 / case.rate / work:9.0f}"


def memory_line(precoder: Precoder) -> str:
    gc.collect()  # or the earlier cases' flowgraphs would be freed in mid-measurement
    top, block = precoder_flowgraph(precoder, True)
    sizes_mb = []
    with running(top, block) as run:
        for symbols in (_MEMORY_SYMBOLS // 20, _MEMORY_SYMBOLS):
            while block.nitems_written(0) < symbols * precoder.config.symbol_samples:
                run.wait(0.1)
            sizes_mb.append(f"{resident_mb():.1f} MB after {symbols:,} symbols")
    return "Memory: " + ", ".join(sizes_mb)
