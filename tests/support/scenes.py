import functools

import numpy as np
from gnuradio import isacprecoder as isac

from support import oracles

TABLE_I = isac.Config(frame_format=1, true_peak=False)
SMALL = isac.Config(antennas=4, frame_symbols=64, frame_format=1, true_peak=False)
GUARDED = isac.Config(
    antennas=4,
    subcarriers=64,
    cyclic_prefix=16,
    null_subcarriers=(0, *range(27, 38)),
    frame_format=1,
    true_peak=False,
)


@functools.cache
def precoder_for(config, seed=0):
    return isac.design_precoder(config, isac.rician_channel(config, seed))


@functools.cache
def data_symbols(config, count=256):
    return precoder_for(config).precode(oracles.qpsk(np.random.default_rng(0), config, count))


def assert_found(detections, targets):
    """Exactly the targets, each within 3 m, 1 m/s and 2 degrees."""
    rows = [each if isinstance(each, dict) else vars(each) for each in detections]
    found = np.array([[row["range_m"], row["velocity_mps"], row["angle_deg"]] for row in rows])
    assert len(found) == len(targets), found
    for target in targets:
        assert (np.abs(found - target[:3]) < [3, 1, 2]).all(axis=1).any(), (target, found)
