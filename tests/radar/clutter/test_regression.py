"""The background's least squares, against the same problem written out whole."""

import numpy as np
import pytest
from gnuradio.isacprecoder import native
from scipy.linalg import block_diag

from support.echoes import noise

every_build = pytest.mark.parametrize("build", native.available_builds())


@every_build
def test_the_change_and_the_drift_are_the_most_likely_together(rng, build):
    active, rows, antennas, stiffness = 5, 3, 2, 40
    basis, earlier, echo, channel = (
        noise(rng, (active, *shape)).astype(complex)
        for shape in ((20, rows), (60, rows), (20, 1), (rows, antennas))
    )
    weights = rng.uniform(0.2, 1, active).astype(np.float32)
    # The echo is the basis times the change. Earlier intervals say that the change is a small drift.
    drift = np.vstack([block_diag(*paths) for paths in channel])
    now, before = (block_diag(*(each * weights[:, None, None] ** 0.5)) for each in (basis, earlier))
    paths = rows * antennas
    equations = np.block(
        [
            [now, np.zeros((len(now), paths))],
            [before, -before @ drift],
            [np.zeros((paths, active * rows)), stiffness**0.5 * np.eye(paths)],
        ]
    )
    sides = np.pad((echo * weights[:, None, None] ** 0.5).ravel(), (0, len(before) + paths))
    wanted = np.linalg.lstsq(equations, sides, rcond=None)[0]

    regression, heard = native.engines(build).radar_kernels.Regression(), basis.conj().swapaxes(1, 2) @ echo
    gram, evidence = (each.conj().swapaxes(1, 2) @ each for each in (basis, earlier))
    normal = regression.prepare(gram, evidence, channel, weights)[0]
    gains = np.linalg.solve(normal + stiffness * np.eye(paths), regression.show(heard)[0])
    found = np.concatenate([regression.explain(heard, gains).ravel(), gains.ravel()])
    assert found == pytest.approx(wanted, abs=1e-4 * np.abs(wanted).max())


@every_build
@pytest.mark.parametrize("rows", [7, 25, 97])
def test_rows_that_repeat_each_other_still_explain_what_they_made(rng, build, rows):
    """As when only the reference is sent. In single precision, their Gram matrix is not quite positive."""
    distinct = noise(rng, (16, 256, 2)).astype(np.complex64)
    basis = distinct @ noise(rng, (16, 2, rows)).astype(np.complex64)
    basis[..., 1], basis[..., 2] = 0, basis[..., 0]
    echo = distinct @ noise(rng, (16, 2, 3)).astype(np.complex64)
    gram, heard = ((basis.conj().swapaxes(1, 2) @ each).astype(complex) for each in (basis, echo))
    channel = native.engines(build).radar_kernels.least_squares(
        (gram + gram.conj().swapaxes(1, 2)) / 2, heard
    )
    assert np.abs(echo - basis @ channel).max() < 1e-4 * np.abs(echo).max()
