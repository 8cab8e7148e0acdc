"""The body of a user whose rays come from a file."""

import dataclasses
from typing import Any

import numpy as np

from ...files.traces import Trace
from ..motion import MovingTarget


@dataclasses.dataclass(frozen=True, kw_only=True)
class TracedTarget(MovingTarget):
    """It is at each point of its path at that snapshot's time."""

    trace: Trace

    def gone_m(self, time_s: np.ndarray) -> np.ndarray:
        return np.interp(self.trace.clock_s(time_s), self.trace.times_s, self._corners[0])

    def in_sight(self, time_s: np.ndarray) -> np.ndarray:
        return np.interp(self.trace.clock_s(time_s), self.trace.times_s, self.trace.in_sight)

    @property
    def moves(self) -> bool:
        return True


def traced_target(trace: Trace, **fields: Any) -> TracedTarget | None:
    """None if the file does not say where the user is."""
    if trace.places is None:
        if fields:
            raise ValueError(f"{next(iter(fields))} needs position_m and station_m in the ray file")
        return None
    speed_mps = np.max(np.abs(np.diff(trace.places)) / np.diff(trace.times_s), initial=0)
    path = tuple(zip(trace.places.imag.tolist(), trace.places.real.tolist(), strict=True))
    return TracedTarget(path, speed_mps, trace=trace, **fields)
