"""The files of a run, and which folder holds them. docs/recording.md has the format."""

import errno
import itertools
import os
import struct
from pathlib import Path

RUN_VERSION = 1
COLLECTION, JOURNAL, REPORTS, TRUTH = "run.sigmf-collection", "journal.jsonl", "reports.bin", "truth.jsonl"
SIDES = SENT, HEARD = "sent", "heard"
REPORT_HEAD = struct.Struct("<dI")  # its time or NaN, and its bytes


def stem(side: str, antenna: int) -> str:
    return f"{side}{antenna:02}"


def check_writable(folder: Path) -> None:
    """Without making it."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise ValueError(f"cannot record in {folder}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise OSError(errno.EACCES, "cannot record there: it is not writable", str(nearest))


def claim(folder: Path) -> Path:
    """`folder` if it is new or empty, and else a new one inside it. No two runs can claim one."""
    folder.mkdir(parents=True, exist_ok=True)
    first = 1 + max([(folder / JOURNAL).exists(), *(_number(each) for each in folder.iterdir())])
    others = (folder / f"run-{number:03}" for number in itertools.count(first))
    for place in itertools.chain([] if any(folder.iterdir()) else [folder], others):
        try:
            place.mkdir(exist_ok=place == folder)
            (place / JOURNAL).touch(exist_ok=False)
            break
        except FileExistsError:
            continue
    return place


def runs_inside(folder: Path) -> list[Path]:
    return sorted(each.parent for each in folder.glob(f"*/{COLLECTION}"))


def find_run(path: Path) -> Path:
    """From its folder, any of its files, or a folder that holds it alone."""
    path.stat()
    folder = path if path.is_dir() else path.parent
    if (folder / COLLECTION).exists():
        return folder
    inside = runs_inside(path) if path.is_dir() else []
    if len(inside) > 1:
        names = ", ".join(each.name for each in inside)
        raise ValueError(f"{path} holds {len(inside)} runs, so name one of them: {names}")
    if not inside:
        raise ValueError(
            f"{path} is not a run from `recorder`: there is no {COLLECTION}. If it is an archive, unpack it"
        )
    return inside[0]


def _number(path: Path) -> int:
    digits = path.name.removeprefix("run-")
    return int(digits) if digits != path.name and digits.isdecimal() else 0
