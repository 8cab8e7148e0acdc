"""Feedback counted in frames, so that a simulation gives the same answer on any machine."""

import dataclasses
import itertools
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

from ..common.reporting import FaultLog
from ..sidecar.source import PrecoderSource
from ..wire.messages import Estimate

_WAIT_S = 0.2  # then back to the scheduler, which may want to stop
_WARN_S = 5.0
_GIVE_UP_S = 60.0

WaitForFrame = Callable[[int, float], bool]  # of a frame and a timeout: whether its reports are out


class Pacing:
    """Frame k waits for the precoder made from the estimates of frame k - delay, and sees no later one.

    `collect` brings in, through `hold`, the estimates that the receivers have sent. `release` gets
    those that are due, and passes them to the sidecar.
    """

    def __init__(
        self,
        delay_frames: int,
        receivers: Sequence[WaitForFrame],
        collect: Callable[[], None],
        release: Callable[[list[Estimate]], None],
        sidecar: PrecoderSource,
        faults: FaultLog,
    ) -> None:
        self._delay = delay_frames
        self._receivers = receivers
        self._collect = collect
        self._release = release
        self._sidecar = sidecar
        self._faults = faults
        self._held: defaultdict[int | None, deque[tuple[int, Estimate]]] = defaultdict(
            lambda: deque(maxlen=delay_frames + 1024)
        )
        self._arrivals = itertools.count()
        self._moved_at = time.monotonic()

    def hold(self, estimate: Estimate) -> None:
        if estimate.precoder_age is None and estimate.sequence is not None:  # before a header has told it
            estimate = dataclasses.replace(estimate, precoder_age=self._delay)
        # Numbered reports go by user, so that it does not matter which receiver was quicker.
        place = next(self._arrivals) if estimate.sequence is None else estimate.user or 0
        self._held[estimate.user].append((place, estimate))

    def ready_for(self, frame: int) -> bool:
        due = frame - self._delay
        if not all(wait_for_frame(due, _WAIT_S) for wait_for_frame in self._receivers):
            return self._stalled(
                f"a user_receiver has not got to frame {due}: its delay needs more feedback_delay_frames"
            )
        self._collect()
        released = []
        for held in self._held.values():
            for item in [each for each in held if (each[1].sequence or 0) <= due]:
                held.remove(item)
                released.append(item)
        released.sort(key=lambda item: (-1 if item[1].sequence is None else item[1].sequence, item[0]))
        self._release([estimate for _, estimate in released])
        if not self._sidecar.wait_until_answered(_WAIT_S):
            return self._stalled("the sidecar has not answered: is it running, with this config?")
        self._moved_at = time.monotonic()
        return True

    def _stalled(self, cause: str) -> bool:
        waited_s = time.monotonic() - self._moved_at
        if waited_s > _WARN_S:
            self._faults.note("waiting", f"waiting: {cause}", every_s=10)
        if waited_s > _GIVE_UP_S:
            raise TimeoutError(f"after {_GIVE_UP_S:g} s, {cause}")
        return False
