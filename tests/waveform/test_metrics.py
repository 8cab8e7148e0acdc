import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.waveform import admm, baselines

from support import oracles
from support.scenes import GUARDED, TABLE_I, precoder_for


def test_interpolation_finds_the_peak_between_two_samples():
    two_tones = 1 + np.exp(2j * np.pi * (np.arange(4) + 0.5) / 4)
    assert isac.metrics.papr_db(two_tones) == pytest.approx(10 * np.log10(1 + np.cos(np.pi / 4)))
    assert isac.metrics.papr_db(two_tones, 8) == pytest.approx(10 * np.log10(2))


def test_leakage_counts_null_subcarriers_too(rng):
    sent = oracles.noise(rng, (5, 4, 128))
    assert isac.metrics.leakage_db(GUARDED, sent) == pytest.approx(oracles.leakage_db(GUARDED, sent))


def test_each_equaliser_removes_what_it_fits(rng):
    symbols = oracles.qpsk(rng, TABLE_I, 4000)
    slope, offset = oracles.noise(rng, (2, 2, 40))
    for kind, clean in (
        ("gain", 2j * symbols),
        ("plain", slope * symbols),
        ("affine", slope * symbols + offset),
    ):
        strength = 4 if kind == "gain" else np.mean(np.abs(slope) ** 2, axis=1)
        found = isac.metrics.evm_db(clean + oracles.noise(rng, clean.shape, 1e-3), symbols, kind)
        assert found == pytest.approx(10 * np.log10(1e-3 / strength), abs=0.1)


def test_zero_forcing_has_no_interference_and_clipping_lowers_its_peaks(rng):
    channel, symbols = isac.rician_channel(TABLE_I), oracles.qpsk(rng, TABLE_I, 200)
    sent = baselines.zero_forcing(TABLE_I, channel, symbols)
    assert isac.metrics.evm_db(isac.metrics.received(TABLE_I, channel, sent), symbols).max() < -100
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.02)
    clipped = baselines.clip_and_filter(TABLE_I, sent)
    assert isac.metrics.papr_db(clipped).max() < 5 < isac.metrics.papr_db(sent).mean()
    assert oracles.leakage_db(TABLE_I, clipped) < -100


@pytest.mark.parametrize("users", [2, 4])
def test_the_total_power_design_meets_the_trust_region_conditions(rng, users):
    config = GUARDED.replace(users=users, rho=0.6)
    precoder, symbols = precoder_for(config), oracles.qpsk(rng, config, 1)
    factors = admm.factorise(config, precoder.channel / precoder.gains[:, None], precoder.reference)
    x = oracles.spectra(config, baselines.total_power_design(config, factors, symbols))[0].T.ravel()
    channel, reference = oracles.scaled_parts(precoder)
    h = oracles.dense_channel(channel) * np.sqrt(0.6 / symbols.size)
    slope = (
        h.conj().T @ (h @ x - np.sqrt(0.6 / symbols.size) * symbols[0].T.ravel())
        - 0.4 * reference.T.ravel() / x.size
    )
    multiplier = -np.vdot(x, slope).real / x.size
    assert np.mean(np.abs(x) ** 2) == pytest.approx(1, abs=1e-4)
    assert np.linalg.norm(slope + multiplier * x) < 1e-3 * np.linalg.norm(slope)
    assert multiplier > -np.linalg.eigvalsh(h.conj().T @ h).min()
