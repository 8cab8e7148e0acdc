"""Keeping a waiting sidecar on one core with ZeroMQ's thread, for as long as that core is free.

Each report passes from that thread to ours, and its answer back. Linux would wake an idle core both times,
which can take as long as the answer does.
"""

import contextlib
import ctypes
import os
import time
from collections.abc import Iterable
from pathlib import Path

_MOST_WAITING = 0.2  # of the time, that we may queue for the core
_REVIEWS_APART = 20  # after it was found to be busy
_SCHEDULING = Path("/proc/thread-self/schedstat")


class Placement:
    """Of the calling thread. It does nothing where the system has no affinities, or refuses them."""

    def __init__(self) -> None:
        self._core: int | None = None  # that ZeroMQ's thread is held to
        self._is_held = False  # this one too
        self._waited_s, self._reviewed_at = 0.0, time.monotonic()
        self._reviews_left = 0  # before the threads may share a core again
        self._helpers: list[int] = []
        with contextlib.suppress(AttributeError, OSError):
            self._allowed, self._current_core = os.sched_getaffinity(0), ctypes.PyDLL(None).sched_getcpu
            self._waited_s = _seconds_queued()
            self._helpers = _threads_named("ZMQbg/IO") if len(self._allowed) > 1 else []

    def gather(self) -> None:
        """On the core that this thread has now."""
        if self._helpers and not (self._is_held or self._reviews_left):
            moved, self._core = (core := self._current_core()) != self._core, core
            _allow([0, *self._helpers] if moved else [0], {core})
            self._is_held = True

    def free_this_thread(self) -> None:
        """A design may be long, or want every core."""
        if self._is_held:
            _allow([0], self._allowed)
            self._is_held = False

    def review(self, now: float) -> None:
        """Lets both threads go for a while, if something else has kept them from their core."""
        if not self._helpers:
            return
        waited_s, self._reviews_left = _seconds_queued(), max(self._reviews_left - 1, 0)
        if waited_s - self._waited_s > _MOST_WAITING * (now - self._reviewed_at):
            _allow([0, *self._helpers], self._allowed)
            self._core, self._is_held, self._reviews_left = None, False, _REVIEWS_APART
        self._waited_s, self._reviewed_at = waited_s, now


def _allow(threads: Iterable[int], cores: set[int]) -> None:
    with contextlib.suppress(OSError):  # the process has lost those cores
        for thread in threads:
            os.sched_setaffinity(thread, cores)


def _seconds_queued() -> float:
    with _SCHEDULING.open("rb", buffering=0) as file:  # as text, it takes over twice as long
        return int(file.read(128).split()[1]) / 1e9


def _threads_named(start: str) -> list[int]:
    threads = Path("/proc/self/task").iterdir()
    return [int(each.name) for each in threads if (each / "comm").read_text().startswith(start)]
