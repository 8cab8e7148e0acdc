"""What Linux says a process uses: memory, and each thread's time on a core."""

import contextlib
import resource
from collections import defaultdict
from pathlib import Path


def resident_mb(process: int | str = "self") -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def thread_seconds(process: int | str = "self") -> dict[str, float]:
    """By the threads' names. GNU Radio names each after its block, and those that it starts inherit that."""
    seconds: dict[str, float] = defaultdict(float)
    for thread in Path(f"/proc/{process}/task").iterdir():
        with contextlib.suppress(OSError):  # it has just ended
            nanoseconds = int((thread / "schedstat").read_text().split()[0])
            seconds[(thread / "comm").read_text().strip()] += nanoseconds / 1e9
    return seconds
