"""The precoder against its twin, from two threads, with arrays no larger than they must be."""

from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.waveform import ofdm
from gnuradio.isacprecoder.waveform.output import EdgeWindow
from gnuradio.isacprecoder.waveform.solver import admm, dispatch, kernel
from gnuradio.isacprecoder.waveform.solver.problem import pose, pose_in_numpy
from gnuradio.isacprecoder.waveform.tuning import trials

from support.reference import design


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
            true_peak=count in (17, 18),
        )
        factors = admm.factorise(config, noise(subcarriers, users, antennas), noise(antennas, subcarriers))
        inputs = [noise(count, subcarriers) for _ in range(users)]
        inputs[0][0, 0] = np.nan
        problem = config, factors, np.full(1 + count % 4, 0.5), inputs
        shape = count, config.symbol_samples
        sent, expected = ([noise(*shape) for _ in range(antennas)] for _ in range(2))
        window = EdgeWindow(config, config.prefix_samples // 2)
        dispatch.solve_into(*problem, sent, np.ones(antennas), build, 3, window)
        dispatch.solve_into(*problem, expected, np.ones(antennas), "numpy", 3)
        blended = np.array(expected)
        native.engines(build).blend_edges(
            tuple(blended), config.prefix_samples, window.rise, 0 * window.carries
        )
        design.blend_edges(expected, config.prefix_samples, window.rise)
        np.testing.assert_allclose(blended, expected, atol=1e-5)
        np.testing.assert_allclose(sent, expected, atol=1e-2)


def stream_past_the_caches(build):
    """Which must change nothing, for rows on cache lines or off them."""
    rng, config = (
        np.random.default_rng(0),
        Config(antennas=2, users=1, subcarriers=8, cyclic_prefix=4, frame_format=1, true_peak=False),
    )
    channel, reference, symbols = (
        rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()
        for shape in ((8, 1, 2), (2, 8), (1, 44, 8))
    )
    results = []
    for least_bytes, skew in ((1 << 30, 0), (0, 0), (0, 1)):
        memory = np.empty(2 * 45 * 24 + 8, np.complex64)
        on_a_line = memory[-memory.ctypes.data % 64 // 8 :][: 2 * 45 * 24]
        outputs = list(on_a_line.reshape(2, -1)[:, skew:][:, : 44 * 24].reshape(2, 44, 24))
        with mock.patch.object(kernel, "_STREAMED_BYTES", least_bytes):
            problem = config, admm.factorise(config, channel, reference), np.ones(2), list(symbols)
            dispatch.solve_into(*problem, outputs, np.ones(2), build, 2, EdgeWindow(config, 3))
        results.append(outputs)
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


def measures_trials(build):
    rng = np.random.default_rng(2)
    for antennas, users, subcarriers, count in ((3, 2, 13, 32), (1, 1, 16, 16), (2, 1, 22, 48)):
        config = Config(
            antennas=antennas,
            users=users,
            subcarriers=subcarriers,
            cyclic_prefix=2,
            null_subcarriers=(0, 5),
            frame_format=1,
            true_peak=False,
        )
        symbols = ofdm.random_qpsk(rng, (count, users, config.active_count))
        channel = ofdm.random_qpsk(rng, (config.active_count, users, antennas))
        sent = ofdm.random_qpsk(rng, (count, antennas, config.fft_size))
        sent += 3 * ofdm.modulate(config, symbols[:, :1] + 1)
        given = config, channel, symbols - symbols.mean(axis=0), sent
        found, wanted = trials.measure_affine(*given, build), design.measure_affine(*given)
        for ours, theirs in zip(found, wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-5)


def poses_problems(build):
    """The users' basis is free, so factors are compared by what does not depend on it."""

    def invariants(posed):
        factors = posed.factors
        adjoint = factors.rows.conj().transpose(0, 2, 1)
        gram = factors.strengths[..., None] * np.eye(factors.rows.shape[1])
        np.testing.assert_allclose(factors.rows @ adjoint, gram, atol=1e-5 * gram.max())
        fits = (adjoint @ each for each in (factors.rows, factors.rotation, factors.offset[..., None]))
        return posed.taper, posed.offset, factors.reference, np.sort(factors.strengths), *fits

    rng = np.random.default_rng(3)
    for antennas, users in ((1, 1), (2, 1), (2, 2), (3, 3), (7, 5)):
        config = Config(
            antennas=antennas,
            users=users,
            subcarriers=11,
            cyclic_prefix=2,
            null_subcarriers=(0, 5),
            frame_format=1,
            true_peak=False,
        )
        channel = 0.5 * rng.normal(size=(11, users, 2 * antennas)).view(complex)
        channel[1], channel[2, 0], channel[3] = 0, 0, channel[3, 0]  # nobody, one missing, all in one place
        reference = rng.normal(size=(antennas, 22)).view(complex)
        given = (
            config,
            channel,
            reference,
            rng.uniform(0.4, 1, users),
            1 + 9 * rng.random(users),
            rng.random(11),
        )
        found, wanted = invariants(pose(*given, None, build)), invariants(pose_in_numpy(*given, None, None))
        for ours, theirs in zip(found, wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


def drive(build):
    poses_problems(build)
    measures_trials(build)
    stream_past_the_caches(build)
    small = [(size, 1, 3, 3) for size in (1, 2, 7, 11, 24)]
    oversampled = [(3, 3, 9, 7), (40, 2, 3, 2), (64, 2, 2, 1), (15, 7, 2, 2), (97, 2, 1, 1)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda sizes: stream(build, *sizes), small + oversampled))
    for oversampling in (1, 2):
        stream(build, 24, oversampling, 3, 1, counts=[17])  # looks between the samples only once
    stream(build, 1024, 2, 48, 1, counts=[4])  # large enough to prefetch
