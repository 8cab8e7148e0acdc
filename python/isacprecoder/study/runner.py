"""Running tasks in parallel. Each result is kept on disk, so that a run can resume."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
from joblib.externals.loky import get_reusable_executor
from scipy import stats
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..common import storage

FORMAT_VERSION = 1

Result = dict[str, np.ndarray]


class Task(NamedTuple):
    work: Callable[[], Result]
    path: Path | None  # where its result is kept


@dataclass(frozen=True)
class Average:
    mean: np.ndarray
    margin: np.ndarray  # half the 95% confidence interval

    @classmethod
    def of_moments(cls, mean: np.ndarray, mean_square: np.ndarray, trials: int) -> "Average":
        error = np.sqrt(np.maximum(mean_square - mean**2, 0) / (trials - 1))
        return cls(mean, stats.t.ppf(0.975, trials - 1) * error)

    def __getitem__(self, index: object) -> "Average":
        return Average(self.mean[index], self.margin[index])  # type: ignore[call-overload]


def digest(inputs: Any) -> str:
    """A file name for results that depend on these, which JSON must be able to hold."""
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


def run_tasks(
    tasks: Sequence[Task], jobs: int, scheduler: str | None, unit: str, progress: bool = True
) -> list[Result]:
    """In the order of `tasks`. `jobs` is as joblib's, and `scheduler` is a Dask cluster's address."""
    results = [(path and storage.load_arrays(path, FORMAT_VERSION)) or {} for _, path in tasks]
    missing = [index for index, found in enumerate(results) if not found]
    done = len(tasks) - len(missing)
    with (
        tqdm(
            total=len(tasks), initial=done, unit=unit, mininterval=1, leave=False, disable=not progress
        ) as bar,
        contextlib.closing(_compute([tasks[index].work for index in missing], jobs, scheduler)) as computed,
    ):
        for index, result in zip(missing, computed, strict=True):
            if path := tasks[index].path:
                storage.save_arrays(path, result, FORMAT_VERSION)
            results[index] = result
            bar.update()
    return results


def _compute(
    works: list[Callable[[], Result]], jobs: int, scheduler: str | None
) -> Generator[Result, None, None]:
    if scheduler is None:
        try:
            yield from joblib.Parallel(jobs, return_as="generator")(
                map(joblib.delayed(_on_one_thread), works)
            )
        finally:  # a worker that lived on would keep a user's modules as they were before an edit
            if jobs != 1:
                get_reusable_executor(reuse=True).shutdown()
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    with Client(scheduler, timeout=10) as client:
        for future in [client.submit(_on_one_thread, work, pure=False) for work in works]:
            yield future.result()


def _on_one_thread(work: Callable[[], Result]) -> Result:
    with threadpool_limits(1):
        return work()
