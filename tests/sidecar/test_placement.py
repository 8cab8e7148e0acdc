import os
import subprocess
import sys
import time

import pytest
import zmq
from gnuradio.isacprecoder.sidecar import placement

from support.flowgraphs import wait_until

CORES = os.sched_getaffinity(0)
pytestmark = pytest.mark.skipif(len(CORES) < 2, reason="one core leaves no choice")


@pytest.fixture
def threads():
    """This one, and that of a new ZeroMQ context."""
    others = set(placement._threads_named("ZMQbg/IO"))
    with zmq.Context() as context, context.socket(zmq.PULL):
        yield 0, *wait_until(lambda: set(placement._threads_named("ZMQbg/IO")) - others)
        for thread in (0, *placement._threads_named("ZMQbg/IO")):
            os.sched_setaffinity(thread, CORES)


def cores_of(threads):
    return [os.sched_getaffinity(thread) for thread in threads]


def test_both_threads_wait_on_one_core_and_a_design_may_use_all(threads):
    where = placement.Placement()
    for core in sorted(CORES)[:2]:
        os.sched_setaffinity(0, {core})  # as if Linux had moved a design there
        where.gather()
        assert cores_of(threads) == [{core}, {core}]
        where.free_this_thread()
        assert cores_of(threads) == [CORES, {core}]
    where.gather()
    assert len(set.union(*cores_of(threads))) == 1


def test_a_busy_core_is_left_for_a_while(threads, monkeypatch):
    where = placement.Placement()
    where.gather()
    with subprocess.Popen([sys.executable, "-c", "while 1: pass"]) as rival:  # on the same core, by birth
        try:
            end = time.thread_time() + 0.2
            while time.thread_time() < end:
                pass
            where.review(now := time.monotonic())
        finally:
            rival.kill()
    monkeypatch.setattr(placement, "_seconds_queued", lambda: 0.0)
    for review in range(1, 21):
        where.gather()
        assert cores_of(threads) == [CORES, CORES]
        where.review(now + 0.05 * review)
    where.gather()
    assert len(set.union(*cores_of(threads))) == 1


def test_a_system_without_affinities_is_left_alone(threads, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(os, "sched_getaffinity")
        where = placement.Placement()
    where.gather()
    where.free_this_thread()
    where.review(1.0)
    assert cores_of(threads) == [CORES, CORES]
