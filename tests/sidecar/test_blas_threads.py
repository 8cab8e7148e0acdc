"""OpenBLAS's threads spin for a tenth of a second once woken, so routine designs must leave them asleep."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.isacprecoder.waveform.solver.positive import solve_positive

FOLLOW_A_CHANNEL = """
import os, time, numpy as np
threads = [each for each in os.listdir("/proc/self/task") if int(each) != os.getpid()]
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.sidecar.designer import Designer
from gnuradio.isacprecoder.simulation.rician import RicianTaps, frequency_response
from gnuradio.isacprecoder.wire.messages import DesignSettings, Estimate

def times_run():
    time.sleep(0.1)
    return sum(int(open(f"/proc/self/task/{each}/schedstat").read().split()[2]) for each in threads)

config = isac.Config(users=3)
taps = RicianTaps(config, np.random.default_rng(0))
designer = Designer(DesignSettings(config, isac.design_reference(config), serial=1))
channels = [frequency_response(config, taps.at(0.015 * frame)) for frame in range(40)]
for frame, channel in enumerate(channels):
    if frame == 15:
        before = times_run()
    for user in range(3):
        designer.take(Estimate(channel[:, user], user, 0.025, frame, 1, precoder_age=4))
    designer.design()
print(len(threads), times_run() - before)
"""


@pytest.mark.skipif(not Path("/proc/self/schedstat").exists(), reason="it reads Linux's scheduler")
def test_following_a_channel_wakes_none():
    settings = {**os.environ, "OPENBLAS_NUM_THREADS": "2", "OPENBLAS_THREAD_TIMEOUT": "4"}
    output = subprocess.check_output([sys.executable, "-c", FOLLOW_A_CHANNEL], env=settings, timeout=120)
    threads, woken = map(int, output.split())
    if not threads:
        pytest.skip("this NumPy has no threads of its own")
    assert woken == 0


@pytest.mark.parametrize(("size", "columns"), [(1, 1), (3, 5), (16, 1)])
def test_small_systems_are_solved_as_lapack_solves_them(rng, size, columns):
    roots, rights = (rng.normal(size=(4, size, 2 * each)).view(complex) for each in (size + 2, columns))
    matrices = roots @ roots.conj().transpose(0, 2, 1)
    assert np.allclose(solve_positive(matrices, rights), np.linalg.solve(matrices, rights))
    with pytest.raises(ValueError, match="matrices must be"):
        solve_positive(matrices[1:], rights)
