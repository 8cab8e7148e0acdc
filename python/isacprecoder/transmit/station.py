"""A whole transmitter as a plain object: a chain, its settings, and the sidecar that serves them."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common import checks
from ..common.reporting import FaultLog
from ..common.storage import PathLike
from ..config import Config
from ..sidecar.client import RemoteSidecar
from ..sidecar.embedded import EmbeddedSidecar
from ..sidecar.source import PrecoderSource
from ..waveform.calibration import Calibration
from ..waveform.solver import dispatch
from ..wire.messages import Estimate, Update
from ..wire.ordering import StaleWatch, UpdateGate
from .chain import Chain
from .ending import PacketSources, Patience
from .pacing import Pacing, WaitForFrame
from .settings import Settings
from .timing import Tag

ENDED = -1


@dataclasses.dataclass(frozen=True)
class Neighbours:
    """What a flowgraph has wired to the transmitter."""

    sources: PacketSources = dataclasses.field(default_factory=PacketSources)
    receivers: Sequence[WaitForFrame] = ()
    collect_estimates: Callable[[], None] = lambda: None
    collect_packets: Callable[[], None] = lambda: None


class Station:
    """One thread gives it messages and asks it for frames. Any thread may change its settings."""

    def __init__(
        self,
        config: Config,
        chain: Chain,
        faults: FaultLog,
        fail: Callable[[Exception], None],
        *,
        calibration: Calibration | None = None,
        csi: str = "",
        precoders: str = "",
        keys: PathLike | None = None,
        feedback_delay_frames: int | None = None,
        frames: int | None = None,
        stale_after_s: float = 2.0,
    ) -> None:
        self.chain = chain
        self.full_queues: set[int] = set()  # users who can take no packet before the next frame
        self._faults = faults
        self._frame_limit = None if frames is None else checks.integer("frames", frames, 1)
        if feedback_delay_frames is not None:
            feedback_delay_frames = checks.integer("feedback_delay_frames", feedback_delay_frames, 2, 1000)
        self._delay = feedback_delay_frames
        self._stale = StaleWatch(faults, checks.real("stale_after_s", stale_after_s, 0))
        self._gate = UpdateGate(faults)
        self._refused = [0] * config.users
        self._heard: dict[int, tuple[tuple[int, bytes], float]] = {}  # each user's newest report, and when
        self._finishing = self._last_frame_sent = False
        self.sidecar: PrecoderSource
        self.settings = Settings(config, calibration, lambda requests: self.sidecar.submit(requests))
        if csi and precoders:
            self.sidecar = RemoteSidecar(config, csi, precoders, keys, faults, self._adopt, fail)
        elif csi or precoders or keys:
            raise ValueError(
                "an external sidecar needs both endpoints, csi and precoders; the embedded one, no keys"
            )
        else:
            self.sidecar = EmbeddedSidecar(self.settings.state.scene, faults, self._adopt, fail)
        self.sidecar.submit([self.settings.state.scene])
        self._begin_run(Neighbours())

    def start(self, neighbours: Neighbours | None = None) -> None:
        self._begin_run(neighbours or Neighbours())
        self._stale.refresh()
        self.sidecar.start()

    def stop(self) -> None:
        self._finishing = False
        self.sidecar.stop()

    def finish(self) -> None:
        self._finishing = True

    def change(self, edit: Callable[[Config], Config]) -> None:
        self.settings.change(edit)
        self.sidecar.settle()

    def calibrate(self, calibration: Calibration | None) -> None:
        self.settings.calibrate(calibration)
        self.sidecar.settle()

    def take_packet(self, user: int, packet: bytes) -> None:
        """Raises ValueError for one that no frame can carry."""
        self.neighbours.sources.note_packet(user)
        if not self.chain.framer.put(user, packet):
            self.full_queues.add(user)
            self.refuse_packets(user, 1)

    def refuse_packets(self, user: int, count: int, error: ValueError | None = None) -> None:
        """Without an error, for a full queue."""
        self._refused[user] += count
        self.neighbours.sources.note_packet(user)
        if error:
            self._faults.refuse(f"a packet for user {user}", error)
        else:
            self._faults.note(
                "queue-full", f"refused a packet for user {user}: its queue is full", count=count
            )

    def take_estimate(self, estimate: Estimate) -> None:
        estimate = dataclasses.replace(estimate, trims=self.settings.state.trims)
        if self._pacing:
            self._pacing.hold(estimate)
        else:
            self.sidecar.submit([estimate])

    def take_precoder(self, frame: bytes) -> None:
        if update := self._gate.admit(self.settings.state.scene.config, frame):
            self._adopt(update, ready_made=True)

    def write(
        self, outputs: Sequence[np.ndarray], take_tags: Callable[[list[Tag]], None] = lambda _: None
    ) -> int:
        """Whole frames for each antenna. Returns the samples in each: 0 while it waits, and then ENDED."""
        first = self.chain.framer.frames
        if self._last_frame_sent:
            return ENDED
        if self._pacing and not self._pacing.ready_for(first):
            return 0
        state = self.settings.state
        if state.update:
            self._pass_on_reports(state.update)
        config = state.scene.config
        iterations = state.precoder.iterations if state.precoder else 1
        affordable = dispatch.symbols_per_call(config, iterations, self.chain.framer.solver)
        count = min(len(outputs[0]) // config.frame_samples, max(1, affordable // config.frame_symbols))
        # One frame without data follows the last packet, so that a delayed receiver gets all of it.
        drained = self._is_drained()
        count = 1 if self._pacing or drained else min(count, (self._frame_limit or first + count) - first)
        self._last_frame_sent = drained or first + count == self._frame_limit
        if self.chain.write(state, outputs, count, self._last_frame_sent, take_tags):
            self._patience.note_data(first)
        self.full_queues.clear()
        if not self._pacing:
            self._stale.check()
        return count * config.frame_samples

    def statistics(self) -> dict[str, Any]:
        state, now = self.settings.state, time.monotonic()
        users = range(state.scene.config.users)
        return {
            **self.chain.framer.statistics(),
            "packets_refused": list(self._refused),
            "precoder_updates": self.chain.precoder_updates,
            "precoder_age_s": self._stale.age_s,
            "precoder_age_frames": [-1 if age is None else age for age in self.chain.ages(state)],
            "iterations": state.precoder.iterations if state.precoder else 0,
            "served": state.precoder.served.tolist() if state.precoder else [False for _ in users],
            "report_age_s": [now - self._heard[user][1] if user in self._heard else -1.0 for user in users],
            "sidecar_connected": self.sidecar.connected,
            "faults": dict(self._faults.counts),
        }

    def _begin_run(self, neighbours: Neighbours) -> None:
        self.neighbours = neighbours
        self.chain.restart()
        self._patience = Patience(self._delay)
        self._last_frame_sent = False
        self._pacing: Pacing | None = None
        if self._delay is not None:
            self._pacing = Pacing(
                self._delay, neighbours.receivers, neighbours.collect_estimates, self.sidecar, self._faults
            )

    def _adopt(self, update: Update, ready_made: bool = False) -> None:
        if self.settings.adopt(update, ready_made):
            self._stale.refresh()

    def _pass_on_reports(self, update: Update) -> None:
        """Receipts and SINRs ride on precoders, whichever sidecar makes them."""
        for user, digest in enumerate(update.estimate_digests):
            report = digest, update.links[user] if user < len(update.links) else b""
            if digest >= 0 and (user not in self._heard or report != self._heard[user][0]):
                self._heard[user] = report, time.monotonic()
                try:
                    self.chain.framer.take_feedback(user, report[1])
                except ValueError as error:
                    self._faults.refuse(f"a report of user {user}", error)

    def _is_drained(self) -> bool:
        if not (self._finishing or self.neighbours.sources.have_ended()):
            return False
        self.neighbours.collect_packets()  # the last ones may have come after the scheduler looked
        framer = self.chain.framer
        unsent = sum(map(framer.pending, range(len(self._refused))))
        if unsent and self._patience.is_spent(framer.frames):
            self._faults.note("unsent", f"ending with {unsent} packets unsent: their users have not reported")
            return True
        return not unsent
