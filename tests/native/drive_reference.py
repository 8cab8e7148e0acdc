"""The moving reference's cost against its twin, on sizes that leave every vector partly full."""

import numpy as np
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.waveform.reference.cost import ReferenceCost

CONFIGS = (
    Config(true_peak=False),
    Config(antennas=3, subcarriers=13, cyclic_prefix=3, null_subcarriers=(0, 5), true_peak=False),
    Config(
        antennas=17,
        subcarriers=22,
        cyclic_prefix=7,
        oversampling=1,
        target_angles_deg=range(-80, 90, 9),
        frame_format=1,
        true_peak=False,
    ),
    Config(antennas=1, users=1, subcarriers=2, cyclic_prefix=0, oversampling=1, true_peak=False),
)


def drive(build):
    rng = np.random.default_rng(0)
    for config in CONFIGS:
        shape = config.antennas, config.active_count
        spectrum = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * rng.uniform(0.5, 2, (shape[0], 1))
        for pattern_weight, peak_weight in ((0, 0), (16, 0), (0, 3)):  # so that no term hides another
            cost = ReferenceCost(config, np.zeros(1), pattern_weight)
            value, slope = cost.limited(spectrum, 1.2, peak_weight)
            found, found_slope = cost.quick_limited(1.2, peak_weight, build)(spectrum)
            assert abs(found - value) <= 1e-4 * value + 1e-9, config
            assert np.abs(found_slope - slope).max() <= 1e-4 * np.abs(slope).max() + 1e-9, config
