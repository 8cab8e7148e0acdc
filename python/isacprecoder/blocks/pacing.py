"""Feedback counted in frames, so that a simulation gives the same answer on any machine."""

import time
from collections import deque

from ..sidecar.messages import Estimate
from ..sidecar.source import PrecoderSource
from .base import Block
from .user_receiver import user_receiver

_WAIT_S = 0.2  # then back to the scheduler, which may want to stop
_WARN_S = 5.0
_GIVE_UP_S = 60.0


class Pacing:
    """Frame k waits for the precoder made from the estimates of frame k - delay, and sees no later one."""

    def __init__(self, transmitter: Block, source: PrecoderSource, delay_frames: int) -> None:
        self._transmitter = transmitter
        self._source = source
        self._delay = delay_frames
        self._receivers = [
            block for block in transmitter._senders("estimates") if isinstance(block, user_receiver)
        ]
        self._held: deque[Estimate] = deque(maxlen=64 * (delay_frames + 16))
        self._moved_at = time.monotonic()

    def hold(self, estimate: Estimate) -> None:
        self._held.append(estimate)

    def ready_for(self, frame: int) -> bool:
        due = frame - self._delay
        if not all(receiver._wait_for_frame(due, _WAIT_S) for receiver in self._receivers):
            return self._stalled(
                f"a user_receiver has not got to frame {due}: its delay needs more feedback_delay_frames"
            )
        self._transmitter._handle_queued("estimates")
        released = [estimate for estimate in self._held if (estimate.sequence or 0) <= due]
        for estimate in released:
            self._held.remove(estimate)
        self._source.submit(released)
        if not self._source.wait_until_answered(_WAIT_S):
            return self._stalled("the sidecar has not answered: is it running, with this config?")
        self._moved_at = time.monotonic()
        return True

    def _stalled(self, cause: str) -> bool:
        waited_s = time.monotonic() - self._moved_at
        if waited_s > _WARN_S:
            self._transmitter._faults.note("waiting", f"waiting: {cause}", every_s=10)
        if waited_s > _GIVE_UP_S:
            raise TimeoutError(f"after {_GIVE_UP_S:g} s, {cause}")
        return False
