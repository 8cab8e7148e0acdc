"""Merging the users' estimates into one channel, and designing its precoder."""

from collections import defaultdict

import numpy as np

from ..link.frame import sounding_symbols
from ..link.smoothing import smooth_over_delay
from ..waveform.tuning import tune
from .messages import Estimate, Scene, Update
from .ordering import Order, new_session


class Designer:
    """A precoder depends only on the scene and each user's newest estimate, never on their timing."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._newest: dict[int, Estimate] = {}
        self._smoothed: dict[int, np.ndarray] = {}
        self._orders: defaultdict[int | None, Order] = defaultdict(Order)
        self._session = new_session()
        self._sequence = 0
        self._changed = False

    def take(self, request: Estimate | Scene) -> None:
        """Raises Refusal for an estimate that is not its sender's newest."""
        if isinstance(request, Scene):
            self._changed |= not request.matches(self.scene)
            self.scene = request
            return
        self._orders[request.user].admit(request.session, request.sequence)
        for user in range(self.scene.config.users) if request.user is None else (request.user,):
            self._newest[user] = request
            self._smoothed.pop(user, None)
        self._changed = True

    def design(self) -> Update | None:
        """None if nothing has changed. A user who has never reported is left unserved."""
        if not (self._changed and self._newest):
            return None
        self._changed = False
        config = self.scene.config
        channel = np.zeros((config.subcarriers, config.users, config.antennas), np.complex64)
        noise = np.zeros(config.users)
        digests = [-1] * config.users
        for user, estimate in self._newest.items():
            if user not in self._smoothed:
                rows = estimate.channel[:, user] if estimate.user is None else estimate.channel
                error_variance = estimate.noise_variance / sounding_symbols(config)
                rows = rows[config.active_subcarriers].astype(complex)
                self._smoothed[user] = smooth_over_delay(config, rows, error_variance)
            channel[config.active_subcarriers, user] = self._smoothed[user]
            noise[user], digests[user] = estimate.noise_variance, estimate.digest
        precoder = tune(config, channel, self.scene.reference, noise)
        self._sequence += 1
        return Update(precoder, self._sequence, self._session, tuple(digests))
