"""Drives the precoder for the sanitizers, from two threads, with arrays no larger than they must be."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.waveform import admm, solvers


def stream(build, subcarriers, oversampling, antennas, users, counts=(1, 3, 17, 41)):
    rng = np.random.default_rng(subcarriers)

    def noise(*shape):
        return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()

    for count in counts:
        config = Config(
            antennas=antennas,
            users=users,
            subcarriers=subcarriers,
            oversampling=oversampling,
            cyclic_prefix=count % 2 * subcarriers // 3,
        )
        factors = admm.factorise(config, noise(subcarriers, users, antennas), noise(antennas, subcarriers))
        inputs = [noise(count, subcarriers) for _ in range(users)]
        inputs[0][0, 0] = np.nan
        outputs = [noise(count, config.symbol_samples) for _ in range(antennas)]
        rows = np.arange(count)[::-1] if count > 3 else None
        problem = config, factors, np.full(1 + count % 4, 0.5)
        solvers.solve_into(
            *problem, inputs, outputs, np.ones(antennas), rows, build, 3, lambda: time.sleep(0)
        )
        assert np.abs(outputs).max() ** 2 < 2.005


def drive(build):
    small = [(size, 1, 3, 3) for size in (1, 2, 7, 11, 63, 97)]
    oversampled = [(3, 3, 9, 7), (40, 2, 9, 7), (15, 7, 4, 2), (97, 2, 4, 2)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda sizes: stream(build, *sizes), small + oversampled))
    stream(build, 1024, 2, 24, 1, counts=[2])  # large enough to prefetch
