"""The radar's kernels against their twins, on sizes that leave every vector partly full."""

import itertools

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.radar.grid import Grid, Position
from gnuradio.isacprecoder.waveform import ofdm
from scipy import fft

from support.reference import follower, radar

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


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()


def assert_close(found, wanted, tolerance=3e-5):
    found, wanted = np.asarray(found), np.asarray(wanted)
    assert np.abs(found.reshape(wanted.shape) - wanted).max() <= tolerance * np.abs(wanted).max()


def check_transforms(rng, grid, kernels, twins):
    config, shape = grid.config, (grid.config.antennas, grid.config.active_count, grid.symbols)
    length = (grid.symbols - 1) * config.symbol_samples + config.fft_size
    for samples, stride in ((shape[1] * shape[2], 0), (length, config.symbol_samples)):
        given, (found, wanted) = (
            (noise(rng, shape[0], samples), stride, noise(rng, *shape[:2])),
            noise(rng, 2, *shape),
        )
        assert_close(kernels.demodulate(*given, found), twins.demodulate(*given, wanted))
        assert_close(found, wanted)
    kernels.modulate(wanted[:1], symbols := noise(rng, grid.symbols, config.fft_size))
    assert_close(symbols, ofdm.modulate(config, wanted[0].T) * config.active_count**0.5)
    rows, points = wanted.reshape(-1, grid.symbols), 2 * grid.symbols + 1
    assert_close(kernels.spectra(wanted, points, False), fft.fft(rows, points))
    assert_close(kernels.spectra(wanted, points, True), fft.ifft(rows, points, norm="forward"))


def check_products(rng, grid, kernels, twins):
    plane, weights = (grid.config.active_count, grid.symbols), (grid.time_window, grid.band_window)
    sent, (echo, model) = (
        noise(rng, grid.config.antennas, *plane),
        noise(rng, 2, grid.receive_antennas, *plane),
    )
    for layers, outputs, adds in itertools.product(((), plane[:1]), (1, 3, 4, 6), (False, True)):
        channel, out = noise(rng, *layers, len(sent), outputs), noise(rng, outputs, *plane)
        wanted = twins.mix(channel.swapaxes(-1, -2), sent, out.copy(), out if adds else None)
        kernels.mix(channel, sent, out if adds else None, out)
        assert_close(out, wanted)
    sources, (found, wanted) = rng.permutation(np.arange(-1, plane[0] - 1)), noise(rng, 2, *sent.shape)
    kernels.mirror(sent, sources, found), twins.mirror(sent, sources, wanted)
    assert np.array_equal(found, wanted)
    for right, band in itertools.product((sent, echo), (grid.band_window, None)):
        assert_close(kernels.inner(sent, right, weights[0], band), twins.inner(sent, right, weights[0], band))
    for found, wanted in zip(kernels.spread(echo, weights), twins.spread(echo, *weights), strict=True):
        assert_close(found, wanted)
    assert_close(kernels.dot(echo, echo + model), (echo.conj() * (echo + model)).sum())
    assert_close(kernels.turned(echo[:1], *weights[::-1]), echo[0] * np.outer(*weights[::-1]))

    factors = noise(rng, len(echo), 1, grid.symbols)
    for cube, series in ((model, factors), (model[:1], factors), (model, factors[:1])):
        for onto in (None, echo):
            kernels.scale(cube, series, onto, found := np.empty_like(echo))
            assert_close(found, radar.scale(cube, series[:, 0], np.empty_like(echo), onto))
    kernels.match(model, echo, *(sums := noise(rng, 2, len(echo), grid.symbols)))
    assert_close([sums[0], sums[1].real, sums[1].imag], radar.match(model, echo))

    scales = rng.random(len(grid.beams), np.float32)
    wanted = twins.map(sent, echo, *weights, scales)
    powers, peaks, most, median, over = kernels.map(sent, echo, weights, scales, least := wanted.mean())
    assert_close(powers, wanted, 1e-2)  # the map keeps 8 bits between its FFTs
    assert_close(peaks, wanted.max(axis=1), 1e-2)
    assert (most, median) == (peaks.max(), np.sort(powers)[len(powers) // 2])
    assert over == np.flatnonzero(peaks > least).tolist()


def check_atoms(rng, grid, kernels, twins):
    config, plane = grid.config, (grid.config.active_count, grid.symbols)
    sent, weights = noise(rng, config.antennas, *plane), (grid.time_window, grid.band_window)
    delays = (1.9 * config.symbol_samples, config.prefix_samples + 2.2, config.symbol_samples + 1, -1.3, -0.4)
    positions, cubes = (
        [Position(0.7, -2.1, delay) for delay in delays],
        [noise(rng, n, *plane) for n in (4, 3, 3, 4, 2)],
    )
    copies = [each.copy() for each in cubes]
    grams = kernels.atoms(
        sent, weights, [(*each, None, np.eye(1)) for each in zip(positions, copies, strict=True)]
    )
    for found, wanted in zip(
        grams + copies, twins.atoms(sent, positions, cubes, weights) + cubes, strict=True
    ):
        assert_close(found, wanted)

    edged, plain = cubes[-2:]
    fits = ((plain, 1), (edged[:3], 1), (edged, 0.01)) if grid.symbols > 3 else ()  # the last is noise
    for (planes, level), probed in itertools.product(fits, (True, False)):
        atoms = twins.every_atom(planes)
        probes = atoms + 0.01 * noise(rng, *atoms.shape) if probed else None
        gram = twins.inner(probes if probed else atoms, atoms, *weights)
        gram, amounts = (gram + gram.conj().T) / 2, noise(rng, len(gram)).astype(complex) / 100
        model, given = (
            radar.Model(0.7, planes, probes, gram, amounts.copy()),
            ((0.7, 0, 0), planes, probes, gram),
        )
        found = (wanted := noise(rng, grid.receive_antennas, *plane)).copy()
        (
            kernels.add(given, target := level * np.eye(len(gram))[0] * 1j, found),
            twins.add(model, target, wanted),
        )
        moves, _, amounts = kernels.fit(given, weights, amounts, found)
        assert_close(moves, twins.fit(model, wanted, weights)[:3])
        assert_close(amounts, model.weights), assert_close(found, wanted)
        flat = tuple(map(np.ones_like, weights))
        for power in (0, 1e9):
            moves, change = kernels.refine(given, flat, amounts, found, power)
            *wanted_moves, wanted_change = twins.refine(model, wanted, flat, power)
            assert_close(moves, wanted_moves), assert_close(100 + change, 100 + wanted_change)


def check_algebra(rng, module, active, rows, antennas, planes):
    sent, before = noise(rng, 2, active, rows, 2 * rows).astype(complex)
    gram, evidence = (each @ each.conj().swapaxes(1, 2) for each in (sent, 4 * before))
    channel, heard, gains = (
        noise(rng, active, rows, antennas),
        noise(rng, active, rows, planes),
        noise(rng, rows * antennas, planes),
    )
    assert_close(
        module.least_squares(gram, heard), np.linalg.solve(gram * (1 + 2e-6 * np.eye(rows)), heard), 1e-9
    )
    assert_close(module.solve_hermitian(gram[0], heard[0]), np.linalg.solve(gram[0], heard[0]), 1e-9)
    singular = sent[0, :, : (rows + 1) // 2] @ sent[0, :, : (rows + 1) // 2].conj().T
    assert_close(module.pseudo_inverse(singular, 1e-8), np.linalg.pinv(singular, 1e-8), 1e-9)
    found, wanted = module.Regression(), radar.Regression()
    given = gram, evidence, channel.astype(complex), rng.random(active, np.float32)
    assert_close(found.prepare(*given), wanted.prepare(*given), 1e-9)
    assert_close(found.show(heard), wanted.show(heard), 1e-9)
    assert_close(found.explain(heard, gains), wanted.explain(heard, gains), 1e-9)


def check_follower(module):
    """Shared and separate oscillators, weak and strong, with a gap, and beside a late echo."""
    config, antennas, _ = CASES[0]
    grid, rng = Grid(config, antennas, 37, "hann"), np.random.default_rng(0)
    shape, engine = (antennas, config.active_count, 37), module.Follower(module.Grid(grid))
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
        model = np.ascontiguousarray(model)
        engine.steady(model, found, -0.1, late)
        reference = follower.Follower(grid, model, wanted, -0.1, late)
        assert np.shape(engine.applied()) == (chains, 37)
        found -= model
        wanted -= model
        engine.begin(model, found)
        reference.begin(wanted)
        for _ in range(3):
            assert engine.cancel(model, found) == reference.cancel(wanted, wanted)
            np.testing.assert_allclose(engine.applied(), reference.applied, atol=1e-4)
            np.testing.assert_allclose(found, wanted, atol=0.01)


def check_all(module):
    rng = np.random.default_rng(0)
    check_follower(module)
    for sizes in ((11, 7, 2, 5), (16, 4, 3, 1), (1, 1, 1, 1)):
        check_algebra(rng, module, *sizes)
    for config, receive_antennas, symbols in CASES:
        grid, gains = (
            Grid(config, receive_antennas, symbols, "hann"),
            np.append(0.4, np.ones(receive_antennas - 1)),
        )
        kernels = module.Grid(grid)
        kernels.weigh_receivers(gains)
        for check in (check_transforms, check_products, check_atoms):
            check(rng, grid, kernels, radar.Twins(grid, gains))


def drive(build):
    module = native.engines(build).radar_kernels
    module.in_a_crew(3, lambda: check_all(module))
