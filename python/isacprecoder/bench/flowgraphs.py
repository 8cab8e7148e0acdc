"""Timing a flowgraph while it runs."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, gr

_PATIENCE_S = 120
_CHORE_PERIOD_S = 0.004


class TimedRun:
    """A started flowgraph. `chore` is done every few milliseconds while this thread waits."""

    def __init__(self, blocks: tuple[Any, ...], chore: Callable[[], None]) -> None:
        self._blocks, self._chore = blocks, chore

    def wait(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        self.wait_until(lambda: time.perf_counter() >= end, _CHORE_PERIOD_S, seconds + _PATIENCE_S)

    def wait_until(
        self, done: Callable[[], object], period_s: float = 0.0005, patience_s: float = _PATIENCE_S
    ) -> None:
        """Raises the error of a block that has ended the flowgraph."""
        deadline = time.monotonic() + patience_s
        while not done():
            for block in self._blocks:
                if block.error is not None:
                    raise block.error
            if time.monotonic() > deadline:
                raise TimeoutError("a flowgraph made no progress in two minutes")
            self._chore()
            time.sleep(period_s)

    def next_step(self, progress: Callable[[], float]) -> tuple[float, float]:
        """The next value that `progress` takes, and when."""
        before = progress()
        self.wait_until(lambda: progress() != before)
        return progress(), time.perf_counter()

    def steady_rate(self, progress: Callable[[], float], seconds: float) -> float:
        """From one step of `progress` to a later one, so that the size of a step does not matter."""
        self.wait(seconds / 4)
        first, began = self.next_step(progress)
        self.wait(seconds)
        last, ended = self.next_step(progress)
        return (last - first) / (ended - began)


def repeating_source(samples: np.ndarray) -> Any:
    """From a cached file: `vector_source_c` copies one sample at a time, and a dozen of them fill a core."""
    with tempfile.NamedTemporaryFile() as file:
        samples.astype(np.complex64).tofile(file.name)
        return blocks.file_source(gr.sizeof_gr_complex, file.name, True)


@contextlib.contextmanager
def running(top: gr.top_block, *blocks: Any, chore: Callable[[], None] = lambda: None) -> Iterator[TimedRun]:
    """`blocks` are those of ours that are in it."""
    top.start()
    try:
        yield TimedRun(blocks, chore)
    finally:
        top.stop()
        top.wait()
