"""The precoder against its twin, from two threads, with arrays no larger than they must be."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.waveform import admm, kernel, solvers


def stream(build, subcarriers, oversampling, antennas, users, counts=(1, 18, 35)):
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
            frame_format=1 + count % 2,
            true_peak=count == 18,
        )
        factors = admm.factorise(config, noise(subcarriers, users, antennas), noise(antennas, subcarriers))
        inputs = [noise(count, subcarriers) for _ in range(users)]
        inputs[0][0, 0] = np.nan
        rows, phasors = (np.arange(count)[::-1], np.exp(1j * np.arange(count))) if count > 1 else (None, None)
        problem = config, factors, np.full(1 + count % 4, 0.5), inputs
        sent, expected = ([noise(count, config.symbol_samples) for _ in range(antennas)] for _ in range(2))
        for solver, outputs in ((build, sent), ("numpy", expected)):
            solvers.solve_into(*problem, outputs, np.ones(antennas), rows, solver, 3, _yield, phasors)
        np.testing.assert_allclose(sent, expected, atol=1e-2)
        width = config.prefix_samples // 2
        kernel.blend_edges(build, sent, config.prefix_samples, np.ones(width, "f4"), noise(antennas, width))


def _yield():
    time.sleep(0)


def drive(build):
    small = [(size, 1, 3, 3) for size in (1, 2, 7, 11, 24)]
    oversampled = [(3, 3, 9, 7), (40, 2, 3, 2), (64, 2, 2, 1), (15, 7, 2, 2), (97, 2, 1, 1)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda sizes: stream(build, *sizes), small + oversampled))
    stream(build, 1024, 2, 48, 1, counts=[4])  # large enough to prefetch
