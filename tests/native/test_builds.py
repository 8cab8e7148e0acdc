import os
import sys
import weakref

import numpy as np
import pytest
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.native import builds
from gnuradio.isacprecoder.waveform.solver import admm, dispatch

from support import oracles
from support.commands import succeed
from support.scenes import TABLE_I


def solve(rng, rows=64):
    factors = admm.factorise(TABLE_I, oracles.noise(rng, (40, 2, 8)), oracles.noise(rng, (8, 40)))
    inputs, outputs = list(np.ones((2, 64, 40), np.complex64)), np.zeros((8, rows, 80), np.complex64)
    problem = TABLE_I, factors, np.ones(2)
    dispatch.solve_into(*problem, inputs, list(outputs), np.ones(8), native.choose(), 2)
    return outputs


def test_the_kernels_are_built_and_are_the_default():
    assert native.choose() == native.available_builds()[-1]


def test_the_environment_chooses_a_build(monkeypatch):
    monkeypatch.setenv("ISACPRECODER_SOLVER", "numpy")
    assert (native.choose(), native.choose("portable")) == ("numpy", "portable")
    monkeypatch.setenv("ISACPRECODER_SOLVER", "neon")
    with pytest.raises(ValueError, match="solver.*portable"):
        native.choose()


def test_a_missing_library_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(builds, "library_path", lambda build: tmp_path / "missing.so")
    with pytest.raises(OSError, match="install this module again.*missing.so"):
        builds._engines.__wrapped__("portable")


def test_too_short_an_output_is_refused(rng):
    with pytest.raises(ValueError, match="the solver needs"):
        solve(rng, rows=63)


def test_a_call_does_not_keep_its_arrays(rng):
    outputs = weakref.ref(solve(rng))
    assert outputs() is None


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gets_threads_of_its_own():
    expected = solve(np.random.default_rng(1))
    if not (child := os.fork()):
        os._exit(not np.array_equal(solve(np.random.default_rng(1)), expected))
    assert os.waitpid(child, 0)[1] == 0


def test_python_may_end_while_a_daemon_thread_is_inside_an_engine():
    program = """
import threading, time
import numpy as np
from gnuradio import isacprecoder as isac
config = isac.Config(antennas=2, users=1)
precoder, symbols = isac.design_precoder(config, isac.rician_channel(config)), np.ones((2000, 1, 40), "c8")
def solve():
    while True:
        precoder.precode(symbols, threads=1)
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)
last = Slow()
threading.Thread(target=solve, daemon=True).start()
time.sleep(0.1)
"""
    succeed(sys.executable, "-c", program)
