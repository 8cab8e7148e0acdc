"""The design for affine receivers, judged by the dense equations."""

import dataclasses

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.rician import RicianTaps, frequency_response
from gnuradio.isacprecoder.waveform import ofdm
from gnuradio.isacprecoder.waveform.analyser import peak_density
from gnuradio.isacprecoder.waveform.solver import problem
from gnuradio.isacprecoder.waveform.solver.true_peak import interpolate
from gnuradio.isacprecoder.waveform.tuning import affine_search, trials, unfolded
from gnuradio.isacprecoder.waveform.tuning.design import tune

from support import oracles
from support.scenes import GUARDED, SMALL, TABLE_I

TWO_ANTENNAS = GUARDED.replace(antennas=2, users=1, target_angles_deg=0)


def noise_at(config, snr_db):
    return config.antennas / 10 ** (snr_db / 10)


def affine(config, channel, **settings):
    return isac.design_precoder(config, channel, equaliser="affine", **settings)


def judged(precoder, noise, symbols=None, leakage_room_db=0.3):
    """The users' mean SINR and the weaker target's power, in dB, of symbols inside the limits."""
    config = precoder.config
    symbols = oracles.qpsk(np.random.default_rng(1), config, 48) if symbols is None else symbols
    sent = precoder.precode(symbols, threads=1)
    oracles.assert_within_limits(sent, config.papr_db)
    assert oracles.leakage_db(config, sent) < precoder.leakage_goal_db + leakage_room_db
    sinr_db = oracles.affine_sinr_db(config, precoder.channel, symbols, sent, noise)
    return np.array([sinr_db.mean(), oracles.weaker_target_db(config, sent)])


def change_from_plain(config, channels, noise, told=True):
    changes = []
    for channel in channels:
        settings = {"noise_variance": noise if told else None}
        plain = isac.design_precoder(config.replace(true_peak=False), channel, **settings)
        changes.append(judged(affine(config, channel, **settings), noise) - judged(plain, noise))
    return np.array(changes).T


@pytest.mark.parametrize(
    ("config", "angles_deg", "snr_db", "told", "radar_gain_db"),
    [
        (TABLE_I, None, 25, True, 1.8),
        (TABLE_I, None, 25, False, 1.6),
        (TABLE_I, None, 10, True, 0.1),
        (TABLE_I, (-5, 55), 25, True, 0.6),
        (TABLE_I.replace(true_peak=True), None, 25, True, 1.8),
        (TABLE_I.replace(papr_db=8, users=3), (-50, 0, 20), 25, True, 0.2),
        (TWO_ANTENNAS, (20,), 25, True, 0.7),
    ],
)
def test_users_keep_their_sinr_and_the_radar_gains(config, angles_deg, snr_db, told, radar_gain_db):
    channels = [isac.rician_channel(config, 500 + seed, user_angles_deg=angles_deg) for seed in range(4)]
    sinr_db, radar_db = change_from_plain(config, channels, noise_at(config, snr_db), told)
    assert abs(sinr_db.mean()) < 0.4 and sinr_db.min() > -1
    assert radar_db.mean() > radar_gain_db


def test_on_the_measured_wifi_channel_the_radar_gains_most(wifi_path):
    config = isac.Config(antennas=3, subcarriers=30, cyclic_prefix=24, frame_format=1, true_peak=False)
    channels = np.load(wifi_path)[3::20]
    sinr_db, radar_db = change_from_plain(config, channels, noise_at(config, 28) * np.var(channels))
    assert sinr_db.min() > -0.7 and radar_db.min() > 1.5 and radar_db.mean() > 3


def test_with_few_spare_antennas_the_rare_symbol_that_leaks_much_is_allowed_for(wifi_path):
    """A trial of 96 symbols missed it, and left one of these channels 0.1 dB inside the goal of -40."""
    config = isac.Config(antennas=3, subcarriers=30, cyclic_prefix=24)
    symbols = ofdm.random_qpsk(np.random.default_rng(0), (1024, 2, 30))
    for channel in np.load(wifi_path)[:24]:
        precoder = affine(config, channel, noise_variance=noise_at(config, 20) * np.var(channel))
        assert oracles.leakage_db(config, precoder.precode(symbols, threads=1)) < -41


def test_rho_walks_from_all_radar_to_all_data():
    channel, noise = isac.rician_channel(TABLE_I, 500, user_angles_deg=(-5, 55)), noise_at(TABLE_I, 25)
    configs = [TABLE_I.replace(rho=rho) for rho in (0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 1)]
    sinr_db, radar_db = np.array(
        [judged(affine(each, channel, noise_variance=noise), noise) for each in configs]
    ).T
    assert (np.diff(sinr_db) > 1).all() and (np.diff(radar_db[1:]) < 0).all()
    assert radar_db[1] == pytest.approx(radar_db[0], abs=0.05)  # so little data costs the radar nothing
    reference = isac.design_reference(TABLE_I) @ oracles.synthesis(TABLE_I).T
    assert sinr_db[0] < -30 and radar_db[0] == pytest.approx(
        oracles.weaker_target_db(TABLE_I, reference), abs=0.05
    )
    assert (
        sinr_db[-1] > judged(isac.design_precoder(configs[-1], channel, noise_variance=noise), noise)[0] - 0.3
    )


def test_given_gains_are_kept_and_users_get_the_offset_that_is_stated(rng):
    channel, symbols, offsets = isac.rician_channel(TABLE_I, 500), oracles.qpsk(rng, TABLE_I, 64), []
    for gain in (1.5, 2.5, 3.2):
        precoder = affine(TABLE_I, channel, gains=gain, iterations=12)
        assert precoder.gains == pytest.approx([gain] * 2) and precoder.iterations == 12
        alone = np.einsum("nul,ln->un", channel, precoder.reference) / gain
        got = oracles.received(precoder, precoder.precode(symbols))
        taper = (precoder.wanted(symbols) - precoder.offsets[:, None] * alone) / symbols
        assert (
            np.abs(taper - taper[0, 0].real).max() < 1e-9
            and 0.8 < taper.real.mean() <= taper.real.max() < 1 + 1e-9
        )
        assert np.mean(np.abs(got - precoder.wanted(symbols)) ** 2) < 0.005
        offsets.append(precoder.offsets[0])
    assert 1 > offsets[0] > offsets[1] > offsets[2] > 0.4


@pytest.mark.parametrize("true_peak", [False, True])
@pytest.mark.parametrize("levels", [8, 16], ids=["64qam", "256qam"])
def test_dense_constellations_arrive_without_error_at_a_high_snr(rng, levels, true_peak):
    config, noise = TABLE_I.replace(true_peak=true_peak), noise_at(TABLE_I, 45)
    precoder = affine(config, isac.rician_channel(config, 501), noise_variance=noise)
    half_step = np.sqrt(1.5 / (levels**2 - 1))
    symbols = (2 * rng.integers(levels, size=(200, 2, 40, 2)) + 1 - levels) @ [half_step, 1j * half_step]
    sinr_db, radar_db = judged(precoder, noise, symbols)
    assert sinr_db > 33 and radar_db > 4.7
    got = oracles.received(precoder, precoder.precode(symbols)) - symbols
    errors = (got - got.mean(axis=0)) + oracles.noise(rng, got.shape, noise) / precoder.gains[:, None]
    assert np.mean(np.maximum(abs(errors.real), abs(errors.imag)) > half_step) < 1e-3


@pytest.mark.parametrize("changes", [{}, {"true_peak": True}, {"true_peak": True, "oversampling": 1}])
def test_the_certificate_meets_cvxpy_on_the_problem_that_was_solved(rng, changes):
    config = isac.Config(
        antennas=3, subcarriers=20, cyclic_prefix=4, frame_format=1, true_peak=False
    ).replace(**changes)
    precoder = affine(config, isac.rician_channel(config), noise_variance=[0.003, 0.03], iterations=200)
    assert precoder.offsets.all() and precoder.weights[0] > precoder.weights[1] > 1
    symbols, points = oracles.qpsk(rng, config, 1), None
    if config.true_peak:
        points = np.hstack(list(interpolate(config.oversampling, np.eye(config.fft_size)))).T
    bound = oracles.convex_bound(precoder, symbols[0], points)
    found = [isac.certify(precoder, symbols, iterations=count) for count in (1, 3, 400)]
    assert max(each.lower_bound[0] for each in found) < bound + 1e-6
    assert found[-1].lower_bound[0] > 0.99 * bound
    objective = oracles.objective(precoder, symbols, precoder.precode(symbols))[0]
    assert found[-1].objective[0] == pytest.approx(objective, rel=1e-4) and objective < 1.03 * bound


@pytest.mark.parametrize("changes", [{}, {"rho": 0}, {"rho": 1}, {"papr_db": 0}])
@pytest.mark.parametrize("kind", ["rank one", "zero", "all noise", "no noise"])
def test_it_copes_with_degenerate_input(rng, changes, kind):
    config, channel = SMALL.replace(**changes), isac.rician_channel(SMALL) * (kind != "zero")
    if kind == "rank one":
        channel[:, 1] = channel[:, 0]
    noise, precoder = {"all noise": 1e300, "no noise": 1e-300}.get(kind), None
    for _ in range(2):
        precoder = tune(config, channel, None, noise, iterations=8, equaliser="affine", previous=precoder)
        oracles.assert_within_limits(precoder.precode(oracles.qpsk(rng, config, 4)), config.papr_db)


def test_an_unserved_user_costs_nothing_and_path_loss_changes_only_a_gain(rng):
    channel, symbols = isac.rician_channel(TABLE_I, 500), oracles.qpsk(rng, TABLE_I, 48)
    near = affine(TABLE_I, channel, noise_variance=0.03)
    far = affine(TABLE_I, channel * [[1e-6], [1]], noise_variance=[0.03e-12, 0.03])
    assert far.gains == pytest.approx(near.gains * [1e-6, 1], rel=1e-4)
    alone = affine(TABLE_I, channel * [[1], [0]], noise_variance=0.03)
    assert alone.offsets[1] == 0 and alone.offsets[0] > 1.1 * near.offsets[0]
    assert np.abs(alone.precode(symbols) - alone.precode(symbols * [[1], [0]])).max() < 1e-5


def test_a_plain_design_has_no_offset_and_ignores_its_predecessor(rng):
    channel, symbols = isac.rician_channel(TABLE_I), oracles.qpsk(rng, TABLE_I, 2)
    plain = tune(TABLE_I, channel, None, previous=affine(TABLE_I, channel))
    assert np.array_equal(plain.wanted(symbols), symbols) and (plain.weights == 1).all()
    assert np.array_equal(plain.precode(symbols), isac.design_precoder(TABLE_I, channel).precode(symbols))
    with pytest.raises(ValueError, match="plain, affine"):
        isac.design_precoder(TABLE_I, channel, equaliser="gain")


@pytest.mark.parametrize(
    ("config", "seed", "taps", "remedy"), [(GUARDED, 602, 1, "dimming"), (TWO_ANTENNAS, 3, 4, "taper")]
)
def test_power_does_not_pile_up_on_a_few_subcarriers(rng, monkeypatch, config, seed, taps, remedy):
    def peak_db(precoder):
        spectra = oracles.spectra(config, precoder.precode(oracles.qpsk(rng, config, 200)))
        return 10 * np.log10(np.mean(np.abs(spectra) ** 2, axis=0).max())

    config = config.replace(frame_format=2)
    channel = isac.rician_channel(config, seed, taps=taps, user_angles_deg=(20,) if taps > 1 else None)
    # The pile's height depends on the reference, which differs with the processor's rounding.
    precoders = [affine(config, channel, reference=isac.design_reference(config, seed=n)) for n in range(4)]
    flat_db = [peak_db(each) for each in precoders]
    assert max(flat_db) < 4
    if remedy == "taper":  # alone, or dimming would make up for its loss
        flat_db = [peak_db(dataclasses.replace(each, dimming=1, shading=1)) for each in precoders]
        monkeypatch.setattr(problem, "_DATA_DENSITY", np.inf)
    piled_db = [peak_db(dataclasses.replace(each, dimming=1, shading=1)) for each in precoders]
    assert np.mean(piled_db) > np.mean(flat_db) + 2


def test_over_relaxation_saves_an_iteration_and_costs_neither_users_nor_radar(monkeypatch):
    config = TWO_ANTENNAS.replace(frame_format=2, true_peak=True)
    noise = noise_at(config, 25)
    monkeypatch.setattr(unfolded, "shortest", lambda *_: None)

    def means():
        channels = (isac.rician_channel(config, seed) for seed in range(6))
        precoders = [affine(config, channel, noise_variance=noise) for channel in channels]
        return np.mean([(each.iterations, *judged(each, noise)) for each in precoders], axis=0)

    bold = means()
    monkeypatch.setattr(affine_search, "_OVER_RELAXED_COUNTS", ())
    iterations, sinr_db, radar_db = bold - means()
    assert iterations <= -1 and sinr_db > -0.15 and radar_db > -0.05


@pytest.fixture
def solver_runs(monkeypatch):
    runs, send = [], trials.send_training
    monkeypatch.setattr(trials, "send_training", lambda *given: runs.append(1) or send(*given))
    return runs


def following(config, doppler_cycles, count):
    """Precoders for reports with any phase and delay, and noise estimates that are 5% off."""
    rng = np.random.default_rng(500)
    fading, reference, precoder = RicianTaps(config, rng), isac.design_reference(config), None
    for index in range(count):
        turns = rng.random(config.users) + np.outer(
            np.fft.fftfreq(config.subcarriers), rng.random(config.users)
        )
        channel = (
            frequency_response(config, fading.at(index * doppler_cycles))
            * np.exp(2j * np.pi * turns)[..., None]
        )
        noise = noise_at(config, 25) * rng.normal(1, 0.05, config.users)
        yield (precoder := tune(config, channel, reference, noise, equaliser="affine", previous=precoder))


def test_a_slowly_changing_channel_seldom_needs_the_solver(solver_runs):
    first, *_, last = following(TABLE_I, 0.002, 200)
    assert len(solver_runs) < 20
    assert not np.allclose(first.gains, last.gains, rtol=0.01)
    assert np.array_equal(last.gains, list(following(TABLE_I, 0.002, 200))[-1].gains)


@pytest.mark.parametrize(("config", "seed"), [(TABLE_I, 27), (TWO_ANTENNAS, 20)], ids=["8", "2"])
def test_leakage_near_its_goal_gets_a_new_trial_before_fading_takes_it_over(rng, config, seed):
    config = config.replace(frame_format=2, true_peak=True)
    fading, precoder, leakages_db = RicianTaps(config, np.random.default_rng(seed)), None, []
    symbols = oracles.qpsk(rng, config, 256)
    for index in range(32):
        channel = frequency_response(config, fading.at(0.01 * index))
        precoder = tune(config, channel, None, noise_at(config, 25), equaliser="affine", previous=precoder)
        leakages_db.append(oracles.leakage_db(config, precoder.precode(symbols)))
    assert max(leakages_db) < precoder.leakage_goal_db


def test_the_spectrum_is_flattened_once_a_moved_channel_rests(rng, solver_runs):
    config = TWO_ANTENNAS.replace(frame_format=2, true_peak=True)

    def peak(precoder):
        return peak_density(
            config, oracles.spectra(config, precoder.precode(oracles.qpsk(rng, config, 2000)))
        ).max()

    def designed(seed, previous):
        return tune(config, isac.rician_channel(config, seed), None, equaliser="affine", previous=previous)

    precoders = [designed(1000, None)]
    for _ in range(20):
        solver_runs.clear()
        precoders.append(designed(1003, precoders[-1]))
    assert peak(precoders[1]) > 2 and peak(precoders[-1]) < 1.85 and not solver_runs


@pytest.mark.parametrize(("config", "room_db"), [(TABLE_I, 0.2), (TWO_ANTENNAS, 0.5)], ids=["8", "2"])
def test_over_a_long_run_it_is_as_good_as_a_cold_design(config, room_db):
    noise, changes = noise_at(config, 25), []
    for warm in list(following(config, 0.03, 1500))[9::10]:
        cold = affine(config, warm.channel, noise_variance=noise)
        changes.append(
            [
                *(judged(warm, noise, leakage_room_db=3) - judged(cold, noise)),
                warm.iterations / cold.iterations,
            ]
        )
    sinr_db, radar_db, work = np.mean(changes, axis=0)
    assert sinr_db > -room_db and radar_db > -room_db / 2 and work < 1.15


@pytest.mark.parametrize("change", ["rho", "papr_db", "noise", "user leaves", "hard channel"])
def test_a_real_change_gets_a_full_design(change):
    channel, noise = isac.rician_channel(TABLE_I, 500), 0.03
    config = TABLE_I.replace(**{"rho": {"rho": 0.5}, "papr_db": {"papr_db": 5}}.get(change, {}))
    previous = dataclasses.replace(affine(TABLE_I, channel, noise_variance=noise), config=config)
    if change == "user leaves":
        channel = channel * [[1], [0]]
    if change == "hard channel":
        channel = isac.rician_channel(TABLE_I, k_factor=10, user_angles_deg=(30, 33))
    given = config, channel, None, noise * (10 if change == "noise" else 1)
    warm, cold = (tune(*given, equaliser="affine", previous=each) for each in (previous, None))
    assert warm.gains == pytest.approx(cold.gains) and warm.offsets == pytest.approx(cold.offsets)


def test_beams_that_move_cost_few_trials(solver_runs):
    channel, reference = isac.rician_channel(TABLE_I, 500), isac.design_reference(TABLE_I)
    precoder = affine(TABLE_I, channel)
    solver_runs.clear()
    for step in range(1, 21):
        turned = reference * oracles.steer(8, step / 2)[:, None].conj()
        config = TABLE_I.replace(target_angles_deg=(step / 2 - 30, step / 2 + 30))
        precoder = tune(config, channel, turned, equaliser="affine", previous=precoder)
    assert 1 <= len(solver_runs) <= 6
    assert judged(precoder, noise_at(TABLE_I, 25))[0] > 23
