"""Prediction or covariance, chosen for each user from its reports alone."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.sidecar.designer import Designer
from gnuradio.isacprecoder.sidecar.prediction.history import ChannelHistory
from gnuradio.isacprecoder.simulation.rician import RicianTaps, complex_noise, frequency_response
from gnuradio.isacprecoder.wire.messages import DesignSettings, Estimate

from support import oracles
from support.road import Car

CONFIG = isac.Config()
FRAME_S = CONFIG.frame_samples / CONFIG.sample_rate_hz


def report(taps, cycles, frame, rng, user=0, snr_db=25, chains=1):
    noise = 8 / 10 ** (snr_db / 10)
    channel = frequency_response(CONFIG, taps.at(cycles))[:, user] * chains
    return Estimate(channel + complex_noise(rng, (40, 8), noise / 16), user, noise, frame, 1, precoder_age=8)


def choices(rng, cycles, snr_db=25, **fading):
    """After each report. `cycles` has the greatest Doppler shift's phase at each."""
    taps, history, found = RicianTaps(CONFIG, rng, **fading), ChannelHistory(CONFIG, 0), []
    for frame, each in enumerate(cycles):
        history.add(report(taps, each, frame, rng, snr_db=snr_db), None)
        found.append(history.expect(None).scatter is not None)
    return np.array(found)


@pytest.mark.parametrize("snr_db", [0, 25, 50])
@pytest.mark.parametrize("fading", [{}, {"taps": 1, "k_factor": 8}])
def test_a_parked_user_is_predicted_even_after_a_jump_and_a_car_is_not(rng, snr_db, fading):
    assert not choices(rng, np.repeat([0, 100], 30), snr_db, **fading).any()
    if snr_db or not fading:  # else the scatter is under the noise, and either will do
        assert choices(rng, 3111 * FRAME_S * np.arange(40), snr_db, **fading)[12 if snr_db else 24 :].all()


def test_a_walker_is_predicted_and_a_car_that_stops_is_again(rng):
    assert not choices(rng, 15 * FRAME_S * np.arange(100))[60:].any()
    found = choices(rng, 1000 * FRAME_S * np.minimum(np.arange(80), 30))
    assert found[30] and not found[60:].any()


def test_the_choice_is_per_user_and_looks_past_calibrated_skews(rng):
    phases = np.exp(0.3j * np.outer(rng.permutation(8), CONFIG.active_frequencies))
    scene = DesignSettings(CONFIG, isac.design_reference(CONFIG) * phases, np.ones(8), phases, serial=0)
    designer, taps = Designer(scene), RicianTaps(CONFIG, rng, k_factor=4)
    for frame in range(20):
        for user, doppler_hz in enumerate((0, 3111)):
            designer.take(
                report(taps, doppler_hz * FRAME_S * frame, frame, rng, user, chains=phases.T.conj())
            )
        turns = designer.design().precoders
    parked, car = (next(each for each in turns if each.served[user]) for user in (0, 1))
    assert (parked.scatter is None or not parked.scatter[0].any()) and car.scatter[1].any()
    beams = car.channel[:, 1] * phases.T
    assert (np.abs(beams @ oracles.steer(8, -30)) ** 2 > 0.95 * 8 * np.sum(np.abs(beams) ** 2, axis=1)).all()


def test_the_covariance_is_turned_on_to_where_a_passing_car_will_be(rng):
    car, history, errors_deg = Car(-3, 15, 33.3), ChannelHistory(CONFIG, 0), []
    for frame in range(100):
        history.add(Estimate(car.channel(frame, rng), 0, 0.02, frame, 1, precoder_age=8), None)
        row = history.expect(None, afresh=True).channel[0]
        errors_deg.append(
            np.degrees(np.arcsin(np.angle(row[1:] @ row[:-1].conj()) / np.pi) - car.angle(frame + 8))
        )
    assert abs(np.mean(errors_deg[60:])) < 2  # the mean of the past reports lags by 3.8°
