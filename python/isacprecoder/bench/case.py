"""One thing to time."""

import gc
import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tqdm import tqdm


@dataclass
class Case:
    name: str
    measure: Callable[[float], float]  # runs for about that many seconds, and returns symbols a second
    gap: float = math.nan  # these two are a solver's
    leakage_db: float = math.nan
    describe: Callable[[], str] = str  # what else to say of it, once it has run
    rates: list[float] = field(default_factory=list)

    @property
    def rate(self) -> float:
        return statistics.median(self.rates)


def run_in_turn(cases: Sequence[Case], rounds: int, seconds: float) -> None:
    """Round by round, so that a slow spell of the machine falls on all cases alike."""
    for case in tqdm([*cases] * rounds, desc="timing", disable=None, leave=False):
        gc.collect()  # or one case would pay to free another's flowgraph
        case.rates.append(case.measure(seconds))


def repeating(action: Callable[[], object], symbols: int) -> Callable[[float], float]:
    def measure(seconds: float) -> float:
        started, calls = time.perf_counter(), 0
        while not calls or time.perf_counter() - started < seconds:
            action()
            calls += 1
        return calls * symbols / (time.perf_counter() - started)

    return measure
