"""Running trials in parallel, in batches that are kept on disk so that a run can resume."""

import contextlib
import hashlib
import json
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

import joblib
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .. import native
from ..common import storage
from .experiments import EXPERIMENTS, Result, trial_count
from .setup import Setup

FORMAT_VERSION = 1
_REVISION = 1  # raise it when an experiment changes, to retire kept batches
_BATCH_TRIALS = 10


@dataclass(frozen=True)
class Average:
    mean: np.ndarray
    margin: np.ndarray  # half the 95% confidence interval

    def __getitem__(self, index: object) -> "Average":
        return Average(self.mean[index], self.margin[index])  # type: ignore[call-overload]


def run_trials(
    setup: Setup,
    experiments: Sequence[str],
    trials: int,
    folder: Path,
    jobs: int = -1,
    scheduler: str | None = None,
) -> dict[str, dict[str, Average]]:
    """Batches and the order of their sum are fixed, so the number of workers changes nothing."""
    inputs = [setup.configs[1].fingerprint, setup.seed, setup.method, native.choose(), _REVISION]
    folder = folder / hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]
    batches = {name: _batches(trial_count(name, trials)) for name in experiments}
    paths = {
        (name, batch): folder / f"{name}-{batch.start}-{batch.stop}.npz"
        for name in experiments
        for batch in batches[name]
    }
    sums = {task: storage.load_arrays(path, FORMAT_VERSION) or {} for task, path in paths.items()}
    missing = [task for task, found in sums.items() if not found]
    with (
        tqdm(
            total=len(paths), initial=len(paths) - len(missing), unit="batch", mininterval=1, leave=False
        ) as bar,
        contextlib.closing(_compute(setup, missing, jobs, scheduler)) as results,
    ):
        for task, result in zip(missing, results, strict=True):
            storage.save_arrays(paths[task], result, FORMAT_VERSION)
            sums[task] = result
            bar.update()
    return {
        name: _averages([sums[name, batch] for batch in batches[name]], trial_count(name, trials))
        for name in experiments
    }


def _batches(trials: int) -> list[range]:
    return [range(first, min(first + _BATCH_TRIALS, trials)) for first in range(0, trials, _BATCH_TRIALS)]


def _compute(
    setup: Setup, tasks: list[tuple[str, range]], jobs: int, scheduler: str | None
) -> Generator[Result, None, None]:
    if scheduler is None:
        yield from joblib.Parallel(jobs, return_as="generator")(
            joblib.delayed(_run_batch)(setup, *task) for task in tasks
        )
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    with Client(scheduler, timeout=10) as client:
        for future in [client.submit(_run_batch, setup, *task, pure=False) for task in tasks]:
            yield future.result()


def _run_batch(setup: Setup, experiment: str, batch: range) -> Result:
    """For each name, the sum over trials and the sum of squares."""
    with threadpool_limits(1):
        results = [EXPERIMENTS[experiment](setup, trial) for trial in batch]
    values = {name: np.array([result[name] for result in results], float) for name in results[0]}
    return {name: np.stack([each.sum(axis=0), (each**2).sum(axis=0)]) for name, each in values.items()}


def _averages(batches: list[Result], trials: int) -> dict[str, Average]:
    averages = {}
    for name in batches[0]:
        mean, mean_square = np.sum([batch[name] for batch in batches], axis=0) / trials
        error = np.sqrt(np.maximum(mean_square - mean**2, 0) / (trials - 1))
        averages[name] = Average(mean, stats.t.ppf(0.975, trials - 1) * error)
    return averages
