import numpy as np
import pytest
from gnuradio.isacprecoder.tracking.tracker import Tracker

from support import peer_tracker as peer
from support.scenes import TABLE_I


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 30), marks=pytest.mark.long)])
def test_gospa_is_no_worse_than_stone_soups_and_no_id_is_swapped(seeds):
    """The peer's defaults are the best that scripts/tracker_figures.py finds. Ours is not tuned at all."""
    errors = []
    for scene in map(peer.crowded_scene, seeds):
        ours = peer.run_ours(Tracker(TABLE_I), scene)
        assert abs(np.diff(scene.places[:, :2])).min() < 1e-9  # they do cross
        assert peer.targets_held(scene, ours) == 8
        errors.append([peer.gospa_m(scene, outcome) for outcome in (ours, peer.run_peer(scene))])
    ours_m, theirs_m = np.mean(errors, axis=0)
    assert ours_m <= theirs_m < 15


def test_the_judge_sees_a_swap():
    scene = peer.crowded_scene(0)
    perfect = [dict(enumerate(places)) for places in scene.places]
    swapped = perfect[:50] + [{**each, 0: each[1], 1: each[0]} for each in perfect[50:]]
    assert [peer.targets_held(scene, outcome) for outcome in (perfect, swapped)] == [8, 6]
