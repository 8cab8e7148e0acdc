"""What Linux says a process uses: memory, and each thread's time on a core."""

import contextlib
import resource
import threading
from collections import defaultdict
from pathlib import Path

THIS_THREAD = "the calling thread"


def resident_mb(process: int | str = "self") -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def thread_seconds(process: int | str = "self") -> dict[str, float]:
    """By the threads' names, and `THIS_THREAD`.

    GNU Radio names a thread after its block, but only once that has started. So a block's own helpers
    have the process's name.
    """
    seconds: dict[str, float] = defaultdict(float)
    for thread in Path(f"/proc/{process}/task").iterdir():
        with contextlib.suppress(OSError):  # it has just ended
            nanoseconds = int((thread / "schedstat").read_text().split()[0])
            is_this = int(thread.name) == threading.get_native_id()
            seconds[THIS_THREAD if is_this else (thread / "comm").read_text().strip()] += nanoseconds / 1e9
    return seconds
