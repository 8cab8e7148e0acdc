"""The study's trials, in batches of which only the sums are kept."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .. import native
from .experiments import EXPERIMENTS, trial_count
from .runner import Average, Result, Task, digest, run_tasks
from .setup import Setup

_REVISION = 2  # raise it when an experiment changes, to retire kept batches
_BATCH_TRIALS = 10


def run_trials(
    setup: Setup,
    experiments: Sequence[str],
    trials: int,
    folder: Path,
    jobs: int = -1,
    scheduler: str | None = None,
) -> dict[str, dict[str, Average]]:
    """Batches and the order of their sum are fixed, so the number of workers changes nothing."""
    folder /= digest([setup.configs[1].fingerprint, setup.seed, setup.method, native.choose(), _REVISION])
    batches = {name: _batches(trial_count(name, trials)) for name in experiments}
    tasks = [
        Task(partial(_run_batch, setup, name, batch), folder / f"{name}-{batch.start}-{batch.stop}.npz")
        for name in experiments
        for batch in batches[name]
    ]
    sums = iter(run_tasks(tasks, jobs, scheduler, "batch"))
    return {
        name: _averages([next(sums) for _ in batches[name]], trial_count(name, trials))
        for name in experiments
    }


def _batches(trials: int) -> list[range]:
    return [range(first, min(first + _BATCH_TRIALS, trials)) for first in range(0, trials, _BATCH_TRIALS)]


def _run_batch(setup: Setup, experiment: str, batch: range) -> Result:
    """For each name, the sum over trials and the sum of squares."""
    results = [EXPERIMENTS[experiment](setup, trial) for trial in batch]
    values = {name: np.array([result[name] for result in results], float) for name in results[0]}
    return {name: np.stack([each.sum(axis=0), (each**2).sum(axis=0)]) for name, each in values.items()}


def _averages(batches: list[Result], trials: int) -> dict[str, Average]:
    moments = {name: np.sum([batch[name] for batch in batches], axis=0) / trials for name in batches[0]}
    return {name: Average.of_moments(mean, square, trials) for name, (mean, square) in moments.items()}
