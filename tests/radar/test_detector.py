"""What the radar carries from one CPI to the next: its targets, the background and its alignment."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.radar import detector

from support.echoes import (
    BOTH_FORMATS,
    RADIO,
    assert_only,
    data_frames,
    delayed,
    detect,
    leakage,
    noise,
    reflection,
    reports_of,
    turning,
)

TARGET = 150, 40, 10
FRAME = RADIO.frame_samples
both_formats = pytest.mark.parametrize("config", BOTH_FORMATS, ids=["format 1", "format 2"])


def scene(rng, config, frames, leakage_db=None, target=TARGET, snr_db=30, antennas=2):
    sent = np.tile(data_frames(config, 12), -(-frames // 12))[:, : frames * FRAME]
    echo = reflection(config, sent, target, antennas, snr_db) + noise(rng, (antennas, sent.shape[1]))
    return sent, echo if leakage_db is None else echo + leakage(rng, sent, antennas, leakage_db)


def slipped(echo, at, samples):
    """Negative `samples` are dropped; positive ones are silence, as when the transmitter underflows."""
    return np.hstack(
        [echo[:, :at], np.zeros_like(echo[:, : max(samples, 0)]), echo[:, at - min(samples, 0) :]]
    )


def assert_right_or_silent(config, reports, settled):
    for index, report in enumerate(reports):
        assert report["aligned"] or (index < settled and not report["detections"]), index
        if report["aligned"] and (report["detections"] or index >= settled):
            assert_only(config, report["detections"], [TARGET], degrees=8)


@both_formats
def test_starting_from_the_last_cpi_gives_what_a_cold_search_does(rng, config):
    sent = data_frames(config, 12)
    echo = noise(rng, (2, sent.shape[1]))
    spans = {(60, -70, -20): (0, 12), (150, 40, 10): (0, 5), (160, 48, 30): (5, 9), (700, -70, 0): (3, 12)}
    for target, (first, end) in spans.items():
        span = slice(first * FRAME, end * FRAME)
        echo[:, span] += reflection(config, sent, target, 2, rng.uniform(35, 50))[:, span]
    for index, report in enumerate(reports_of(config, sent, echo)):
        assert_only(
            config, report["detections"], [key for key, span in spans.items() if index in range(*span)]
        )
        cold = detect(config, *(each[:, index * FRAME : (index + 1) * FRAME] for each in (sent, echo)))
        for warm, each in zip(report["detections"], cold, strict=True):
            wanted = {**vars(each), "time_s": (index + 0.5) * report["duration_s"]}
            assert abs(warm.pop("range_m") - wanted.pop("range_m")) < 0.03 * config.range_resolution_m
            assert warm == pytest.approx(wanted, abs=0.3)


def test_echoes_that_disturb_each_other_are_fitted_again_until_noise_hides_the_rest(rng, monkeypatch):
    config, sent = BOTH_FORMATS[1], data_frames(BOTH_FORMATS[1], 12)
    echo = noise(rng, (2, sent.shape[1]))
    for target in ((60, -70, -20), TARGET):
        echo += reflection(config, sent, target, 2, 35)

    def angles():
        reports = reports_of(config, sent, echo)
        return np.array([sorted(each["angle_deg"] for each in report["detections"]) for report in reports])

    found = angles()
    monkeypatch.setattr(detector, "_UNDER_NOISE", 0)  # then each is fitted again until nothing moves
    assert found.shape == (12, 2) and np.abs(found - angles()).max() < 0.1  # noise scatters them by 0.3


def test_neighbours_that_stay_in_place_need_their_atoms_only_once_a_cpi(rng, work):
    sent, targets = data_frames(RADIO, 12), [(60, 40, 0), (125, 42, 5)]
    echo = noise(rng, (2, sent.shape[1])) + sum(reflection(RADIO, sent, each, 2, 35) for each in targets)
    assert_only(RADIO, reports_of(RADIO, sent, echo)[-1]["detections"], targets)
    assert np.median([each.makings for each in work]) == len(targets)


@pytest.mark.parametrize(("symbols", "antennas", "range_m"), [(1024, 2, 20), (1024, 1, 90), (256, 2, 60)])
def test_a_walker_60_db_under_drifting_self_interference_is_tracked(rng, symbols, antennas, range_m):
    sent = np.tile(data_frames(RADIO, 12), 4)
    leaked = leakage(rng, sent, antennas, 50)
    walker = reflection(RADIO, sent, (range_m, 1, 10), antennas)
    walker *= 1e-3 * np.std(leaked) / np.std(walker)
    drift = turning(1e-3 * np.arange(sent.shape[1]) / RADIO.sample_rate_hz)  # 0.36° a second
    echo = leaked * drift + walker + noise(rng, leaked.shape)
    tracker = isac.Tracker(RADIO, receive_antennas=antennas, symbols=symbols)
    reports = reports_of(RADIO, sent, echo, symbols=symbols, remove_static=True)
    tracks = [tracker.update(report["time_s"], report["detections"]) for report in reports]
    later = slice(len(reports) // 2, None)
    assert [len(report["detections"]) for report in reports[later]] == [1] * len(reports[later])
    assert {track.id for each in tracks for track in each} == {tracks[-1][0].id}
    assert all(tracks[len(tracks) * 3 // 4 :])  # it takes three detections to confirm
    (track,) = tracks[-1]
    assert (
        np.abs([track.range_m - range_m, track.velocity_mps - 1, track.angle_deg - 10]) < [6, 0.3, 8]
    ).all()


@both_formats
@pytest.mark.parametrize("at", [3, 3.07, 3.2, 3.5, 3.88])
def test_the_background_starts_afresh_after_a_retune(rng, config, at):
    (sent, echo), at = scene(rng, config, 7), int(at * FRAME)
    echo += np.hstack([leakage(rng, sent, 2, 55)[:, :at], leakage(rng, sent, 2, 55)[:, at:]])
    assert_right_or_silent(config, reports_of(config, sent, echo, remove_static=True), 5)


def test_a_calm_background_is_fitted_seldom_and_still_notices_what_is_new(rng, work):
    sent, echo = scene(rng, RADIO, 48, 50)
    late = slice(35 * FRAME, None)
    echo[0, late] += 0.3 * sent[1, late]  # one path drifts, by 30 dB over the map's noise
    echo[:, 43 * FRAME :] += reflection(RADIO, sent, runner := (300, -12, 0), 2, 30)[:, 43 * FRAME :]
    for index, report in enumerate(reports_of(RADIO, sent, echo, remove_static=True)):
        assert_only(RADIO, report["detections"], [TARGET, runner][: 1 + (index >= 43)])
    assert sum(each.lessons for each in work) < 30


def test_a_still_target_that_appears_fades_into_the_background(rng):
    sent, echo = scene(rng, RADIO, 24, 40)
    echo[:, 2 * FRAME :] += reflection(RADIO, sent, (300, 0, 0), 2, 30)[:, 2 * FRAME :]
    assert_only(RADIO, reports_of(RADIO, sent, echo, remove_static=True)[-1]["detections"], [TARGET])


@both_formats
@pytest.mark.parametrize("leakage_db", [None, 5, 40], ids=["a target alone", "weak leakage", "leakage"])
@pytest.mark.parametrize(("at", "samples"), [(0.5, -1000), (2.1, -1000), (1.7, -15_900), (2.4, 30_000)])
def test_it_realigns_when_samples_slip_with_no_tag(rng, config, leakage_db, at, samples):
    sent, echo = scene(rng, config, 6, leakage_db)
    echo = slipped(echo, int(at * FRAME), samples)
    reports = reports_of(config, sent, echo, remove_static=leakage_db is not None)
    assert_right_or_silent(config, reports, 4)
    assert reports[-1]["realigned"] == 1


@both_formats
@pytest.mark.parametrize("samples", [-7001, 56, 9000])
def test_it_finds_the_self_interference_when_the_streams_start_apart(rng, config, samples):
    sent, echo = scene(rng, config, 6, 40)
    assert_right_or_silent(config, reports_of(config, sent, slipped(echo, 0, samples), remove_static=True), 2)


@both_formats
def test_it_says_when_alignment_is_lost(rng, config, caplog):
    sent, echo = scene(rng, config, 5, 40)
    echo[:, 2 * FRAME :] = leakage(rng, sent[:, ::-1], 2, 40)[:, : 3 * FRAME]
    reports = reports_of(config, sent, echo, remove_static=True)
    assert [report["aligned"] for report in reports] == [True] * 2 + [False] * 3
    assert "alignment is lost" in caplog.text


@both_formats
def test_a_target_that_jumps_or_goes_is_not_taken_for_a_slip(rng, config):
    sent = data_frames(config, 12)
    echo, places = (
        noise(rng, (2, sent.shape[1])),
        [(20, 0, 0), (400, 0, 0), (440, 0, 0), None, TARGET, (90, 40, 10)],
    )
    for index, place in enumerate(places):
        span = slice(2 * index * FRAME, 2 * (index + 1) * FRAME)
        if place:
            echo[:, span] += reflection(config, sent, place, 2, 70 if index == 0 else 50)[:, span]
    for index, report in enumerate(reports_of(config, sent, echo)):
        assert report["aligned"] and not report["realigned"]
        assert_only(config, report["detections"], list(filter(None, [places[index // 2]])))


def test_skewed_chains_do_not_let_strong_self_interference_into_the_last_symbol(rng):
    sent, skews = data_frames(RADIO, 12)[:, : 4 * FRAME], [0, -2.3]
    skewed = np.array([delayed(row, skew) for row, skew in zip(sent, skews, strict=True)])
    echo = reflection(RADIO, skewed, TARGET, 2) + leakage(rng, skewed, 2, 55) + noise(rng, (2, 4 * FRAME))
    echo = np.array([delayed(row, 20.4 + skew) for row, skew in zip(echo, skews, strict=True)])
    chains = {"gain_db": [0, 0], "phase_deg": [0, 0], "delay_ns": [0, -230]}
    both = {**chains, **{f"receive_{name}": values for name, values in chains.items()}}
    calibration = isac.Calibration(loop_delay_ns=2040, **both)
    for report in reports_of(RADIO, sent, echo, remove_static=True, calibration=calibration):
        assert_only(RADIO, report["detections"], [TARGET])
        assert report["detections"][0]["snr_db"] > 28


def test_the_slow_time_signal_is_the_paths_gain_in_each_symbol(rng):
    sent = data_frames(RADIO, 12)[:, : 2 * FRAME]
    time_s = np.arange(2 * FRAME) / RADIO.sample_rate_hz
    flutter = 1 + 0.5 * np.exp(2j * np.sin(2 * np.pi * 700 * time_s))
    echo = reflection(RADIO, sent, TARGET, 2, 70) * flutter + reflection(RADIO, sent, (400, 40, 10), 2, 60)
    reports = reports_of(RADIO, sent, echo + noise(rng, echo.shape), micro_doppler=True)
    gains = np.hstack([report["detections"][0]["slow_time"].view(np.complex64) for report in reports])
    wanted = (flutter * turning(-2 * TARGET[1] / RADIO.wavelength_m * time_s))[96 :: RADIO.symbol_samples]
    assert abs(np.vdot(wanted, gains)) > 0.99 * np.linalg.norm(wanted) * np.linalg.norm(gains)
