"""Which track is which user. A user's channel is strongest toward its own track, report after report."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from .reports import Snapshots

_LONG_S, _SHORT_S = 0.3, 0.05  # a passer-by fits only briefly, and a user that is hidden must soon let go
_LEAST_FIT = 0.7
_LOYALTY = 0.25  # what a sure match adds to its fit, so that two users who cross keep theirs
_CLEAR_LEAD = 0.1


class Matcher:
    """Assigns all users at once.

    Attributes:
        guesses: Each user's likeliest track, which is good enough to steer by.
        sure: Those of them that have once stood clear of every other pairing.
    """

    def __init__(self) -> None:
        self.guesses: dict[int, int] = {}
        self.sure: dict[int, int] = {}

    def update(self, users: Sequence[Snapshots], track_ids: Sequence[int]) -> None:
        fits = np.zeros((len(users), len(track_ids)))
        for user, column in np.ndindex(fits.shape):
            if (recent := users[user].fit(track_ids[column], _SHORT_S)) > _LEAST_FIT - _LOYALTY:
                fits[user, column] = min(recent + _CLEAR_LEAD, users[user].fit(track_ids[column], _LONG_S))
                fits[user, column] += _LOYALTY * (self.sure.get(user) == track_ids[column])
        worth = np.maximum(fits - _LEAST_FIT, 0)
        pairs, total = _assign(worth)
        was_sure, self.sure = self.sure, {}
        self.guesses = {user: track_ids[column] for user, column in pairs}
        for user, column in pairs:
            without = worth.copy()
            without[user, column] = 0
            if was_sure.get(user) == track_ids[column] or total - _assign(without)[1] > _CLEAR_LEAD:
                self.sure[user] = track_ids[column]


def _assign(worth: np.ndarray) -> tuple[list[tuple[int, int]], float]:
    rows, columns = optimize.linear_sum_assignment(worth, maximize=True)
    pairs = [pair for pair in zip(rows.tolist(), columns.tolist(), strict=True) if worth[pair]]
    return pairs, worth[rows, columns].sum()
