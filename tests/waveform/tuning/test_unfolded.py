"""Short runs with fitted steps, against the longer ones that they stand in for."""

import dataclasses
import runpy

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.waveform import ofdm
from gnuradio.isacprecoder.waveform.tuning import unfolded
from gnuradio.isacprecoder.waveform.tuning.design import tune
from scipy import signal

from support import oracles
from support.commands import ROOT

SOLVERS = ("numpy", *native.available_builds())
TABLE_I = isac.Config(true_peak=False)
RADIO = isac.Config.from_toml(ROOT / "examples" / "radio.toml")


def designed(config, seed=500, snr_db=25, **settings):
    noise = config.antennas / 10 ** (snr_db / 10)
    channel = isac.rician_channel(config, seed)
    return isac.design_precoder(config, channel, noise_variance=noise, equaliser="affine", **settings)


def judged(precoder):
    """Iterations; and in dB the SINR, the weaker target's power and the true peak."""
    config = precoder.config
    sent = precoder.precode(symbols := oracles.qpsk(np.random.default_rng(1), config, 192))
    oracles.assert_within_limits(sent, config.papr_db)
    assert oracles.leakage_db(config, sent) < precoder.leakage_goal_db
    sinr_db = oracles.affine_sinr_db(config, precoder.channel, symbols, sent, config.antennas / 10**2.5)
    peak = np.quantile(np.abs(signal.resample(sent, 4 * config.fft_size, axis=-1)) ** 2, 1 - 1e-4)
    return precoder.iterations, sinr_db.mean(), oracles.weaker_target_db(config, sent), 10 * np.log10(peak)


@pytest.mark.parametrize(
    ("config", "saved"),
    [(TABLE_I, 1), (TABLE_I.replace(true_peak=True), 1), (RADIO, 1.5)],
    ids=["Table I", "true peak", "radio"],
)
def test_they_save_iterations_and_cost_users_radar_and_peak_next_to_nothing(config, saved, monkeypatch):
    short = [judged(designed(config, seed)) for seed in range(500, 506)]
    monkeypatch.setattr(unfolded, "shortest", lambda *_: None)
    full = [judged(designed(config, seed)) for seed in range(500, 506)]
    iterations, sinr_db, radar_db, peak_db = np.mean(np.subtract(short, full), axis=0)
    assert iterations <= -saved and sinr_db > -0.1 and radar_db > -0.1 and peak_db < 0.05


@pytest.mark.parametrize(
    ("column", "factor"),
    [(8, 1.2), (2, 0.9), (8, 0.5)],
    ids=["leaks", "starves the users", "starves the radar"],
)
def test_steps_that_do_worse_in_their_trial_are_not_taken(column, factor, monkeypatch):
    assert designed(TABLE_I).steps is not None
    spoiled = unfolded._TABLES[False][4].copy()
    spoiled[:, column] *= factor
    monkeypatch.setitem(unfolded._TABLES, False, {4: spoiled})
    assert designed(TABLE_I).steps is None


def test_a_given_count_of_iterations_crowded_users_and_no_oversampling_get_the_usual_steps():
    assert designed(TABLE_I, iterations=5).steps is None
    assert designed(TABLE_I.replace(antennas=3, papr_db=4)).steps is None
    assert designed(TABLE_I.replace(oversampling=1)).steps is None


def test_a_design_that_needs_no_trial_keeps_the_steps():
    first = designed(TABLE_I)
    later = tune(TABLE_I, 1.01 * first.channel, None, 0.025, equaliser="affine", previous=first)
    assert later.memory.design.run is first.memory.design.run and np.array_equal(later.steps, first.steps)


def test_another_count_of_penalties_is_refused_unless_the_steps_go(rng):
    short, symbols = designed(TABLE_I), oracles.qpsk(rng, TABLE_I, 16)
    with pytest.raises(ValueError, match=f"{short.iterations} rows for 10 penalties"):
        dataclasses.replace(short, penalties=np.geomspace(0.4, 40, 10))
    longer = dataclasses.replace(short, penalties=np.geomspace(0.4, 40, 10), steps=None)
    assert longer.iterations == 10 and longer.steps is None
    assert isac.certify(longer, symbols).gap < isac.certify(short, symbols).gap


@pytest.mark.parametrize("solver", native.available_builds())
@pytest.mark.parametrize("config", [TABLE_I, RADIO, RADIO.replace(subcarriers=67, oversampling=1)])
def test_the_kernel_takes_the_same_steps_as_numpy(rng, config, solver):
    table, symbols = unfolded._TABLES[True][5], oracles.qpsk(rng, config, 20)
    precoder = dataclasses.replace(designed(config), penalties=0.4 * table[:, 0], steps=table[:, 1:])
    error = precoder.precode(symbols, solver=solver) - precoder.precode(symbols, solver="numpy")
    assert ofdm.power(error).mean() < 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_steps_can_break_the_limits(rng, solver):
    base, symbols = designed(RADIO), oracles.qpsk(rng, RADIO, 4)
    for count in [*range(1, 17), *[16] * 16]:
        steps = rng.choice([-16, 0, 1, 16], (count, 8), p=[0.45, 0.05, 0.05, 0.45])
        steps[0, 0], steps[:, -1] = 1, rng.integers(3, size=count)
        precoder = dataclasses.replace(base, penalties=10 ** rng.uniform(-6, 9, count), steps=steps)
        oracles.assert_within_limits(precoder.precode(symbols, solver=solver), RADIO.papr_db)


@pytest.mark.parametrize(
    "steps",
    [
        np.ones(8),
        np.ones((4, 7)),
        np.ones((17, 8)),
        np.ones((4, 8), complex),
        np.full((4, 8), np.nan),
        np.full((4, 8), 0.5),
        np.ones((4, 8)) * [1, 17, 1, 1, 1, 1, 1, 1],
        np.ones((4, 8)) * [1, 1, 1, 1, 1, 1, 1, -1],
        "1",
    ],
)
def test_bad_steps_are_refused(steps):
    with pytest.raises(ValueError, match="steps"):
        dataclasses.replace(designed(TABLE_I), penalties=np.ones(len(steps)), steps=steps)


def test_the_script_fits_a_table_as_good_as_ours():
    script = runpy.run_path(str(ROOT / "scripts" / "fit_steps.py"))
    cases = [script["Case"](TABLE_I.replace(true_peak=True), seed, 5) for seed in range(2)]
    ours = unfolded._TABLES[False][3].copy()
    ours[:, 0] = np.log(ours[:, 0])
    tables = script["fit"](cases, 3, 0.25), ours, script["first_guess"](3)[0]
    new, old, guess = (np.linalg.norm(script["residuals"](cases, each, 0.25)) for each in tables)
    assert new < old < guess / 2
