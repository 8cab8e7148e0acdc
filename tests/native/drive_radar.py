"""The radar's kernels against their twins, on sizes that leave every vector partly full."""

import itertools
from unittest import mock

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.radar import kernels as radar_kernels
from gnuradio.isacprecoder.radar.clutter.regression import regression_for
from gnuradio.isacprecoder.radar.clutter.symbol_gains import symbol_gains_for
from gnuradio.isacprecoder.radar.detection.cfar import Cfar
from gnuradio.isacprecoder.radar.grid import Grid, Position
from gnuradio.isacprecoder.radar.kernels import kernels_for
from gnuradio.isacprecoder.radar.twins import Model

from support.reference import follower

CASES = (
    (
        Config(
            antennas=3,
            subcarriers=13,
            cyclic_prefix=3,
            null_subcarriers=(0, 5),
            frame_format=1,
            true_peak=False,
        ),
        2,
        37,
    ),
    (
        Config(
            antennas=2,
            subcarriers=22,
            cyclic_prefix=0,
            receive_spacing_wavelengths=1.3,
            frame_format=1,
            true_peak=False,
        ),
        3,
        96,
    ),
    (
        Config(antennas=7, subcarriers=5, cyclic_prefix=1, oversampling=1, frame_format=1, true_peak=False),
        1,
        3,
    ),
    (
        Config(
            antennas=1,
            users=1,
            subcarriers=1,
            cyclic_prefix=0,
            oversampling=1,
            frame_format=1,
            true_peak=False,
        ),
        1,
        1,
    ),
)


def results(grid, kernels):
    rng, config = np.random.default_rng(0), grid.config

    def noise(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)

    plane, count = (config.active_count, grid.symbols), grid.receive_antennas
    weights = grid.time_window, grid.band_window
    sent, echo, edged = noise(config.antennas, *plane), noise(count, *plane), noise(4, *plane)
    length = (grid.symbols - 1) * config.symbol_samples + config.fft_size
    for streams, stride in (
        (noise(len(sent), sent[0].size), None),
        (noise(len(sent), length), config.symbol_samples),
    ):
        yield kernels.demodulate(streams, stride, noise(*sent.shape[:2]), sent)
        yield sent.copy()
    yield kernels.mix(noise(count, len(sent)), sent, np.empty_like(echo))
    yield kernels.mix(noise(plane[0], count, len(sent)), sent, echo, echo)
    for outputs in (3, 4, 6):
        yield kernels.mix(noise(outputs, len(sent)), sent, noise(outputs, *plane), noise(outputs, *plane))
    kernels.mirror(
        sent, rng.permutation(np.arange(-1, plane[0] - 1, dtype=np.int32)), images := noise(*sent.shape)
    )
    yield images
    for right in (sent, echo):
        yield kernels.inner(sent, right, *weights)
        yield kernels.inner(sent, right, grid.time_window, None)
    yield from map(np.array, spread := kernels.spread(echo, *weights))
    yield np.array(kernels.extremes(spread.by_symbol))
    yield np.isnan(kernels.extremes(np.float32([1, np.nan, 2]))).astype(int)
    yield from kernels.pattern(kernels.inner(sent, sent, *weights))
    delays = (1.9 * config.symbol_samples, config.prefix_samples + 2.2, config.symbol_samples + 1, -1.3, -0.4)
    cubes = [noise(4, *plane), noise(3, *plane), noise(3, *plane), edged, plain := noise(2, *plane)]
    yield from kernels.atoms(sent, [Position(0.7, -2.1, delay) for delay in delays], cubes, weights)
    yield from np.concatenate(cubes[:-1])
    yield from plain
    fits = ((plain, 1), (edged[:3], 1), (edged, 0.01)) if grid.symbols > 3 else ()  # the last is noise
    for (planes, level), probed in itertools.product(fits, (True, False)):
        atoms = kernels.every_atom(planes)
        probes = atoms + 0.01 * noise(*atoms.shape) if probed else None
        gram = kernels.inner(probes if probed else atoms, atoms, *weights)
        model = Model(0.7, planes, probes, (gram + gram.conj().T) / 2, noise(len(gram)).astype(complex) / 100)
        kernels.add(model, level * np.eye(len(gram))[0] * 1j, echo := noise(count, *plane))
        yield np.array(kernels.fit(model, echo, weights))[:3]
        for power in (0, 1e9):
            *moves, change = kernels.refine(model, echo, (grid.flat_time, grid.flat_band), 0.01, power)
            yield from (np.array(moves), np.array(100 + change))
        yield from (model.weights, echo.copy())
    powers, peaks = kernels.map(sent, echo, *weights, rng.random(len(grid.beams), np.float32))
    yield from (powers.at(*np.indices(powers.shape)), peaks)


def regressions(solver, active, rows, antennas, planes):
    rng = np.random.default_rng(0)
    sent, before, channel, heard, gains = (
        rng.normal(size=(*shape, 2)).view(complex)[..., 0]
        for shape in (
            *[(active, rows, 2 * rows)] * 2,
            (active, rows, antennas),
            (active, rows, planes),
            (rows * antennas, planes),
        )
    )
    gram, evidence = (each @ each.conj().swapaxes(1, 2) for each in (sent, 4 * before))
    regression = regression_for(channel.shape, solver)
    yield regression.solve(gram, heard)
    yield regression.prepare(gram, evidence, channel, rng.random(active, np.float32))
    yield regression.show(heard)
    yield regression.explain(heard, gains)


def by_symbol(grid, solver):
    rng, kernels = np.random.default_rng(0), symbol_gains_for(grid, solver)
    shape = grid.receive_antennas, grid.config.active_count, grid.symbols
    model, view, other = rng.standard_normal((3, *shape, 2), "f4").view("c8")[..., 0]
    for cube, factors in ((model, view[:, 0]), (model[:1], view[:, 0]), (model, view[:1, 0])):
        yield kernels.scale(cube, factors, np.empty_like(model))
        yield kernels.scale(cube, factors, other, other).copy()
    yield from kernels.match(model, view)


def follows_as_the_reference_does(build):
    """Shared and separate oscillators, weak and strong, with a gap, and beside a late echo."""
    config, antennas, _ = CASES[0]
    grid, rng = Grid(config, antennas, 37, "hann"), np.random.default_rng(0)
    shape, sizes = (antennas, config.active_count, 37), (config.fft_size, config.symbol_samples)
    engine = native.engines(build).Follower(antennas, *sizes, config.active_bins, grid.time_window)
    for chains, level, gap, late in (
        (1, 300, 0, 0),
        (2, 300, 0, 0),
        (1, 1, 0, 0),
        (1, 300, 3, 0),
        (2, 50, 0, 1),
    ):
        model, hiss = rng.standard_normal((2, *shape, 2), "f4").view("c8")[..., 0]
        gains = np.exp(1j * np.cumsum(0.1 + 0.03 * rng.normal(size=(chains, 1, 37)), axis=2)).astype("c8")
        gains[..., 9 : 9 + gap] = 0
        model *= level
        found, wanted = model * gains + hiss, model * gains + hiss
        engine.measure(model, found)
        engine.steady(found, -0.1, late)
        reference = follower.Follower(grid, model, wanted, -0.1, late)
        assert engine.applied.shape == (chains, 37)
        found -= model
        wanted -= model
        engine.begin(model, found)
        reference.begin(wanted)
        for _ in range(3):
            assert engine.cancel(model, found, found) == reference.cancel(wanted, wanted)
            np.testing.assert_allclose(engine.applied, reference.applied, atol=1e-4)
            np.testing.assert_allclose(found, wanted, atol=0.01)


def screens_as_the_cfar_does(build):
    """With a factor just under, and just over, that at which the first of a few peaks passes."""
    config, antennas, symbols = CASES[0]
    rng, grid = np.random.default_rng(0), Grid(config, antennas, symbols, "hann")
    kernels = kernels_for(grid, build)
    for method in ("os", "ca") * 8:
        sent, echo = (
            rng.normal(size=(count, 11, symbols, 2)).astype("f4").view("c8")[..., 0] for count in (3, 2)
        )
        powers, peaks = kernels.map(sent, echo, *grid.windows.plain, np.ones(len(grid.beams), "f4"))
        assert kernels.median(powers) == kernels_for(grid, "numpy").median(powers) > 0
        cfar, least = Cfar(peaks.shape, 2, method, 1e-3), float(np.sort(peaks.ravel())[-20])
        rows, columns = np.nonzero(peaks > least)
        thresholds = cfar.thresholds(powers, rows, powers.best_beams(rows, columns), columns)
        critical = cfar.factor * float((peaks[rows, columns] / thresholds).max())
        for cfar.factor, passes in ((0.9999 * critical, True), (1.01 * critical, False)):
            assert kernels.may_pass(powers, peaks, least, cfar) == passes


def drive(build):
    screens_as_the_cfar_does(build)
    follows_as_the_reference_does(build)
    with mock.patch.multiple(radar_kernels, _SHARED_CELLS=0, _SHARED_PRODUCTS=0):  # so that threads are used
        compare(build)
    for sizes in ((11, 7, 2, 5), (16, 4, 3, 1), (1, 1, 1, 1)):
        for found, wanted in zip(regressions(build, *sizes), regressions("numpy", *sizes), strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-9 * np.abs(wanted).max())


def compare(build):
    for config, receive_antennas, symbols in CASES:
        grid = Grid(config, receive_antennas, symbols, "hann")
        grid.receive_gains[0] = 0.4
        for found, wanted in zip(by_symbol(grid, build), by_symbol(grid, "numpy"), strict=True):
            np.testing.assert_allclose(found, wanted, atol=3e-5 * np.abs(wanted).max())
        both = [list(results(grid, kernels_for(grid, name))) for name in (build, "numpy")]
        for index, (found, wanted) in enumerate(zip(*both, strict=True)):
            assert found.shape == wanted.shape
            tolerance = 3e-5 if index < len(both[0]) - 2 else 1e-2  # the map keeps 8 bits between its FFTs
            assert np.abs(found - wanted).max() <= tolerance * np.abs(wanted).max(), (config, index)
