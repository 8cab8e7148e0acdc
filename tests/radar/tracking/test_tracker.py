import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.radar.tracking.aiming import Aimer
from gnuradio.isacprecoder.radar.tracking.predictor import advance
from gnuradio.isacprecoder.radar.tracking.tracker import Track, Tracker
from gnuradio.isacprecoder.simulation.motion import MovingTarget, Target
from gnuradio.isacprecoder.waveform.reference.beams import Beams
from hypothesis import given
from hypothesis import strategies as st

from support.scenes import TABLE_I

FRAME_S = TABLE_I.frame_samples / TABLE_I.sample_rate_hz
NOISE = (1.0, 0.3, 1.0)


def seen(target, rng=None, snr_db=20.0):
    true = np.array([target.range_m, target.velocity_mps, target.angle_deg])
    return isac.Detection(*(true + (rng.normal(0, NOISE) if rng else 0)), snr_db, -130.0, False)


def follow(targets, times_s, rng, **settings):
    """Each interval's tracks."""
    tracker = Tracker(TABLE_I, **settings)
    return [
        tracker.update(time_s, [seen(there, rng) for each in targets if (there := each.at(time_s))])
        for time_s in times_s
    ]


def ids(history):
    return {track.id for tracks in history for track in tracks}


def test_prediction_is_a_straight_line_and_its_slopes_are_right(rng):
    state = np.array([50, 3, np.arctan2(30, 40), -4])  # at (30, 40), with a velocity of (-1.4, 4.8)
    moved, slopes = advance(state, 5)
    x, y = 30 - 7, 40 + 24
    range_m = np.hypot(x, y)
    expected = range_m, (-1.4 * x + 4.8 * y) / range_m, np.arctan2(x, y), (-1.4 * y - 4.8 * x) / range_m
    assert moved == pytest.approx(expected)
    nudge = 1e-6 * rng.normal(size=4)
    assert advance(state + nudge, 5)[0] - advance(state - nudge, 5)[0] == pytest.approx(2 * slopes @ nudge)


@pytest.mark.parametrize("step_s, speed_mps", [(0.1, 20), (0.01, 60), (FRAME_S, 300)])
def test_a_crossing_target_keeps_its_id_and_is_placed_better_than_by_a_detection(rng, step_s, speed_mps):
    target = MovingTarget([(-95, 80), (95, 80)], speed_mps)
    times_s = np.arange(0, 190 / speed_mps, step_s)
    history = follow([target], times_s, rng, max_speed_mps=max(50, speed_mps))
    assert ids(history) == {1} and not history[0] and all(history[2:])
    errors = [
        (track.range_m - true.range_m, track.angle_deg - true.angle_deg)
        for (track,), true in zip(history[20:], map(target.at, times_s[20:]), strict=True)
    ]
    assert (np.sqrt(np.mean(np.square(errors), axis=0)) < 0.4).all()
    last = history[-1][0]
    assert last.cross_velocity_mps == pytest.approx(speed_mps * np.cos(np.radians(last.angle_deg)), rel=0.05)


@pytest.mark.parametrize("step_s", [0.05, 0.005])
def test_an_id_survives_sharp_corners(rng, step_s):
    target = MovingTarget([(0, 100), (0, 115), (12, 115)], 30, repeat=True)
    history = follow([target], np.arange(0, 2, step_s), rng)
    assert ids(history) == {1} and all(len(tracks) == 1 for tracks in history[2:])
    assert history[-1][0].velocity_mps == pytest.approx(30, abs=1)


@pytest.mark.parametrize("step_s", [0.1, 2 * FRAME_S])
def test_a_target_that_keeps_its_range_despite_its_doppler_is_held(rng, step_s):
    history = follow([Target(120, 30, -30)], step_s * np.arange(400), rng)
    assert ids(history) == {1} and history[-1][0].range_m == pytest.approx(120, abs=3)


def test_a_velocity_that_folds_over_is_the_same_target():
    tracker, edge_mps = Tracker(TABLE_I), TABLE_I.max_velocity_mps
    for index in range(6):
        sign = (-1) ** index
        tracks = tracker.update(index * FRAME_S, [seen(Target(100, sign * (edge_mps - 0.1)))])
    assert [(track.id, track.misses) for track in tracks] == [(1, 0)]


def test_a_track_coasts_and_then_ends_and_its_id_is_not_used_again(rng):
    path = [(0, 100), (0, 400)]
    spans = [(0, 1), (1.2, 2), (3, 4)]
    targets = [
        MovingTarget([(0, 100 + 20 * start), path[1]], 20, start_s=start, end_s=end) for start, end in spans
    ]
    history = follow(targets, 0.01 * np.arange(350) + 0.005, rng)
    (coasting,) = history[119]
    assert (coasting.id, coasting.misses, coasting.detection) == (1, 20, None)
    assert coasting.range_m == pytest.approx(124, abs=1)
    assert ids(history[:225]) == {1} and history[223] and not ids(history[226:301])
    assert ids(history[301:]) == {2}


def test_false_alarms_alone_make_next_to_no_tracks(rng):
    tracker = Tracker(TABLE_I)
    history = [
        tracker.update(0.02 * index, [seen(Target(*rng.uniform((5, -50, -80), (500, 50, 80)))) for _ in "ab"])
        for index in range(500)
    ]
    assert len(ids(history)) <= 1


def test_assignment_is_global():
    tracker = Tracker(TABLE_I, accuracy=(1, 1, 1))
    for index in range(20):
        tracker.update(0.01 * index, [seen(Target(100)), seen(Target(103))])
    # The nearest pair, 103 with 101.8, would leave 105 to the track at 100.
    tracks = tracker.update(0.2, [seen(Target(105)), seen(Target(101.8))])
    assert [track.detection for track in tracks] == [1, 0]


def test_a_rotors_lines_are_not_targets_but_an_equal_neighbour_is():
    body, lines = seen(Target(90, 0, 10), snr_db=35), [seen(Target(90, v, 10), snr_db=22) for v in (-25, 25)]
    for others, count in (
        (lines, 1),
        ([seen(Target(90, 25, 10), snr_db=32)], 2),
        ([seen(Target(90, 25, 30))], 2),
    ):
        tracker = Tracker(TABLE_I)
        assert len([tracker.update(FRAME_S * index, [*others, body]) for index in range(9)][-1]) == count


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1e-9, 1e-3, 0.1, 1e4]),
            st.lists(
                st.tuples(
                    *map(st.sampled_from, ([-3, 0, 1, 99], [-440, 0, 5], [-90, 0, 89], [-300, 20, 300]))
                ),
                max_size=4,
            ),
        ),
        max_size=20,
    )
)
def test_odd_detections_give_finite_tracks_with_distinct_ids(intervals):
    tracker, aimer, time_s = Tracker(TABLE_I), Aimer(TABLE_I), 0
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        for step_s, rows in intervals:
            time_s += step_s
            tracks = tracker.update(time_s, [isac.Detection(*row, row[-1], False) for row in rows])
            aimer.update(tracks)
            assert len(ids([tracks])) == len(tracks)
            assert np.isfinite([(each.range_m, each.velocity_mps, each.angle_deg) for each in tracks]).all()


@pytest.mark.parametrize(
    "time_s, detections, words",
    [
        (0.5, [], "went back"),
        (np.nan, [], "time_s"),
        (2, None, "list of Detection"),
        (2, [(100, 0, 0)], "list of Detection"),
        (2, [{"range_m": 100.0, "velocity_mps": 0.0}], "angle_deg must be a number"),
        (2, [{"range_m": np.nan, "velocity_mps": 0.0, "angle_deg": 0.0}], "range_m must be finite"),
    ],
)
def test_a_bad_update_is_refused_and_changes_nothing(time_s, detections, words):
    tracker = Tracker(TABLE_I)
    for moment_s in (0.98, 0.99, 1):
        tracker.update(moment_s, [seen(Target(100))])
    with pytest.raises(ValueError, match=words):
        tracker.update(time_s, detections)
    assert [(track.id, track.misses) for track in tracker.update(1.01, [])] == [(1, 1)]


def test_weaker_targets_get_more_power_up_to_a_limit():
    tracks = [Track(name, 100, 0, 20 * name, gain_db=gain) for name, gain in enumerate((-137, -140, -100))]
    beams = Aimer(TABLE_I, search_share=0.3).update(tracks)
    assert (beams.angles_deg, beams.search_share) == ((0, 20, 40), 0.3)
    assert beams.shares == pytest.approx(np.array([2, 4, 1]) / 7, abs=0.002)
    assert Aimer(TABLE_I, max_beams=2).update(tracks).angles_deg == (0, 20)


def test_beams_lead_their_target_and_move_only_when_it_matters():
    aimer = Aimer(TABLE_I, lead_s=0.1)
    assert [aimer.update([]) for _ in range(5)] == [None, None, None, Beams(), None]
    moves = [aimer.update([Track(1, 100, 0, angle_deg, cross_velocity_mps=50)]) for angle_deg in (0, 1, 2)]
    assert moves[1] is None
    assert [moves[0].angles_deg[0], moves[2].angles_deg[0]] == pytest.approx([2.86, 4.86], abs=0.01)
    assert aimer.update([]) == Beams()
