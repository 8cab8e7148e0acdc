"""The choice between one thread and several, on made-up times."""

import numpy as np
from gnuradio.isacprecoder import native


def test_threads_are_used_only_while_they_save_time(rng):
    trials = native.engines("auto").radar_kernels.SharingTrials()
    for shared_s, expected in ((0.65, 1), (1.2, 0), (0.6, 1), (0.99, 0)):  # alone, a CPI takes 1
        shared = []
        for _ in range(1024):
            shared.append(trials.shares())
            has_moved = shared[-2:] in ([True, False], [False, True])
            trials.note((shared_s if shared[-1] else 1) * rng.uniform(0.95, 1.05) + 3 * has_moved)
        assert abs(np.mean(shared[256:]) - expected) < 0.04
