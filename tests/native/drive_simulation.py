"""The channel's kernel and its twin, against np.convolve."""

import itertools

import numpy as np
from gnuradio.isacprecoder.simulation.convolution import Convolver


def drive(build):
    rng = np.random.default_rng(0)
    for count, spacing in ((1, 1), (31, 2), (100, 3)):
        taps, streams, onto = (
            rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()
            for shape in ((4, 2, 3), (3, count + 3 * spacing), (2, count))
        )
        spaced = np.kron(taps.transpose(1, 2, 0), np.eye(spacing)[0])[..., : 3 * spacing + 1]
        expected = np.array([sum(map(np.convolve, streams, user, ["valid"] * 3)) for user in spaced])
        for solver, added in itertools.product((build, "numpy"), (None, onto)):
            Convolver(spacing, solver).convolve(taps, streams, found := np.empty_like(onto), added)
            np.testing.assert_allclose(found, expected + (0 if added is None else onto), atol=1e-4)
