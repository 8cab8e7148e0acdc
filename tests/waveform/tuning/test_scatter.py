"""The design for users who are known by their covariance, against the cost written out with that matrix."""

import dataclasses

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.sidecar.prediction.covariance import from_covariance
from gnuradio.isacprecoder.waveform.tuning.design import tune

from support import oracles

SMALL = isac.Config(antennas=3, subcarriers=16, cyclic_prefix=4, true_peak=False)


def covariance(antennas, rays):
    """From {angle in degrees: power}."""
    return sum(
        power * np.outer((a := oracles.steer(antennas, angle)).conj(), a) for angle, power in rays.items()
    )


def designed(config, rays, phases=None, knows_scatter=True, **settings):
    noise = config.antennas / 10**2.5
    told = [from_covariance(config, covariance(config.antennas, each), noise, phases) for each in rays]
    channel = np.stack([each.channel for each in told], axis=1)
    scatter = np.array([each.scatter for each in told]) if knows_scatter else None
    return tune(
        config, channel, None, noise, equaliser="affine", scatter=scatter, chain_phases=phases, **settings
    )


def skews(config):
    return np.exp(0.4j * np.outer(np.arange(config.antennas) ** 2, np.arange(config.subcarriers)))


@pytest.mark.parametrize("is_skewed", [False, True])
def test_data_is_kept_out_of_another_users_scatter(rng, is_skewed):
    """Each user's reflection leaves the array near the other's direct ray."""
    config, rays = isac.Config(), ({-30: 0.9, 24: 0.1}, {30: 0.9, -22: 0.1})
    phases = skews(config) if is_skewed else np.ones((8, 40))
    symbols = oracles.qpsk(rng, config, 64)

    def sinr_db(precoder):
        oracles.assert_within_limits(sent := precoder.precode(symbols), config.papr_db)
        assert oracles.leakage_db(config, sent) < -40
        rows = [
            sum(
                power**0.5 * np.exp(2j * n) * oracles.steer(8, angle)
                for n, (angle, power) in enumerate(each.items())
            )
            for each in rays
        ]
        return oracles.affine_sinr_db(config, phases.T.conj()[:, None] * rows, symbols, sent, 0.025).min()

    aware, blind = (designed(config, rays, phases, each) for each in (True, False))
    assert sinr_db(aware) > sinr_db(blind) + 3


@pytest.mark.parametrize("solver", native.available_builds())
@pytest.mark.parametrize("users", [2, 5])
def test_the_kernel_solves_it_as_numpy_does_and_reads_only_the_served(rng, solver, users):
    part = designed(SMALL, [{-30: 1, 0: 0.2}, {40: 1, 10: 0.1, 70: 0.1}], skews(SMALL))
    config, places = SMALL.replace(users=users), [0, users - 1]
    channel, scatter = np.zeros((16, users, 3), complex), np.zeros((users, 3, 3), complex)
    channel[:, places], scatter[places] = part.channel, part.scatter
    precoder = tune(
        config, channel, None, 0.01, equaliser="affine", scatter=scatter, chain_phases=skews(SMALL)
    )
    symbols = oracles.qpsk(rng, config, 20)
    wanted = precoder.precode(symbols, solver="numpy")
    symbols[:, 1:-1] = 5
    assert np.mean(np.abs(precoder.precode(symbols, solver=solver) - wanted) ** 2) < 1e-4
    assert (
        np.mean(np.abs(oracles.received(precoder, wanted) - precoder.wanted(symbols))[:, places] ** 2) < 0.2
    )


def test_the_certificate_meets_cvxpy(rng):
    import cvxpy

    phases = skews(SMALL)
    precoder = designed(SMALL, [{-10: 1, 20: 0.2}, {50: 1, -50: 0.1}], phases, iterations=200)
    precoder = dataclasses.replace(precoder, offsets=[0.3, 0.6], gains=2 * precoder.gains)
    symbols, (channel, reference) = oracles.qpsk(rng, SMALL, 1), oracles.scaled_parts(precoder)
    x, cost = cvxpy.Variable(reference.shape, complex=True), 0
    for user, wanted in enumerate(precoder.wanted(symbols[0])):
        away = cvxpy.multiply(phases.conj(), x - precoder.offsets[user] * reference)
        root = np.linalg.cholesky(precoder.scatter[user] + 1e-9 * np.eye(3)).conj().T / precoder.gains[user]
        error = cvxpy.sum(cvxpy.multiply(channel[:, user].T, x), axis=0) - wanted
        cost += precoder.weights[user] * (cvxpy.sum_squares(error) + cvxpy.sum_squares(root @ away))
    overlap = cvxpy.real(cvxpy.sum(cvxpy.multiply(reference.conj(), x))) / reference.size
    cost = 0.9 * cost / symbols.size + 0.1 * (1 + np.mean(np.abs(reference) ** 2) - 2 * overlap)
    limits = [cvxpy.abs(x @ oracles.synthesis(SMALL).T) <= 10 ** (3 / 20), cvxpy.norm(x, axis=1) <= 4]
    optimum = cvxpy.Problem(cvxpy.Minimize(cost), limits).solve("CLARABEL")
    found = isac.certify(precoder, symbols, iterations=400)
    assert 0.99 * optimum < found.lower_bound[0] < optimum + 1e-5
    x.value = oracles.spectra(SMALL, precoder.precode(symbols))[0]
    assert found.objective[0] == pytest.approx(cost.value, rel=1e-3) and found.gap < 0.1


@pytest.mark.parametrize("changes", [{"rho": 0}, {"rho": 1}, {"papr_db": 0}, {"antennas": 1, "users": 1}])
def test_the_limits_hold_at_the_ends_of_the_settings(rng, changes):
    config = SMALL.replace(**changes)
    precoder = designed(config, [{-30: 1, 0: 1, 50: 1}] * config.users)
    oracles.assert_within_limits(precoder.precode(oracles.qpsk(rng, config, 4)), config.papr_db)


@pytest.mark.parametrize(
    "scatter", [np.eye(3), -np.ones((2, 3, 3)), np.triu(np.ones((2, 3, 3))), np.full((2, 3, 3), np.nan)]
)
def test_what_is_no_covariance_is_refused(scatter):
    with pytest.raises(ValueError, match="scatter"):
        isac.design_precoder(SMALL, isac.rician_channel(SMALL), equaliser="affine", scatter=scatter)


def test_one_precoder_refuses_more_users_than_antennas():
    config = SMALL.replace(users=4)
    with pytest.raises(ValueError, match="cannot serve 4 users with 3 antennas"):
        isac.design_precoder(config, isac.rician_channel(config))
