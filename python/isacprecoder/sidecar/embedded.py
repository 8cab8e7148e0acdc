"""The sidecar's work, on a thread inside the flowgraph's process."""

import threading
from collections import deque
from collections.abc import Callable, Sequence

from ..reporting import FaultLog
from .designer import Designer
from .messages import Estimate, Scene, Update
from .source import PrecoderSource


class EmbeddedSidecar(PrecoderSource):
    def __init__(
        self,
        scene: Scene,
        faults: FaultLog,
        deliver: Callable[[Update], None],
        fail: Callable[[Exception], None],
    ) -> None:
        super().__init__(faults, deliver, fail)
        self._designer = Designer(scene)
        self._designer_lock = threading.Lock()  # a thread from before a restart may still be designing
        self._estimates: deque[Estimate] = deque(maxlen=4 * scene.config.users + 16)
        self._scene = scene
        self._submitted = self._done = 0

    def submit(self, requests: Sequence[Estimate | Scene]) -> None:
        with self._changed:
            for request in requests:
                if isinstance(request, Scene):
                    self._scene = request
                else:
                    self._estimates.append(request)
            self._submitted += len(requests)
            self._changed.notify_all()

    def _answered(self) -> bool:
        return self._done == self._submitted

    def _run(self, stopping: threading.Event) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: stopping.is_set() or not self._answered())
                if stopping.is_set():
                    return
                requests: list[Estimate | Scene] = [self._scene, *self._estimates]
                submitted = self._submitted
                self._estimates.clear()
            with self._designer_lock:
                self._answer(requests)
            with self._changed:
                self._done = max(self._done, submitted)
                self._changed.notify_all()

    def _answer(self, requests: list[Estimate | Scene]) -> None:
        for request in requests:
            try:
                self._designer.take(request)
            except ValueError as error:
                self._faults.refuse("an estimate", error)
        try:
            update = self._designer.design()
        except ValueError as error:
            self._faults.note("design-failed", f"keeping the last precoder: {error}")
            return
        if update:
            self._deliver(update)
            if not update.precoder.leakage_goal_met:
                self._faults.note(
                    "leakage", f"leakage of {update.precoder.leakage_db:.1f} dB misses its goal"
                )
