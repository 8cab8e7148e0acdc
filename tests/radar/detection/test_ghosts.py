"""The wall of docs/radar.md."""

import numpy as np
from gnuradio import isacprecoder as isac

from support import oracles
from support.echoes import data_frames, delayed, detect, noise, turning


def test_a_wall_gives_a_mirror_image_and_ghosts_half_way_to_it(rng):
    config = isac.Config()
    sent = data_frames(config, 8)[:, : config.frame_samples]
    legs = [(100, -20, 0, 1), (100 * 2**0.5, -20 / 2**0.5, 45, 0.5)]  # range, velocity, angle and gain
    echo, time_s = noise(rng, (4, sent.shape[1])), np.arange(sent.shape[1]) / config.sample_rate_hz
    for out in legs:
        for back in legs:
            length_m, rate_mps = out[0] + back[0], out[1] + back[1]
            path = delayed(oracles.steer(8, out[2]) @ sent, length_m / 299_792_458 * config.sample_rate_hz)
            path *= 0.2 * out[3] * back[3] * turning(-rate_mps / config.wavelength_m * time_s)
            echo += np.outer(oracles.steer(4, back[2]), path)
    found = np.array(
        [(each.range_m, each.velocity_mps, each.angle_deg) for each in detect(config, sent, echo)]
    )
    car, image = ((np.abs(found - leg[:3]) < [3, 1, 3]).all(axis=1) for leg in legs)
    between = (np.abs(found[:, :2] - [121, -17]) < [5, 1.5]).all(axis=1)
    residue = np.abs(found[:, 1] + 17) < 1.5
    assert (car.sum(), image.sum()) == (1, 1) and (car | image | residue).all()
    assert np.abs(np.sort(found[between, 2]) - [0, 45]).max() < 6
