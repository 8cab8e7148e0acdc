"""Refusing work that the memory or the disk cannot hold, before any of it is done."""

import contextlib
import re
import shutil
from pathlib import Path

from ..config import Config

_SAMPLE_BYTES = 8


def size_text(count: float) -> str:
    power = min(max(len(f"{count:.0f}") - 1, 0) // 3, 5)
    return f"{count / 1000**power:.{0 if count >= 10 * 1000**power else 1}f} {' kMGTP'[power].strip()}B"


def check_disk(folder: Path, count: int) -> None:
    if count > (free := shutil.disk_usage(folder).free):
        raise ValueError(f"this would write {size_text(count)}, but {folder} has {size_text(free)} free")


def check_transmitter(config: Config) -> None:
    """It holds about two frames, some hundred trial symbols, and a few matrices per subcarrier."""
    symbols = 2 * config.frame_symbols + 12 * config.antennas + 400
    matrices = 8 * config.subcarriers * config.antennas**2
    _check_memory(_SAMPLE_BYTES * (config.antennas * symbols * config.symbol_samples + matrices))


def check_receiver(config: Config) -> None:
    """The receiver and the analysis hold about a dozen copies of a frame."""
    _check_memory(12 * _SAMPLE_BYTES * config.frame_samples)


def _check_memory(count: int) -> None:
    if (available := _available_memory()) is not None and count > available:
        raise ValueError(
            f"this config needs about {size_text(count)} of memory, and {size_text(available)} is available: "
            "use fewer antennas, subcarriers or frame_symbols, or less oversampling"
        )


def _available_memory() -> int | None:
    """The least of what the system, a container and `ulimit -v` allow; None if none of them says."""
    limits: list[int] = []
    for path, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable: *(\d+)", 1024),
        ("/proc/self/limits", r"Max address space +(\d+)", 1),
        ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)", 1),
    ):
        with contextlib.suppress(OSError):
            limits += [unit * int(found) for found in re.findall(pattern, Path(path).read_text())]
    return min(limits, default=None)
