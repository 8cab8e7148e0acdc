"""The one maker of precoders: reports and settings in, precoders out. It has no thread, socket or clock."""

import operator
from collections import defaultdict

import numpy as np

from ..common.reporting import Refusal
from ..config import Config
from ..methods.method import Method
from ..waveform.reference.beams import Beams, follow
from ..wire.messages import DesignSettings, Estimate, Request, Update
from ..wire.ordering import Order, new_session
from ..wire.tracks import Bearings
from .attendance import Attendance
from .prediction.covariance import Expectation
from .prediction.history import ChannelHistory
from .prediction.thinning import MOST_STRIDE, Thinning
from .steering.steering import Steering
from .turns import Planner, Schedule

_Expectations = list[Expectation | None]  # None for a user who is not served


class Designer:
    """The same requests, with `design` called after the same ones, give the same precoders."""

    def __init__(self, scene: DesignSettings, method: Method | None = None) -> None:
        self.scene = scene
        config = scene.config
        self._planner = Planner(config, method or Method())
        self._histories = [ChannelHistory(config, user) for user in range(config.users)]
        self._reports: list[Estimate | None] = [None] * config.users  # the newest, with a channel or not
        self._sounded = self._reports.copy()  # and the newest with one
        self._thinning = Thinning(config)
        self._attendance, self._steering = Attendance(config.users), Steering(config)
        self._orders: defaultdict[int | None, Order] = defaultdict(Order)
        self._followed: tuple[Config, Beams, np.ndarray] | None = None  # the reference is uncalibrated
        self._last: Schedule | None = None
        self._answered: tuple[DesignSettings | None, _Expectations] = None, []
        self._session = new_session()
        self._sequence = self._designed_in = 0
        self._changed = False
        self._take_scene(scene)

    def take(self, request: Request) -> None:
        """Raises Refusal for an estimate that is not its sender's newest, and for a second transmitter."""
        if isinstance(request, Bearings):
            self._changed |= self._steering.take_bearings(request)
            return
        sender = request.claim.transmitter if isinstance(request, DesignSettings) else request.transmitter
        if sender is not None and sender == self.scene.claim.rival:
            raise Refusal("second-transmitter", "it is from a second transmitter, and a sidecar serves one")
        if isinstance(request, DesignSettings):
            self._take_scene(request)
        else:
            self._take_estimate(request)

    def design(self) -> Update | None:
        """None if nothing has changed. A user who has never reported, or has stopped, is left unserved."""
        reports = self._reports
        if not (self._changed and (any(each.newest for each in self._histories) or self.scene.beams)):
            return None
        self._changed = False
        if self._last and self._still_expects(expected := self._expectations()):
            plan = self._last
        else:  # one design brings every user up to date, or each would soon need its own
            expected = self._expectations(afresh=True)
            plan = self._planner.plan(self.scene, self._reference(), expected)
        self._answered = self.scene, expected
        self._sequence += 1
        if self._last is None or (plan.precoder, plan.turns) != (self._last.precoder, self._last.turns):
            self._last, self._designed_in = plan, self._sequence
        return Update(
            plan.precoder,
            self._sequence,
            self._session,
            tuple(report.digest if report else -1 for report in reports),
            self.scene.serial,
            plan.noise_variances,
            tuple(-1 if not report or report.frame is None else report.frame for report in reports),
            tuple(report.link if report else b"" for report in reports),
            self._designed_in,
            claim=self.scene.claim,
            turns=plan.turns,
            track_ids=self._steering.track_ids,
        )

    def _expectations(self, afresh: bool = False) -> _Expectations:
        return [self._expect(user, afresh) for user in range(len(self._histories))]

    def _expect(self, user: int, afresh: bool) -> Expectation | None:
        history = self._histories[user]
        if not history.newest or self._attendance.has_left(user):
            return None
        reported = history.expect(self.scene.trims, afresh)
        return self._steering.expect(user, self.scene, history.uses_covariance) or reported

    def _still_expects(self, expected: _Expectations) -> bool:
        """Mostly so, and far quicker to see than that the channel's values are the same."""
        scene, before = self._answered
        return scene is self.scene and all(map(operator.is_, expected, before))

    def _take_scene(self, scene: DesignSettings) -> None:
        self._changed |= scene.serial != self.scene.serial or not scene.matches(self.scene)
        if scene.claim != self.scene.claim:
            self._changed = True
            if scene.claim.rival is not None:  # its reports made the first transmitter's seem outdated
                self._orders.clear()
        self.scene = scene
        if scene.beams is None:
            self._followed = None
        for history in self._histories:
            history.learn_calibration(scene.trims, scene.phases)

    def _take_estimate(self, estimate: Estimate) -> None:
        users = estimate.users(self.scene.config)
        held = (self._sounded[user] if estimate.has_channel else self._reports[user] for user in users)
        if estimate.resent_after and all(each and each.digest == estimate.digest for each in held):
            return
        self._orders[estimate.user].admit(estimate.session, estimate.sequence)
        before, count = self._reports[users[0]], 1
        if before and before.sequence is not None and estimate.sequence is not None:
            count = min(
                max(estimate.sequence - before.sequence, 1), MOST_STRIDE
            )  # a transmitter thins them too
        self._attendance.note(users, estimate.resent_after or 0, count)
        is_news = self._thinning.passes(estimate)
        for user in users:
            self._reports[user] = estimate
            if estimate.has_channel:
                self._sounded[user] = estimate
                if is_news:
                    self._histories[user].add(estimate, self.scene.trims, self._thinning.added_age)
        self._steering.take_estimate(estimate, self.scene)
        self._changed = True

    def _reference(self) -> np.ndarray:
        scene = self.scene
        if scene.beams is None:
            return scene.reference
        phases = 1 if scene.phases is None else scene.phases
        if self._followed is None or self._followed[:2] != (scene.config, scene.beams):
            start = self._followed[2] if self._followed else scene.reference * np.conj(phases)
            self._followed = scene.config, scene.beams, follow(scene.config, scene.beams, start)
        return (self._followed[2] * phases).astype(np.complex64)  # as the wire will round it
