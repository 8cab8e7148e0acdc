"""The seam between a channel and a precoder, and the methods that are built in."""

import sys

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.methods import built_in
from gnuradio.isacprecoder.waveform.equal_peak import link_and_radar

from support import oracles
from support.designs import rzf

CONFIG = isac.Config(antennas=4, null_subcarriers=(0,))
CHANNEL = isac.rician_channel(CONFIG)


@pytest.mark.parametrize("design", [*built_in.BUILT_IN, rzf])
@pytest.mark.parametrize("path_gains", [(1, 1), (1e-6, 1e-5), (0, 1e-3)], ids=["unit", "far", "one unserved"])
def test_each_method_reaches_its_users_at_unit_power_whatever_the_path_loss(rng, design, path_gains):
    gains, symbols = np.array(path_gains), oracles.qpsk(rng, CONFIG, 32)
    channel = CHANNEL * gains[:, None]
    sent = isac.make_precoder(design, CONFIG, channel, noise_variance=0.003 * gains**2).precode(symbols)
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.15)
    got = isac.metrics.received(CONFIG, CHANNEL, sent)
    assert (isac.metrics.evm_db(got, symbols, "affine")[gains > 0] < -15).all()


def test_the_linear_precoders_climb_ends_at_the_best_of_its_grid(rng):
    symbols, noise, reference = oracles.qpsk(rng, CONFIG, 64), np.full(2, 0.04), isac.design_reference(CONFIG)

    def worth_db(precode):
        sinr, target_db = link_and_radar(CONFIG, CHANNEL, symbols, precode(symbols), noise)
        return 10 * np.log10(sinr).mean() + target_db

    grid = [
        worth_db(built_in.clipped_linear(CONFIG, CHANNEL, reference, noise, share=share, level_db=level_db))
        for share in built_in.DATA_SHARES[2:]
        for level_db in built_in.CLIPPING_LEVELS_DB
    ]
    assert worth_db(built_in.tuned_linear(CONFIG, CHANNEL, reference, noise)) > max(grid) - 0.3


def raises(config, channel, reference, noise_variance):
    return np.linalg.inv(np.zeros((2, 2)))


def returns_weights(config, channel, reference, noise_variance):
    return np.linalg.pinv(channel)


def takes_too_few(config, channel):
    pass


def precodes(function):
    def mine(*arguments):
        return function

    return mine


SHAPE = r"shape \(n=3, antennas=4, fft_size=80\)"


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (raises, r"function raises raised LinAlgError at .*test_methods.py:\d+: Singular"),
        (
            returns_weights,
            "function returns_weights returned ndarray, but must return a function from symbols",
        ),
        (
            takes_too_few,
            r"takes_too_few raised TypeError.*design\(config, channel, reference, noise_variance\)",
        ),
        (precodes(lambda symbols: 1 / 0), "function mine raised ZeroDivisionError at"),
        (precodes(lambda symbols: symbols), rf"mine returned complex64 of shape \(3, 2, 39\), but.*{SHAPE}"),
        (precodes(lambda symbols: None), f"mine returned NoneType, but.*{SHAPE}"),
        (precodes(lambda symbols: np.full((3, 4, 80), np.nan)), f"mine returned NaN.*{SHAPE}"),
        (precodes(lambda symbols: np.full((3, 4, 80), 1e300)), "mine returned NaN, infinity or values over"),
        ("zero forcing", "must be one of admm, zero_forcing, tuned_linear, paper, a function"),
        ("nowhere.py:design", "there is no file nowhere.py"),
        ("no_such_module:design", "loading no_such_module:design raised ModuleNotFoundError"),
    ],
)
def test_a_faulty_function_is_named_with_what_was_expected(rng, design, message):
    with pytest.raises(ValueError, match=message):
        isac.make_precoder(design, CONFIG, CHANNEL).precode(oracles.qpsk(rng, CONFIG, 3))


def test_a_function_is_found_in_a_file_as_windows_saves_it(rng, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "beside.py").write_text("LEVEL = 2")
    text = "import numpy, beside\ndef flat(*_):\n return lambda s: numpy.full((1, 4, 80), beside.LEVEL)\n"
    (path := tmp_path / "my µ.py").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert (
        isac.make_precoder(f"{path}:flat", CONFIG, CHANNEL).precode(oracles.qpsk(rng, CONFIG, 1)) == 2
    ).all()
    with pytest.raises(ValueError, match="has no function named 'design'"):
        isac.make_precoder(f"{path}:design", CONFIG, CHANNEL)


def test_a_reference_of_ones_own_is_levelled_and_checked(rng):
    own = 1e-7 * oracles.noise(rng, (4, 40))
    for given in (own, lambda config: own):
        reference = isac.make_precoder("admm", CONFIG, CHANNEL, given).reference
        assert np.allclose(reference[:, 1:], own[:, 1:] / np.sqrt(np.mean(np.abs(own[:, 1:]) ** 2)))
        assert not reference[:, 0].any()
    for given, message in (
        (own.T, r"must be \(antennas=4, subcarriers=40\)"),
        (0 * own, "zero on every active subcarrier"),
        (lambda config: own * np.nan, "reference function <lambda> returned NaN"),
        ("paper", "must be an array"),
    ):
        with pytest.raises(ValueError, match=message):
            isac.make_precoder("admm", CONFIG, CHANNEL, given)
