"""Skipping the reports of a slow channel."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.sidecar.designer import Designer
from gnuradio.isacprecoder.sidecar.prediction.thinning import Thinning
from gnuradio.isacprecoder.simulation.rician import RicianTaps, complex_noise, frequency_response
from gnuradio.isacprecoder.wire.messages import DesignSettings, Estimate, encode_estimate

from support import oracles

CONFIG = isac.Config()
NOISE = 8 / 10**2.5
FRAME_S = CONFIG.frame_samples / CONFIG.sample_rate_hz


def report(rng, channel, frame, user=0, noise=NOISE, session=1, age=4):
    heard = (channel[:, user] + complex_noise(rng, (40, 8), noise / 16)) * np.exp(6j * rng.random())
    return Estimate(heard, user, noise, frame, session, precoder_age=age)


@pytest.mark.parametrize(("doppler_hz", "gaps"), [(0, {8}), (1, {4, 8}), (20, {1}), (3111, {1})])
def test_the_slower_the_channel_the_fewer_pass(rng, doppler_hz, gaps):
    taps, thinning = RicianTaps(CONFIG, rng), Thinning(CONFIG)
    channels = (frequency_response(CONFIG, taps.at(doppler_hz * FRAME_S * frame)) for frame in range(120))
    passed = [frame for frame, each in enumerate(channels) if thinning.passes(report(rng, each, frame))]
    assert set(np.diff(passed)[-8:]) <= gaps


def test_noisy_reports_are_all_kept_for_averaging(rng):
    channel, thinning = isac.rician_channel(CONFIG), Thinning(CONFIG)
    assert all(thinning.passes(report(rng, channel, frame, noise=8)) for frame in range(90))  # at 0 dB


@pytest.mark.parametrize("age", [8, None])
@pytest.mark.parametrize("doppler_hz", [2, 3])
def test_a_channel_that_needs_prediction_keeps_every_report(rng, doppler_hz, age):
    taps, thinning = RicianTaps(CONFIG, rng), Thinning(CONFIG)
    for frame in range(200):
        channel = frequency_response(CONFIG, taps.at(doppler_hz * FRAME_S * frame))
        assert thinning.passes(report(rng, channel, frame, age=age))


@pytest.mark.parametrize("change", ["channel", "level", "noise", "session"])
def test_a_sudden_change_passes_at_once_and_so_does_the_next(rng, change):
    channel, thinning, frame = isac.rician_channel(CONFIG), Thinning(CONFIG), 0
    while not (thinning.passes(report(rng, channel, frame)) and frame > 60):
        frame += 1
    assert not thinning.passes(report(rng, channel, frame + 1))
    channel = {"channel": channel + 0.2 * isac.rician_channel(CONFIG, 1), "level": 2 * channel}.get(
        change, channel
    )
    others = {"noise": {"noise": 2 * NOISE}, "session": {"session": 2}}.get(change, {})
    assert all(thinning.passes(report(rng, channel, frame + later, **others)) for later in (2, 3))


def test_a_precoder_is_aimed_at_the_middle_of_the_frames_that_it_serves(rng):
    channel, thinning = isac.rician_channel(CONFIG), Thinning(CONFIG)
    added = [thinning.added_age for frame in range(90) if thinning.passes(report(rng, channel, frame))]
    assert added[0] == 0 and added[-1] == np.mean(range(8))


def test_a_transmitter_tells_the_designer_the_mean_age_of_the_reports_that_it_keeps_back(rng):
    transmitter, channel, passed = isac.transmitter(CONFIG), isac.rician_channel(CONFIG), []
    transmitter._station.sidecar.submit = passed.extend
    for frame in range(90):  # each precoder comes 3 frames late, and then serves 8
        sent = replace(report(rng, channel, frame, age=3 + (frame - 3) % 8), link=b"\2" + bytes(245))
        transmitter._station.take_report(encode_estimate, sent)
    assert [(each.sequence, each.precoder_age, each.link) for each in passed[-2:]] == [
        (80, 6, b""),
        (88, 6, b""),
    ]


@pytest.mark.parametrize("doppler_hz", [0, 2])
def test_users_do_not_notice(rng, monkeypatch, doppler_hz):
    taps, symbols = RicianTaps(CONFIG, rng), oracles.qpsk(rng, CONFIG, 32)
    channels = [frequency_response(CONFIG, taps.at(doppler_hz * FRAME_S * frame)) for frame in range(165)]

    def run():
        designer, sinrs_db, made = Designer(DesignSettings(CONFIG, isac.design_reference(CONFIG))), [], set()
        for frame in range(160):
            for user in (0, 1):
                designer.take(report(rng, channels[frame], frame, user))
            made.add(precoder := designer.design().precoder)
            if frame > 60 and frame % 5 == 0:
                sent = precoder.precode(symbols)
                sinrs_db.append(oracles.affine_sinr_db(CONFIG, channels[frame + 4], symbols, sent, NOISE))
        return np.mean(sinrs_db), len(made)

    sinr_db, designs = run()
    monkeypatch.setattr(Thinning, "passes", lambda *_: True)
    full_sinr_db, all_designs = run()
    assert sinr_db > full_sinr_db - 0.2 and (doppler_hz or designs < 0.7 * all_designs)
