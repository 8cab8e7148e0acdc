"""The designer, on a thread inside the flowgraph's process."""

import itertools
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import partial

from ..common.reporting import FaultLog
from ..methods.functions import FunctionError
from ..methods.method import Method
from ..waveform.precoder import Precoder
from ..wire.messages import DesignSettings, Estimate, Request, Update
from ..wire.tracks import Bearings
from .designer import Designer
from .source import PrecoderSource

_WAITING_PER_USER = 128  # more than the prediction uses


class EmbeddedSidecar(PrecoderSource):
    connected = True

    def __init__(
        self,
        scene: DesignSettings,
        faults: FaultLog,
        deliver: Callable[[Update], None],
        fail: Callable[[Exception], None],
        method: Method | None = None,
    ) -> None:
        super().__init__(faults, deliver, fail)
        self._designer = Designer(scene, method)
        self._designer_lock = threading.Lock()  # a thread from before a restart may still be designing
        self._scene = scene
        self._estimates: defaultdict[tuple[int | None, bool], deque[tuple[int, Estimate]]] = defaultdict(
            partial(deque, maxlen=_WAITING_PER_USER)
        )
        self._bearings: list[Bearings] = []  # the newest, until the designer has them
        self._submitted = self._done = 0

    def submit(self, requests: Sequence[Request]) -> None:
        with self._lock:
            was_idle = self._done == self._submitted  # else the designer looks again before it sleeps
            for request in requests:
                self._submitted += 1
                if isinstance(request, DesignSettings):
                    self._scene = request
                elif isinstance(request, Bearings):
                    self._bearings = [request]
                else:  # acknowledgements queue apart, so that they push out no channel
                    self._estimates[request.user, request.channel.size > 0].append((self._submitted, request))
            if was_idle:
                self._changed.notify_all()

    def settle(self) -> None:
        self._answer_waiting()  # on the caller's thread, so that it works in a stopped flowgraph too

    def _answered(self) -> bool:
        return self._done == self._submitted

    def _run(self, stopping: threading.Event) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: stopping.is_set() or not self._answered())
            if stopping.is_set():
                return
            self._answer_waiting()

    def _answer_waiting(self) -> None:
        with self._designer_lock:
            with self._changed:
                scene, submitted = self._scene, self._submitted
                estimates = sorted(itertools.chain(*self._estimates.values()))
                self._estimates.clear()
                bearings, self._bearings = self._bearings, []
            self._answer([scene, *bearings, *(estimate for _, estimate in estimates)])
            with self._changed:
                self._done = submitted
                self._changed.notify_all()

    def _answer(self, requests: list[Request]) -> None:
        for request in requests:
            try:
                self._designer.take(request)
            except ValueError as error:
                self._faults.refuse("an estimate", error)
        try:
            update = self._designer.design()
        except FunctionError as error:
            self._fail(error)
            return
        except ValueError as error:
            self._faults.note("design-failed", f"keeping the last precoder: {error}")
            return
        if not update:
            return
        self._deliver(update)
        for precoder in update.precoders:
            if isinstance(precoder, Precoder) and not precoder.leakage_goal_met:
                self._faults.note(
                    "leakage", f"out-of-band power of {precoder.leakage_db:.1f} dB misses its goal"
                )
