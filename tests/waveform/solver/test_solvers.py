import dataclasses

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from hypothesis import given, settings
from hypothesis import strategies as st

from support import oracles
from support.scenes import TABLE_I, precoder_for

SOLVERS = ("numpy", *native.available_builds())


def untuned(config, rng, penalties, channel=None, reference=None):
    shape = config.subcarriers, config.users, config.antennas
    return isac.Precoder(
        config=config,
        channel=oracles.noise(rng, shape) if channel is None else channel,
        reference=oracles.noise(rng, shape[::-2]) if reference is None else reference,
        gains=np.ones(config.users),
        penalties=penalties,
        evm_db=np.zeros(config.users),
        leakage_db=0,
        leakage_goal_db=0,
    )


@settings(max_examples=250)
@given(
    seed=st.integers(0, 2**32),
    antennas=st.integers(1, 9),
    subcarriers=st.integers(1, 70),
    oversampling=st.integers(1, 8),
    rho=st.sampled_from([0, 0.3, 0.9, 1]),
    papr_db=st.sampled_from([0, 0.001, 1, 3, 12, 60]),
    iterations=st.integers(1, 12),
    data=st.sampled_from([0, 1e-30, 1, 1e5, np.nan]),
    channel=st.sampled_from(["zero", "rank one", "huge", "random"]),
    reference=st.sampled_from(["zero", "impulse", "random"]),
    true_peak=st.booleans(),
)
def test_the_limits_hold_for_anything(
    seed, antennas, subcarriers, oversampling, rho, papr_db, iterations, data, channel, reference, true_peak
):
    rng = np.random.default_rng(seed)
    config = isac.Config(
        antennas=antennas,
        users=rng.integers(1, antennas + 1),
        subcarriers=subcarriers,
        cyclic_prefix=0,
        oversampling=oversampling,
        null_subcarriers=rng.permutation(subcarriers)[: rng.integers(subcarriers)],
        rho=rho,
        papr_db=papr_db,
        frame_format=1 + seed % 2,
        true_peak=true_peak,
    )
    shape = subcarriers, config.users, antennas
    channels = {"zero": np.zeros(shape), "rank one": np.ones(shape), "huge": 1e5 * oracles.noise(rng, shape)}
    references = {"zero": np.zeros(shape[::-2]), "impulse": np.ones(shape[::-2])}
    penalties = 10 ** rng.uniform(-6, 9, iterations)
    precoder = untuned(config, rng, penalties, channels.get(channel), references.get(reference))
    symbols = data * oracles.qpsk(rng, config, 3)
    for solver in SOLVERS:
        oracles.assert_within_limits(precoder.precode(symbols, solver=solver), papr_db)


@pytest.mark.parametrize(
    ("antennas", "users", "subcarriers", "oversampling"),
    [
        (8, 2, 40, 1),
        (8, 2, 40, 2),
        (1, 1, 1, 1),
        (2, 1, 64, 2),
        (3, 2, 11, 8),
        (3, 2, 21, 8),
        (4, 3, 16, 2),
        (3, 3, 63, 3),
        (5, 2, 97, 5),
        (64, 7, 30, 7),
        (2, 1, 4093, 2),
        (9, 4, 1024, 8),
    ],
)
@pytest.mark.parametrize("true_peak", [False, True])
def test_every_build_agrees_with_numpy(rng, antennas, users, subcarriers, oversampling, true_peak):
    config = isac.Config(
        antennas=antennas,
        users=users,
        subcarriers=subcarriers,
        cyclic_prefix=0,
        oversampling=oversampling,
        true_peak=true_peak,
        frame_format=1 + antennas % 2,
    )
    precoder = untuned(config, rng, np.geomspace(0.3, 3, 6))
    symbols = oracles.qpsk(rng, config, 19 if subcarriers < 1000 else 2)
    expected = precoder.precode(symbols, solver="numpy")
    for build in native.available_builds():
        assert np.abs(precoder.precode(symbols, solver=build) - expected).max() < 5e-3


def test_batching_and_threads_change_nothing(rng):
    precoder, symbols = precoder_for(TABLE_I), oracles.qpsk(rng, TABLE_I, 53)
    pieces = [precoder.precode(piece, threads=1) for piece in np.split(symbols, [0, 1, 18])]
    assert np.array_equal(np.concatenate(pieces), precoder.precode(symbols, threads=3))


def test_nan_spoils_only_its_own_symbol(rng):
    precoder, symbols = precoder_for(TABLE_I), oracles.qpsk(rng, TABLE_I, 20)
    clean = precoder.precode(symbols)
    symbols[5, 1, 7] = np.nan
    assert np.flatnonzero((precoder.precode(symbols) != clean).any(axis=(1, 2))).tolist() == [5]


@pytest.mark.parametrize("oversampling", [1, 2])
def test_all_solvers_converge_to_the_dense_transcription(rng, oversampling):
    config = TABLE_I.replace(oversampling=oversampling)
    precoder = dataclasses.replace(precoder_for(config), penalties=np.full(600, 0.5))
    symbols = oracles.qpsk(rng, config, 1)
    expected = oracles.algorithm_1(precoder, symbols[0], 1.0, 2000, over_subcarriers=True)
    for solver in SOLVERS:
        assert np.abs(precoder.precode(symbols, solver=solver)[0] - expected).max() < 5e-3


@pytest.mark.parametrize("oversampling", [1, 2])
@pytest.mark.parametrize("iterations", [1, 7])
def test_paper_admm_is_algorithm_1_step_for_step(rng, oversampling, iterations):
    config = TABLE_I.replace(oversampling=oversampling)
    precoder, symbols = precoder_for(config), oracles.qpsk(rng, config, 2)
    problem = config, precoder.channel, precoder.reference, symbols
    sent = isac.paper_admm(*problem, gains=precoder.gains, penalty=0.7, iterations=iterations)
    expected = oracles.algorithm_1(precoder, symbols[1], 0.7, iterations, over_subcarriers=False)
    assert np.abs(sent[1] - expected).max() < 1e-4


def test_symbols_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match=r"shape \(3, 40\).*users=2, active=40"):
        precoder_for(TABLE_I).precode(np.ones((3, 40)))
