"""A whole transmitter as a plain object: a chain, its settings, and the sidecar that serves them."""

import dataclasses
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import native
from ..common import checks
from ..common.reporting import FaultLog
from ..common.storage import PathLike
from ..config import Config
from ..mac.sender import mcs_sinrs_db
from ..methods.method import Design, Method
from ..methods.other import OtherPrecoder
from ..methods.references import RadarReference, Reference
from ..sidecar.client import RemoteSidecar
from ..sidecar.embedded import EmbeddedSidecar
from ..sidecar.prediction.thinning import Thinning
from ..sidecar.source import PrecoderSource
from ..waveform.calibration import Calibration
from ..waveform.solver import dispatch
from ..wire.messages import Estimate, Request, Update, decode_estimate
from ..wire.ordering import StaleWatch, UpdateGate
from .chain import Chain
from .ending import PacketSources, Patience
from .lookout import Lookout
from .pacing import Pacing, WaitForFrame
from .settings import Settings
from .timing import Tag
from .traffic import Traffic

ENDED = -1
_BACKLOG_PACKETS = 1024  # more than the frames of one call take


@dataclasses.dataclass(frozen=True)
class Neighbours:
    """What a flowgraph has wired to the transmitter."""

    sources: PacketSources = dataclasses.field(default_factory=PacketSources)
    receivers: Sequence[WaitForFrame] = ()
    collect_estimates: Callable[[], None] = lambda: None
    collect_packets: Callable[[], None] = lambda: None
    sessions: Mapping[int, int] = dataclasses.field(default_factory=dict)  # see `Traffic.expect`


class Station:
    """One thread gives it messages and asks it for frames. Any thread may change its settings."""

    def __init__(
        self,
        config: Config,
        chain: Chain,
        faults: FaultLog,
        fail: Callable[[Exception], None],
        *,
        design: Design = "admm",
        reference: Reference = None,
        calibration: Calibration | None = None,
        csi: str = "",
        precoders: str = "",
        keys: PathLike | None = None,
        feedback_delay_frames: int | None = None,
        frames: int | None = None,
        stale_after_s: float = 2.0,
    ) -> None:
        self.chain = chain
        self.traffic = Traffic(chain.framer.senders, faults)
        self.lookout = Lookout(chain.timing)
        self._faults = faults
        self._frame_limit = None if frames is None else checks.integer("frames", frames, 1)
        if feedback_delay_frames is not None:
            feedback_delay_frames = checks.integer("feedback_delay_frames", feedback_delay_frames, 2, 1000)
        self._delay = feedback_delay_frames
        self._stale = StaleWatch(faults, checks.real("stale_after_s", stale_after_s, 0))
        self._gate = UpdateGate(faults)
        self._finishing = self._last_frame_sent = False
        self.sidecar: PrecoderSource
        self._method = method = Method(design)
        if (csi or precoders) and not method.is_ours:
            raise ValueError(
                f"an external sidecar runs only admm, so it cannot run {method.title}: "
                "leave csi and precoders empty, and wire each user's estimates to the transmitter"
            )
        self.settings = Settings(
            config,
            calibration,
            lambda requests: self.sidecar.submit(requests),
            RadarReference(reference),
            mcs_sinrs_db(chain.framer.senders),
        )
        if csi and precoders:
            self.sidecar = RemoteSidecar(config, csi, precoders, keys, faults, self._adopt, fail)
        elif csi or precoders or keys:
            raise ValueError(
                "an external sidecar needs both endpoints, csi and precoders; the embedded one, no keys"
            )
        else:
            self.sidecar = EmbeddedSidecar(self.settings.state.scene, faults, self._adopt, fail, method)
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

    def room(self, user: int) -> int:
        """Packets that a source which can wait should add to that user's queue."""
        buffer = self.chain.framer.senders[user].buffer
        return 0 if self._finishing else min(buffer.room, _BACKLOG_PACKETS - buffer.queued)

    def change(self, edit: Callable[[Config], Config]) -> None:
        self.settings.change(edit)
        self.sidecar.settle()

    def calibrate(self, calibration: Calibration | None) -> None:
        self.settings.calibrate(calibration)
        self.sidecar.settle()

    def take_packets(self, user: int, messages: Iterable[Any], read: Callable[[Any], bytes] = bytes) -> None:
        self.neighbours.sources.note_packet(user)
        self.traffic.take_packets(user, messages, read)

    def take_report(self, serialise: Callable[[Any], bytes], message: Any) -> None:
        """Raises ValueError unless it is an estimate. A usual one is read, and mostly ends, in C++."""
        try:
            frame = serialise(message)
        except (RuntimeError, ValueError):  # it has no serial form
            frame = b""
        state = self.settings.state
        if self._pacing or not (taken := self._desk.take(frame, state.trims)):
            self.take_estimate(decode_estimate(state.scene.config, frame, trims=state.trims))
            return
        user, fields = taken
        self.traffic.direct.add(user)
        self.traffic.heard_at[user] = time.monotonic()
        if fields:
            vars(estimate := object.__new__(Estimate)).update(
                fields, trims=state.trims
            )  # its __init__ is slow
            news = self.lookout.news(self.chain.framer.frames) if self.lookout.has_news else []
            self.sidecar.submit([*news, estimate])

    def take_estimate(self, estimate: Estimate) -> None:
        """It is quicker if it has the state's trims already."""
        if estimate.trims is not (trims := self.settings.state.trims):
            estimate = dataclasses.replace(estimate, trims=trims)
        if self._pacing:
            self._pacing.hold(estimate)
            return
        self.traffic.take_report(estimate.user, estimate.link)
        if self._thinning.passes(estimate):  # the designer would skip the rest too, but only after their trip
            self._pass_on([estimate])

    def take_precoder(self, frame: bytes) -> None:
        if not self._method.is_ours:
            self._faults.note(
                "invalid", f"refused a sidecar's precoder: it would replace {self._method.title}"
            )
        elif update := self._gate.admit(self.settings.state.scene.config, frame):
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
        if self.lookout.has_news:
            self._pass_on([])
        state = self.settings.state
        self.traffic.note_sidecar(state.update, self.sidecar.connected)
        config = state.scene.config
        if (count := len(outputs[0]) // config.frame_samples) > 1:
            affordable = dispatch.symbols_per_call(config, state.iterations, self.chain.framer.solver)
            count = min(count, max(1, affordable // config.frame_symbols))
        # One frame without data follows the last packet, so that a delayed receiver gets all of it.
        drained = (self._finishing or self.neighbours.sources.have_ended()) and self._is_drained()
        count = 1 if self._pacing or drained else min(count, (self._frame_limit or first + count) - first)
        self._last_frame_sent = drained or first + count == self._frame_limit
        if self.chain.write(state, outputs, count, self._last_frame_sent, take_tags):
            self._patience.note_data(first)
        self.traffic.note_given_up()
        if not self._pacing:
            self._stale.check()
        return count * config.frame_samples

    def statistics(self) -> dict[str, Any]:
        state = self.settings.state
        turns = state.turns
        users, headroom = range(state.scene.config.users), self.chain.headroom
        is_measured = isinstance(state.precoder, OtherPrecoder)
        return {
            **self.chain.framer.statistics(),
            **self.traffic.statistics(),
            **self.lookout.statistics(state.update.track_ids if state.update else (), len(users)),
            "precoder_updates": self.chain.precoder_updates,
            "precoder_age_s": self._stale.age_s,
            "precoder_age_frames": self.chain.ages(state),
            "iterations": state.precoder.iterations if state.precoder else 0,
            "papr_db": headroom.papr_db if is_measured else state.scene.config.papr_db,
            "backoff_db": headroom.backoff_db if is_measured else 0.0,
            "served": list(state.update.served) if state.update else [False for _ in users],
            "airtime": [
                sum(bool(each.served[user]) for each in turns) / len(turns) if turns else 0.0
                for user in users
            ],
            "sidecar_connected": self.sidecar.connected,
            "faults": dict(self._faults.counts),
        }

    def _begin_run(self, neighbours: Neighbours) -> None:
        self.neighbours = neighbours
        self.chain.restart()
        self.lookout.restart()
        self.traffic.expect(neighbours.sessions, repeatable=self._delay is not None)
        self._patience = Patience(self._delay)
        config, framer = self.settings.state.scene.config, self.chain.framer
        self._thinning = Thinning(config, framer.solver)
        self._desk = native.engines(framer.solver).ReportDesk(
            [each.rate for each in framer.senders],
            self._thinning.engine,
            config.subcarriers,
            config.active_subcarriers.item(0),
        )
        self._last_frame_sent = False
        self._pacing: Pacing | None = None
        if self._delay is not None:
            receivers, collect = neighbours.receivers, neighbours.collect_estimates
            self._pacing = Pacing(self._delay, receivers, collect, self._release, self.sidecar, self._faults)

    def _adopt(self, update: Update, ready_made: bool = False) -> None:
        if update.precoders != self.settings.state.turns:
            self.chain.prepare(update.precoders)
        if self.settings.adopt(update, ready_made):
            self._stale.refresh()

    def _release(self, estimates: list[Estimate]) -> None:
        for estimate in estimates:
            self.traffic.take_report(estimate.user, estimate.link)
        self._pass_on(estimates)

    def _pass_on(self, estimates: list[Estimate]) -> None:
        """Only the channel goes to the sidecar, so that no block ACK waits for it, or dies with it."""
        requests: list[Request] = (
            [*self.lookout.news(self.chain.framer.frames)] if self.lookout.has_news else []
        )
        for estimate in estimates:
            requests.append(dataclasses.replace(estimate, link=b""))
        if requests:
            self.sidecar.submit(requests)

    def _is_drained(self) -> bool:
        self.neighbours.collect_packets()  # the last ones may have come after the scheduler looked
        unsent = self.traffic.pending
        if unsent and self._patience.is_spent(self.chain.framer.frames, self.traffic.may_resume):
            text = f"ending with {unsent} packets unsent or unacknowledged: their users do not report"
            self._faults.note("unsent", text, count=unsent)
            return True
        return not unsent
