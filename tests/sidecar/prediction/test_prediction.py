"""The designer's view of users who move, against the simulated channel itself."""

import logging
from collections import deque

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common.reporting import FaultLog
from gnuradio.isacprecoder.sidecar.designer import Designer
from gnuradio.isacprecoder.sidecar.prediction.alignment import ReportAligner
from gnuradio.isacprecoder.sidecar.prediction.autoregression import weights_ahead
from gnuradio.isacprecoder.sidecar.prediction.history import ChannelHistory
from gnuradio.isacprecoder.sidecar.prediction.thinning import Thinning
from gnuradio.isacprecoder.simulation.rician import RicianTaps, complex_noise, frequency_response
from gnuradio.isacprecoder.wire.messages import DesignSettings, Estimate, encode_update
from gnuradio.isacprecoder.wire.ordering import UpdateGate

from support.flowgraphs import Loop, random_packets

CONFIG = isac.Config(true_peak=False)
DELAY = 8
NOISE = 8 / 10**2.5


@pytest.fixture
def every_report(monkeypatch):
    monkeypatch.setattr(Thinning, "passes", lambda *_: True)


def moving(doppler_times_delay, seed=0):
    taps = RicianTaps(CONFIG, np.random.default_rng(seed))
    return lambda frame: frequency_response(CONFIG, taps.at(doppler_times_delay / DELAY * frame))[:, 0]


def mismatches(channel_at, frames, config=CONFIG, delay=DELAY, arbitrary_timing=False):
    """Of what is expected after each report, against the truth at its best phase, gain and timing."""
    rng, history, errors = np.random.default_rng(1), ChannelHistory(config, 0), []
    per_sample = np.exp(2j * np.pi * config.active_frequencies / config.fft_size)
    timings = per_sample ** np.arange(-8, 8, 0.02)[:, None]
    for frame in frames:
        timing = rng.uniform(-2, 2) if arbitrary_timing else rng.integers(-2, 3) + 0.37 * frame % 1
        report = channel_at(frame) + complex_noise(rng, (40, 8), NOISE / 16)
        report *= (np.exp(2j * np.pi * rng.random()) * per_sample**timing)[:, None]
        history.add(Estimate(report, 0, NOISE, frame, 1, precoder_age=delay), None)
        expected, truth = history.expect(None)[0], channel_at(frame + delay + 0.5)
        match = np.abs(timings @ (expected * truth.conj()).sum(axis=1)).max() ** 2
        errors.append(1 - match / np.sum(np.abs(expected) ** 2) / np.sum(np.abs(truth) ** 2))
    return np.array(errors)


def gain_db(channel_at, frames, skip=30, **settings):
    """Over format 1, which uses the last report."""
    last, predicted = (
        mismatches(channel_at, frames, config, **settings)[skip:].mean()
        for config in (isac.Config(frame_format=1, true_peak=False), CONFIG)
    )
    return 10 * np.log10(last / predicted)


@pytest.mark.parametrize(("doppler_times_delay", "least_db"), [(0, 5), (0.05, 12), (0.2, 10), (0.35, 6)])
def test_a_prediction_beats_the_last_report(doppler_times_delay, least_db):
    assert gain_db(moving(doppler_times_delay), range(150)) > least_db


@pytest.mark.parametrize(
    "frames",
    [range(0, 300, 2), [frame for frame in range(150) if frame % 23 > 1], [*range(70), *range(80, 150)]],
    ids=["every second", "some lost", "a long gap"],
)
def test_reports_need_not_come_in_every_frame(frames):
    assert gain_db(moving(0.12), frames) > 7


def test_a_backlog_is_learnt_from_its_newest_32_reports():
    def expected(frames):
        history = ChannelHistory(CONFIG, 0)
        for frame in frames:
            history.add(Estimate(channel_at(frame), 0, NOISE, frame, 1, precoder_age=DELAY), None)
        return history.expect(None)[0]

    channel_at = moving(0.12)
    assert np.array_equal(expected(range(200)), expected(range(168, 200)))
    assert not np.array_equal(expected(range(200)), expected(range(169, 200)))


def test_a_receiver_may_have_any_timing():
    assert gain_db(moving(0.12), range(150), arbitrary_timing=True) > 9


@pytest.mark.parametrize(("held_frames", "delay"), [(2, 1), (3, 2), (8, 2), (16, 8), (40, 8)])
def test_a_channel_that_jumps_is_followed_as_well_as_by_the_last_report(held_frames, delay):
    def channel_at(frame):
        return isac.rician_channel(CONFIG, int(frame) // held_frames)[:, 0]

    last, predicted = (
        mismatches(channel_at, range(160), each, delay)
        for each in (isac.Config(frame_format=1, true_peak=False), CONFIG)
    )
    usable = last < 0.01
    assert (predicted[usable] < 0.01).all() and np.median(predicted / last) < 1.05


@pytest.mark.parametrize(("doppler_times_delay", "fec"), [(0.2, False), (0.35, True)])
@pytest.mark.parametrize(
    "seed", [10, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(11, 18))]
)
def test_packets_reach_users_who_move(doppler_times_delay, fec, seed):
    packets = [random_packets(user, 400 if fec else 800, 1000) for user in range(2)]
    doppler_hz = doppler_times_delay / DELAY * CONFIG.sample_rate_hz / CONFIG.frame_samples
    air = {
        "doppler_hz": doppler_hz,
        "clock_offset_ppm": (13, -4),
        "carrier_offset_hz": (1e5, -2e4),
        "seed": seed,
    }
    loop = Loop(CONFIG, packets, air, feedback_delay_frames=DELAY, fec=fec).run()
    shares = [len(delivered) / len(packets[0]) for delivered in loop.delivered]
    print(shares)
    assert np.mean(shares) >= 0.95
    assert set(loop.quality(0, "precoder_age_frames")) == {DELAY}


@pytest.mark.parametrize(("doppler_times_delay", "designs"), [(0, range(7, 16)), (0.05, [60])])
@pytest.mark.usefixtures("every_report")
def test_a_precoder_is_kept_only_while_a_new_one_would_gain_nothing(rng, doppler_times_delay, designs):
    designer, channel_at = (
        Designer(DesignSettings(CONFIG, isac.design_reference(CONFIG))),
        moving(doppler_times_delay),
    )
    gate, arrived = UpdateGate(FaultLog(logging.getLogger(__name__))), []
    for frame in range(100):
        report = channel_at(frame) + complex_noise(rng, (40, 8), NOISE / 16)
        designer.take(Estimate(report, 0, NOISE, frame, 1, frame, DELAY, bytes([frame])))
        arrived.append(gate.admit(CONFIG, encode_update(made := designer.design())))
        assert np.array_equal(arrived[-1].precoder.channel, made.precoder.channel)
        assert (arrived[-1].links[0], arrived[-1].sounded_frames[0]) == (bytes([frame]), frame)
    assert len({update.precoder for update in arrived[40:]}) in designs


@pytest.mark.usefixtures("every_report")
def test_a_design_for_one_user_brings_the_others_up_to_date(rng):
    designer, last, designs = Designer(DesignSettings(CONFIG, isac.design_reference(CONFIG))), None, 0
    channels = moving(0.05), moving(0, seed=1)
    for frame in range(40):
        for user, channel_at in enumerate(channels):
            report = channel_at(frame) + complex_noise(rng, (40, 8), NOISE / 16)
            designer.take(Estimate(report, user, NOISE, frame, 1, frame, DELAY))
            precoder = designer.design().precoder
            if frame >= 20 and precoder is not last:
                designs += 1
                assert user == 0, "the user who stands still needs no design of its own"
                assert (precoder.channel != last.channel).any(axis=(0, 2)).all()
            last = precoder
    assert designs == 20


@pytest.mark.parametrize("scale", [1e-30, 1e30, 0])
def test_a_reports_phase_and_timing_are_removed_at_any_level(rng, scale):
    before = scale * complex_noise(rng, (40, 8), 1).astype(complex)
    channel = before * np.exp(1j * (0.7 - 1.234 * CONFIG.active_frequencies))[:, None]
    np.testing.assert_allclose(ReportAligner(CONFIG).align(channel, before, 1), before, rtol=1e-5)


@pytest.mark.parametrize(("count", "steps"), [(3, 0), (10, 1), (60, 8)])
def test_the_autoregression_is_dense_least_squares(count, steps):
    """The oracle stacks every equation, forward and backward, and steps its weights ahead one at a time."""
    rng, order = np.random.default_rng(2), min(16, 2 * count // 3)
    tones = np.exp(1j * np.outer(np.arange(count), [0.1, -0.23, 0.4]))
    channels = tones @ rng.normal(size=(3, 24)).view(complex) + 0.1 * rng.normal(size=(count, 24)).view(
        complex
    )
    products = [
        [np.vdot(row, channels[at - lag]) if lag <= at else 0j for lag in range(17)]
        for at, row in enumerate(channels)
    ]
    found = weights_ahead(deque(np.cumsum([np.zeros(17), *products], axis=0)), steps)
    both_ways = channels[::-1], channels.conj()
    equations = np.hstack([each[at : at + order + 1] for each in both_ways for at in range(count - order)]).T
    weights = np.linalg.lstsq(equations[:, 1:], equations[:, 0], rcond=None)[0]
    later = recent = channels[::-1][:order]
    for _ in range(steps + 1):
        later = np.vstack([weights @ later[:order], later])
    np.testing.assert_allclose(found @ recent, later[:2], atol=1e-3)
