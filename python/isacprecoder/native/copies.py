"""Copying parallel streams in one call.

On AMD's Zen 3, glibc 2.36's own copy is less than half as fast for samples that another core has written.
"""

from collections.abc import Sequence

import numpy as np

from .builds import choose
from .jobs import Job

Streams = Sequence[np.ndarray] | np.ndarray
_BRIEF_SAMPLES = 1 << 16


class Copier:
    def __init__(self, solver: str = "auto") -> None:
        self._job = None if (build := choose(solver)) == "numpy" else Job("copy_streams", build)

    def copy(self, sources: Streams, source_at: int, targets: Streams, target_at: int, count: int) -> None:
        """`count` samples from each source to its target. All are packed complex64, and none overlap."""
        room = min(min(map(len, sources)) - source_at, min(map(len, targets)) - target_at)
        if len(sources) != len(targets) or min(source_at, target_at, count, room - count) < 0:
            raise ValueError(f"{count} samples do not fit these streams")
        if self._job is None:
            for source, target in zip(sources, targets, strict=True):
                target[target_at : target_at + count] = source[source_at : source_at + count]
            return
        run = self._job.run_briefly if count * len(sources) < _BRIEF_SAMPLES else self._job.run
        run(
            streams=len(sources),
            count=count,
            sources=sources,
            source_at=source_at,
            targets=targets,
            target_at=target_at,
        )
