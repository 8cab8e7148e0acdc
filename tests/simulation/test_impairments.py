import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.air import Air
from gnuradio.isacprecoder.simulation.impairments import Impairments

TWO = isac.Config(antennas=2, users=2, frame_format=1, true_peak=False)


def test_dc_and_tone_have_their_levels_for_each_user():
    air = Air(TWO, snr_db=None, input_dbfs=-10, dc_db=(10, None), tone_db=(None, -7), tone_hz=-2.4e6)
    spectra = np.abs(np.fft.fft(air.push(np.zeros((2, 10_000)))) / 10_000) ** 2
    wanted = np.zeros((2, 10_000))
    wanted[0, 0], wanted[1, -1000] = 0.2 * 10, 0.2 * 10**-0.7
    assert spectra == pytest.approx(wanted, rel=1e-4, abs=1e-9)


def test_phase_noise_decorrelates_as_its_linewidth_says():
    heard = Impairments(1e6, linewidth_hz=5e3).push(np.ones(400_000, np.complex64))
    for lag in (10, 60):
        assert np.mean(heard[lag:] * heard[:-lag].conj()) == pytest.approx(
            np.exp(-np.pi * 5e-3 * lag), abs=0.03
        )


def test_samples_are_dropped_at_the_end_of_each_period():
    heard = Impairments(1e6, drop_samples=2, drop_period_samples=5).push(np.arange(12, dtype=np.complex64))
    assert heard.tolist() == [0, 1, 2, 5, 6, 7, 10, 11]


def test_bursts_have_their_power_length_and_period():
    heard = Air(TWO, snr_db=None, burst_db=(3, None), burst_s=1e-4, burst_period_s=1e-3).push(
        np.zeros((2, 96_000))
    )
    hit = heard[0].reshape(4, -1) != 0
    assert (hit == hit[0]).all() and hit[0].sum() == 2400 and not heard[1].any()
    assert np.var(heard[0][hit.ravel()]) == pytest.approx(2 * 10**0.3, rel=0.05)


def test_the_gain_steps_only_between_periods():
    gains = Impairments(1e5, gain_step_db=-2).push(np.ones(4000, np.complex64)).reshape(-1, 100)
    assert (gains == gains[:, :1]).all() and np.unique(gains) == pytest.approx([10**-0.1, 1])


def test_chunking_changes_nothing():
    faults = {"dc_db": 0, "tone_db": 0, "tone_hz": 1234.5, "linewidth_hz": 100, "phase_noise_deg": 9}
    faults |= {"burst_db": 0, "burst_period_s": 7e-4, "gain_step_db": 3, "gain_period_s": 1e-4}
    whole, radio = (Impairments(1e6, **faults, drop_samples=300, drop_period_samples=1000) for _ in range(2))
    samples = np.ones(5000, np.complex64)
    pieces = [radio.push(piece) for piece in np.split(samples, [0, 1, 700, 750, 1000, 3900])]
    assert np.abs(np.concatenate(pieces) - whole.push(samples)).max() < 1e-4


def test_the_snr_changes_in_mid_run():
    air, silence = Air(TWO, snr_db=None), np.zeros((2, 20_000))
    assert not np.any(air.push(silence))
    air.set_snr_db((10, 20))
    assert np.var(air.push(silence), axis=1) == pytest.approx([0.4, 0.04], rel=0.03)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"tone_db": 0, "tone_hz": 13e6}, "tone_hz"),
        ({"dc_db": (1, 2, 3)}, "dc_db has 3 values for 2 users"),
        ({"drop_samples": 10, "drop_period_samples": 10}, "drop_samples"),
        ({"linewidth_hz": -1}, "linewidth_hz"),
    ],
)
def test_bad_faults_are_refused(faults, message):
    with pytest.raises(ValueError, match=message):
        Air(TWO, **faults)
