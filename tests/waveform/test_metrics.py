import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.waveform import baselines, watch
from gnuradio.isacprecoder.waveform.solver import admm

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


def tones(powers_at_hz, count=40_000):
    time_s = np.arange(count) / GUARDED.sample_rate_hz
    return sum(np.sqrt(power) * np.exp(2j * np.pi * hz * time_s) for hz, power in powers_at_hz.items())


def test_the_spectrum_is_a_density_with_each_tone_on_its_own_side(rng):
    streams = np.stack([tones({-3e6: 2}), oracles.noise(rng, 40_000, 0.5)])
    frequencies_hz, density_db = isac.metrics.spectrum_db(GUARDED, streams, 512)
    step_hz = GUARDED.sample_rate_hz / 512
    assert frequencies_hz[density_db[0].argmax()] == pytest.approx(-3e6, abs=step_hz)
    assert np.sum(10 ** (density_db / 10), axis=1) * step_hz == pytest.approx([2, 0.5], rel=0.02)


def test_adjacent_power_is_of_the_worse_side_inside_the_filter():
    stream = tones({1e6: 1, -15e6: 1e-3, 15e6: 1e-4, 10.2e6: 1e-2})  # the channel is 19.2 MHz wide
    assert isac.metrics.adjacent_channel_db(GUARDED, stream) == pytest.approx(10 * np.log10(0.0101), abs=0.02)
    assert isac.metrics.adjacent_channel_db(GUARDED, stream, width_hz=16e6) == pytest.approx(-30, abs=0.02)


def test_the_true_peak_of_two_tones_is_3_db_wherever_the_samples_fall():
    stream = 1 + np.exp(2j * np.pi * (np.arange(4000) + 0.5) / 4)
    assert isac.metrics.true_peak_db(stream, 0) == pytest.approx(10 * np.log10(2), abs=0.01)
    assert isac.metrics.true_peak_db(stream, 0, 1) == pytest.approx(10 * np.log10(1 + np.cos(np.pi / 4)))
    assert isac.metrics.true_peak_db(stream, 0.5, 16) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("config", "stream", "cause"),
    [
        (TABLE_I.replace(oversampling=1), np.ones(999), "raise the oversampling"),
        (TABLE_I, np.ones((999, 8)), "last axis needs 160 samples"),
        (TABLE_I, np.full(999, np.nan), "NaN"),
    ],
)
def test_the_analyser_names_what_it_cannot_measure(config, stream, cause):
    with pytest.raises(ValueError, match=cause):
        isac.metrics.adjacent_channel_db(config, stream)


def test_the_display_reads_pieces_of_a_stream_as_it_would_the_whole(rng):
    streams = tones({1e6: 1, -15e6: 1e-5})[None] + oracles.noise(rng, (4, 40_000), 1e-8)
    pieces = [streams[:, first : first + 3000] for first in range(0, 36_000, 3777)]
    reading = watch.analyse(GUARDED, [*pieces, 0 * streams, streams[:, :10]])
    assert reading.adjacent_channel_db == pytest.approx(-50, abs=0.1) and reading.true_peak_db < 0.2
    assert watch.analyse(GUARDED.replace(oversampling=1), pieces).adjacent_channel_db is None
