import numpy as np
import pytest
from gnuradio.isacprecoder.radar.tracking.tracker import Tracker

from support import peer_tracker as peer
from support.scenes import TABLE_I


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 20), marks=pytest.mark.long)])
def test_gospa_is_no_worse_than_stone_soups_and_no_id_is_swapped(seeds):
    """The peer gets the better of the two process noises that suit such scenes. Ours is not tuned."""
    errors = []
    for scene in map(peer.crowded_scene, seeds):
        ours = peer.run_ours(Tracker(TABLE_I), scene)
        assert abs(np.diff(scene.places[:, :2])).min() < 1e-9  # they do cross
        assert peer.targets_held(scene, ours) == 8
        theirs = [peer.run_peer(scene, density) for density in (3, 10)]
        errors.append([peer.gospa_m(scene, outcome) for outcome in (ours, *theirs)])
    ours_m, *theirs_m = np.mean(errors, axis=0)
    assert ours_m <= min(theirs_m) < 15


def test_two_that_cross_slowly_are_not_taken_for_one_vehicle():
    scene = peer.crowded_scene(7)
    assert peer.targets_held(scene, peer.run_ours(Tracker(TABLE_I), scene)) == 8


def test_the_judge_sees_a_swap():
    scene = peer.crowded_scene(0)
    perfect = [dict(enumerate(places)) for places in scene.places]
    swapped = perfect[:50] + [{**each, 0: each[1], 1: each[0]} for each in perfect[50:]]
    assert [peer.targets_held(scene, outcome) for outcome in (perfect, swapped)] == [8, 6]
