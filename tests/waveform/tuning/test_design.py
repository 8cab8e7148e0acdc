import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
from support.scenes import SMALL, TABLE_I, precoder_for

AT_BOTH_RATES = pytest.mark.parametrize(
    "config", [TABLE_I.replace(oversampling=1), TABLE_I], ids=["1x", "2x"]
)


@AT_BOTH_RATES
def test_the_defaults_are_within_one_percent_of_cvxpy_and_the_certificate_meets_it(rng, config):
    objectives, bounds = [], []
    for seed in range(4):
        precoder, symbols = precoder_for(config, seed), oracles.qpsk(rng, config, 1)
        objectives.append(oracles.objective(precoder, symbols, precoder.precode(symbols))[0])
        bounds.append(oracles.convex_bound(precoder, symbols[0]))
        certificate = isac.certify(precoder, symbols)
        assert certificate.objective[0] == pytest.approx(objectives[-1], rel=1e-5)
        assert 0.999 * bounds[-1] < certificate.lower_bound[0] < bounds[-1] + 1e-6
    assert np.mean(objectives) < 1.01 * np.mean(bounds)


@pytest.mark.parametrize(
    "changes",
    [
        {"rho": 0},
        {"rho": 1},
        {"papr_db": 0},
        {"users": 3},
        {"null_subcarriers": (0, 5, 6), "oversampling": 3},
    ],
)
def test_the_certificate_is_a_bound_however_early_it_stops(rng, changes):
    config = isac.Config(
        antennas=3, subcarriers=12, cyclic_prefix=4, frame_format=1, true_peak=False
    ).replace(**changes)
    precoder, symbols = precoder_for(config), 1.3 * oracles.qpsk(rng, config, 1)
    bound = oracles.convex_bound(precoder, symbols[0])
    found = [isac.certify(precoder, symbols, iterations=count).lower_bound[0] for count in (1, 3, 300)]
    assert max(found) < bound + 1e-6
    assert found[-1] > 0.98 * bound - 1e-4


@AT_BOTH_RATES
def test_quality_at_table_i(rng, config):
    gains, toward = [], []
    for seed in range(20):
        precoder, symbols = precoder_for(config, seed), oracles.qpsk(rng, config, 64)
        sent = precoder.precode(symbols)
        evm_db = 10 * np.log10(np.mean(np.abs(oracles.received(precoder, sent) - symbols) ** 2, axis=(0, 2)))
        assert evm_db.max() <= -20
        assert evm_db == pytest.approx(precoder.evm_db, abs=0.6)
        assert oracles.leakage_db(config, sent) <= -40
        assert isac.certify(precoder, symbols[:16], iterations=40).gap < 0.01
        gains.append(precoder.gains)
        toward += [np.mean(np.abs(oracles.steer(8, angle) @ sent) ** 2) for angle in (-30, 30)]
    assert np.mean(gains) >= 3
    assert np.mean(toward) >= 11


def test_path_loss_changes_only_that_users_gain(rng):
    near = precoder_for(TABLE_I)
    far = isac.design_precoder(TABLE_I, near.channel * np.array([1e-6, 1])[:, None])
    symbols = oracles.qpsk(rng, TABLE_I, 4)
    assert far.gains == pytest.approx(near.gains * [1e-6, 1], rel=1e-5)
    assert np.abs(far.precode(symbols) - near.precode(symbols)).max() < 1e-3


@pytest.mark.parametrize("changes", [{}, {"rho": 0}, {"rho": 1}, {"papr_db": 0}])
@pytest.mark.parametrize("kind", ["rank one", "one user silent", "zero"])
def test_design_copes_with_degenerate_channels(rng, changes, kind):
    config, channel = SMALL.replace(**changes), isac.rician_channel(SMALL)
    channel[:, 1] = channel[:, 0] * (kind == "rank one")
    precoder = isac.design_precoder(config, channel * (kind != "zero"))
    for symbols in (oracles.qpsk(rng, config, 8), np.zeros((2, 2, 40))):
        oracles.assert_within_limits(precoder.precode(symbols), config.papr_db)


def test_a_hard_channel_backs_the_gains_off():
    channel = isac.rician_channel(TABLE_I, k_factor=10, user_angles_deg=(30, 33))
    tuned = isac.design_precoder(TABLE_I, channel)
    assert tuned.evm_db.max() < isac.design_precoder(TABLE_I, channel, gains=3.4).evm_db.max() - 6
    assert tuned.gains.max() < 2.5


def test_reported_noise_raises_the_gains():
    channel = isac.rician_channel(TABLE_I)
    quiet, noisy = (isac.design_precoder(TABLE_I, channel, noise_variance=each) for each in (1e-4, 2))
    assert (noisy.gains > 1.3 * quiet.gains).all()


def test_a_missed_leakage_goal_is_reported(caplog):
    assert not isac.design_precoder(TABLE_I, isac.rician_channel(TABLE_I), iterations=1).leakage_goal_met
    assert "misses the goal" in caplog.text


def test_measured_wifi_channels_do_not_leak(rng, wifi_path):
    config = isac.Config(antennas=3, subcarriers=30, cyclic_prefix=24, frame_format=1, true_peak=False)
    for channel in np.load(wifi_path):
        sent = isac.design_precoder(config, channel).precode(oracles.qpsk(rng, config, 64))
        assert oracles.leakage_db(config, sent) <= -40
