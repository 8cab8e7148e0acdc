import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.air import Air
from gnuradio.isacprecoder.simulation.rician import RicianTaps
from gnuradio.isacprecoder.simulation.targets import Reflections
from scipy import special

from support import oracles
from support.scenes import SMALL, TABLE_I, data_symbols

ONE = isac.Config(antennas=1, users=1, frame_format=1, true_peak=False)
FLAT = np.ones((40, 1, 1))


def test_rician_channels_have_unit_variance_and_lean_toward_the_targets():
    channels = np.array([isac.rician_channel(TABLE_I, seed) for seed in range(400)])
    assert np.mean(np.abs(channels) ** 2) == pytest.approx(1, abs=0.04)
    # With K = 1, half the power adds up over 8 antennas and half does not.
    toward = np.mean(np.abs(channels[:, :, 1] @ oracles.steer(8, 30).conj()) ** 2)
    assert toward == pytest.approx(0.5 * 64 + 0.5 * 8, rel=0.06)
    assert np.abs(np.fft.ifft(channels, axis=1)[:, 4:]).max() < 1e-6


def test_scattering_decorrelates_as_clarke_says(rng):
    fading = RicianTaps(TABLE_I, rng, taps=200, k_factor=0)
    for cycles in (0.1, 0.38, 0.6):
        correlation = np.vdot(fading.at(), fading.at(cycles)) / np.vdot(fading.at(), fading.at())
        assert correlation == pytest.approx(special.j0(2 * np.pi * cycles), abs=0.05)


def test_a_replayed_channel_is_exact_on_every_subcarrier():
    channel, sent = isac.rician_channel(SMALL), data_symbols(SMALL)
    heard = np.array(Air(SMALL, channel=channel, snr_db=None).push(oracles.with_prefixes(SMALL, sent)))
    expected = np.einsum("nul,mln->mun", channel, oracles.spectra(SMALL, sent))
    assert np.abs(oracles.spectra(SMALL, oracles.symbols_of(SMALL, heard)) - expected).max() < 1e-4


def test_delay_and_offsets_move_a_tone_as_they_should():
    tone = np.exp(2j * np.pi * 0.1 * np.arange(50_000))
    air = Air(ONE, channel=FLAT, snr_db=None, delay_samples=3.4, carrier_offset_hz=24e3, clock_offset_ppm=100)
    (heard,) = air.push([tone])
    index = np.arange(len(heard))
    expected = np.exp(2j * np.pi * (0.1 * (index / 1.0001 - 3.4) + 1e-3 * index))
    assert np.abs(heard - expected)[30:].max() < 2e-3


def test_snr_counts_the_noise_in_band():
    (heard,) = Air(ONE, channel=FLAT, snr_db=10).push(np.zeros((1, 100_000)))
    assert np.var(heard) == pytest.approx(0.1 * 2, rel=0.02)


def test_the_rapp_amplifier():
    (heard,) = Air(ONE, channel=FLAT, snr_db=None, amplifier_backoff_db=6.0206).push(
        [np.array([0.01, 2j, -200])]
    )
    assert heard == pytest.approx([0.01, 2j / 2**0.25, -2], rel=1e-4)


def test_chunking_changes_nothing():
    streams = oracles.with_prefixes(SMALL, data_symbols(SMALL))
    settings = {
        "doppler_hz": 300,
        "delay_samples": (2.5, 40),
        "clock_offset_ppm": (90, 0),
        "carrier_offset_hz": 1e4,
    }
    for make in (
        lambda: Air(SMALL, **settings),
        lambda: Reflections(SMALL, [(30, 9, 10), (700, -3)], leakage_db=-120),
    ):
        whole, model = make().push(streams)[0], make()
        pieces = np.concatenate(
            [model.push(piece)[0] for piece in np.split(streams, [1, 5, 700, 20_001], axis=1)]
        )
        assert np.abs(whole - pieces).max() < 1e-4 * np.abs(whole).max()


def test_echoes_follow_the_radar_equation():
    sent, (range_m, rcs_m2) = data_symbols(TABLE_I), (173.2, 5)
    scene = Reflections(
        TABLE_I, [(range_m, 25, -20, rcs_m2)], receive_antennas=3, antenna_gain_dbi=10, noise_figure_db=None
    )
    heard = oracles.symbols_of(TABLE_I, scene.push(oracles.with_prefixes(TABLE_I, sent)))[1:]
    amplitude = np.sqrt(100 * (3e8 / 28e9) ** 2 * rcs_m2 / ((4 * np.pi) ** 3 * range_m**4))
    expected = oracles.echo(TABLE_I, sent, [(range_m, 25, -20, amplitude)], 3)[1:-1]
    assert abs(np.vdot(expected, heard)) / np.vdot(expected, expected).real == pytest.approx(1, abs=3e-3)


def test_radar_noise_is_thermal():
    heard = Reflections(ONE, [], noise_figure_db=3.0103).push(np.zeros((1, 100_000)))
    assert np.var(heard) == pytest.approx(2 * 1.380649e-23 * 290 * 24e6, rel=0.02, abs=0)
