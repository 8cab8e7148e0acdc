"""The limit between samples, and the output stage, against FFT interpolation and plain NumPy."""

import dataclasses

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.bench import signals
from gnuradio.isacprecoder.transmit.framer import FixedSymbols
from gnuradio.isacprecoder.waveform import ofdm, output
from gnuradio.isacprecoder.waveform.precoder import precode_into
from gnuradio.isacprecoder.waveform.solver.true_peak import interpolate, spread
from scipy import signal

from support import oracles
from support.commands import ROOT
from support.reference import design

SOLVERS = ("numpy", *native.available_builds())
TRUE_PEAK = isac.Config()


def interpolated_power(samples):
    return np.abs(signal.resample(samples, 4 * samples.shape[-1], axis=-1)) ** 2


@pytest.mark.parametrize(
    "config",
    [TRUE_PEAK, TRUE_PEAK.replace(frame_format=1), isac.Config.from_toml(ROOT / "examples" / "radio.toml")],
    ids=["Table I", "format 1", "radio"],
)
def test_one_sample_in_10_000_of_the_stream_is_over_3_9_db_at_most(config):
    peaks_db = {}
    for true_peak in (True, False):
        stream = signals.data_frames(signals.table_precoder(config.replace(true_peak=true_peak)), "64qam")
        assert ofdm.power(stream).max() <= config.papr_limit * 1.0001
        powers = interpolated_power(stream)
        peaks_db[true_peak] = 10 * np.log10(np.quantile(powers, 1 - 1e-4) / powers.mean())
    assert peaks_db[True] <= 3.9 < peaks_db[False]


@pytest.mark.parametrize("solver", native.available_builds())
@pytest.mark.parametrize("iterations", [2, 3, 8])
def test_the_kernel_takes_the_same_bold_steps_as_numpy(rng, solver, iterations):
    usual = dataclasses.replace(
        signals.table_precoder(TRUE_PEAK), penalties=np.geomspace(0.4, 8, iterations), steps=None
    )
    bold, symbols = dataclasses.replace(usual, bold=True), oracles.qpsk(rng, TRUE_PEAK, 20)
    sent = bold.precode(symbols, solver=solver)
    assert (error := ofdm.power(sent - bold.precode(symbols, solver="numpy")).mean()) < 1e-5
    assert iterations < 3 or ofdm.power(sent - usual.precode(symbols, solver=solver)).mean() > 100 * error


@pytest.mark.parametrize("iterations", [1, 2, 40])
def test_the_peak_holds_at_any_count_of_iterations(rng, iterations):
    precoder = signals.table_precoder(TRUE_PEAK)
    precoder = dataclasses.replace(precoder, penalties=np.geomspace(0.4, 8, iterations), steps=None)
    sent = precoder.precode(oracles.qpsk(rng, TRUE_PEAK, 64))
    oracles.assert_within_limits(sent, 3)
    assert np.quantile(interpolated_power(sent), 1 - 1e-4) < 10**0.39


@pytest.mark.parametrize(("oversampling", "gain_db"), [(1, 2.0), (3, 0.2)])
def test_the_peak_falls_at_other_oversampling(rng, oversampling, gain_db):
    config = TRUE_PEAK.replace(oversampling=oversampling, null_subcarriers=range(18, 23))
    symbols = oracles.qpsk(rng, config, 64)
    held, free = (
        np.quantile(interpolated_power(signals.table_precoder(each).precode(symbols)), 1 - 1e-4)
        for each in (config, config.replace(true_peak=False))
    )
    assert 10 * np.log10(free / held) > gain_db


def test_the_fixed_symbols_hold_the_peak_and_stay_in_band():
    fixed = FixedSymbols(TRUE_PEAK, isac.design_reference(TRUE_PEAK))
    symbols = np.vstack([*fixed.head, fixed.radar])[:, TRUE_PEAK.prefix_samples :]
    assert interpolated_power(symbols).max() < 10**0.37
    assert isac.metrics.leakage_db(TRUE_PEAK, symbols[:, None]) < -55


@pytest.mark.parametrize(("oversampling", "error"), [(1, 0.1), (2, 0.04), (4, 0.003)])
def test_the_filter_interpolates_tones_and_has_its_adjoint(rng, oversampling, error):
    frequencies = np.arange(-18, 19)[:, None] / (40 * oversampling)
    times = np.arange(40 * oversampling)
    got = interpolate(oversampling, np.exp(2j * np.pi * frequencies * times))
    fractions = np.arange(1, len(got) + 1)[:, None, None] / (len(got) + 1)
    assert np.abs(got - np.exp(2j * np.pi * frequencies * (times + fractions))).max() < error
    x, y = oracles.noise(rng, (24,)), oracles.noise(rng, (len(got), 24))
    there, back = (
        np.vdot(y, interpolate(oversampling, x)),
        np.vdot(spread(oversampling, y), x),
    )
    assert there == pytest.approx(back, rel=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_symbol_takes_its_level_and_window(rng, monkeypatch, solver):
    precoder = signals.table_precoder(TRUE_PEAK)
    monkeypatch.setenv("ISACPRECODER_SOLVER", solver)
    symbols, levels = oracles.qpsk(rng, TRUE_PEAK, 4 * 19).astype(np.complex64), np.linspace(0.1, 1, 8)
    window = output.EdgeWindow(TRUE_PEAK, 13)
    outputs, expected = np.zeros((2, 8, 4 * 19, TRUE_PEAK.symbol_samples), np.complex64)
    for cells, rows in zip(np.split(symbols, [19]), np.split(outputs, [19], axis=1), strict=True):
        precode_into(precoder, list(cells.transpose(1, 0, 2)), list(rows), levels, solver, 2, window)

    expected[:] = (
        ofdm.add_prefix(TRUE_PEAK, precoder.precode(symbols)).transpose(1, 0, 2) * levels[:, None, None]
    )
    design.blend_edges(expected, TRUE_PEAK.prefix_samples, window.rise)
    np.testing.assert_allclose(outputs, expected, atol=1e-5)


@pytest.mark.parametrize("build", native.available_builds())
def test_every_build_blends_edges_as_numpy_does(rng, monkeypatch, build):
    monkeypatch.setenv("ISACPRECODER_SOLVER", build)
    symbols = oracles.noise(rng, (8, 7, TRUE_PEAK.symbol_samples)).astype(np.complex64)
    window, blended, expected = output.EdgeWindow(TRUE_PEAK, 13), symbols.copy(), symbols.copy()
    for piece in (blended[:, :1], blended[:, 1:]):
        window.apply(list(piece))
    design.blend_edges(expected, TRUE_PEAK.prefix_samples, window.rise)
    assert not np.allclose(expected, symbols)
    np.testing.assert_allclose(blended, expected, atol=1e-6)
