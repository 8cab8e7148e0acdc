"""What a client has told its sidecar, and which of that a new or forgetful sidecar must be told again."""

import dataclasses
from collections import Counter
from collections.abc import Iterable

from ..config import Config
from ..wire.messages import DesignSettings, Estimate, Request, Update
from ..wire.tracks import Bearings


class Ledger:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.scene: DesignSettings | None = None  # only a transmitter has one
        self._estimates: dict[int, Estimate] = {}  # each user's newest
        self._channels: dict[int, Estimate] = {}  # and its newest with a channel
        self._counts: Counter[int] = Counter()
        self._latest: Update | None = None

    def record(self, request: Request) -> None:
        if isinstance(request, Bearings):  # newer ones follow at once
            return
        if isinstance(request, DesignSettings):
            self.scene, self.config = request, request.config
            return
        for user in request.users(self.config):
            self._estimates.pop(user, None)  # so that they stay in the order in which they came
            self._estimates[user] = request
            self._counts[user] += 1
            if request.channel.size:
                self._channels[user] = request

    def hear(self, update: Update | None) -> None:
        """None says that the sidecar has other settings than ours, and so has forgotten them."""
        self._latest = update
        for user, estimate in list(self._estimates.items()):
            if update and self._is_used(user, estimate) and not update.served[user]:
                del self._estimates[user]  # that user has left, and must not come back with a new sidecar

    def is_answered(self) -> bool:
        expects_precoder = self._estimates or (self.scene and self.scene.beams)
        if not expects_precoder:
            return True
        return not self.unanswered_scene() and all(self._is_used(*item) for item in self._estimates.items())

    def unanswered_scene(self) -> list[DesignSettings]:
        scene, latest = self.scene, self._latest
        if scene is None or (latest and latest.scene_serial == scene.serial):
            return []
        return [scene]

    def unanswered_estimates(self) -> list[Estimate]:
        return self._copies(user for user, each in self._estimates.items() if not self._is_used(user, each))

    def everything(self) -> list[Estimate | DesignSettings]:
        channels = [
            dataclasses.replace(self._channels[user], resent_after=self._counts[user])
            for user, newest in self._estimates.items()
            if self._channels.get(user, newest) is not newest
        ]
        return [*([self.scene] if self.scene else []), *channels, *self._copies(self._estimates)]

    def _copies(self, users: Iterable[int]) -> list[Estimate]:
        counts = {self._estimates[user]: self._counts[user] for user in users}  # one may be for all users
        return [dataclasses.replace(each, resent_after=count) for each, count in counts.items()]

    def _is_used(self, user: int, estimate: Estimate) -> bool:
        return self._latest is not None and self._latest.estimate_digests[user : user + 1] == (
            estimate.digest,
        )
