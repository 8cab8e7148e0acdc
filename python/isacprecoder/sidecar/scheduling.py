"""Who is served together. Each group gets one frame in turn, and the groups are proportionally fair.

Rates come from a model of the design and the link, since a design for each candidate would take too long.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ..config import Config
from ..waveform.ofdm import energy, power
from ..waveform.solver.positive import solve_positive
from ..waveform.tuning.constants import ASSUMED_SNR, TRACKING_ERROR
from .prediction.covariance import Expectation, aimed

Group = tuple[int, ...]

_SUBCARRIERS = 8  # spread over the band
# Fitted to designs for 1 to 8 users on 2 to 8 antennas, at 10 and 25 dB SNR:
_DATA_POWER, _SINR_SLOPE = 0.7, 0.76  # what the radar leaves of zero forcing's SNR, and of its dB
_FULL_LOAD_DB, _SPARE_DB = -9, -52  # distortion with no antenna to hide it, and per share of spare ones
_SCATTERED_DISTORTION = 0.12  # what a user hears of it through each unit of scatter
_LATE_SCATTER = 1.3  # what it hears of other users' data, over what the past covariance says
_GAP, _FADING_GAP = 2.3, 4.0  # of the link's rate to Shannon's; and where the gain fades within a frame
_ANY_MCS_DB = (-1.7, 23.2)  # what the sturdiest and the fastest need
_MCS_MARGIN_DB, _CLIFF_BITS = 1.0, 0.1
_LEAST_BITS = 0.05  # a user who is out of reach anyway must not cost the others their turns

# Of the mean rate. A new schedule costs a design for each group, and its users' rate control a few frames.
# Gains over the first figure therefore add up from review to review, until they reach the second.
_WORTHWHILE, _URGENT = 0.04, 0.3
_REVIEW_CHANGE = 0.06  # of the mean rate or a correlation
_DESIGNS_PER_USER = 4  # between reviews, whose cost grows with the users
_GUEST_COST = 0.07  # of its hosts' rates


class Scheduler:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._groups: list[Group] = []
        self._forgone = 0.0
        self._kinds: dict[int, bool] = {}
        self._reviewed_worth, self._reviewed_correlations, self._age = 0.0, np.zeros(0), 0

    def groups(
        self, expected: Mapping[int, Expectation], mcs_sinrs_db: np.ndarray | None = None
    ) -> list[Group]:
        """For these users. One who can be told apart from everyone may be in several.

        `mcs_sinrs_db` is (users, 2): what each user's sturdiest and fastest MCS need.
        """
        if len(expected) < 2:
            self._groups, self._kinds = [tuple(expected)] if expected else [], {}
            return self._groups
        model, self._age = _RateModel(self._config, expected, mcs_sinrs_db), self._age + 1
        worth, correlations, change = -math.inf, model.correlations(), math.inf
        # A user who changes between prediction and covariance needs a new design anyway.
        before, self._kinds = self._kinds, {user: each.scatter is None for user, each in expected.items()}
        if before == self._kinds:
            worth = model.worth(self._groups)
            change = max(
                abs(worth - self._reviewed_worth), np.abs(correlations - self._reviewed_correlations).max()
            )
        if self._forgone or self._age >= _DESIGNS_PER_USER * len(expected) or change > _REVIEW_CHANGE:
            best = _best_groups(model, correlations, self._config.antennas)
            gain = model.worth(best) - worth
            self._forgone = max(self._forgone + gain - _WORTHWHILE, 0)
            if self._forgone > _URGENT:
                self._groups, worth, self._forgone = best, model.worth(best), 0
            self._reviewed_worth, self._reviewed_correlations, self._age = worth, correlations, 0
        return self._groups


class _RateModel:
    """Regularised zero forcing with equal powers, on channels scaled to unit variance."""

    def __init__(
        self, config: Config, expected: Mapping[int, Expectation], mcs_sinrs_db: np.ndarray | None
    ) -> None:
        self._config, self.users = config, list(expected)
        self._units: dict[int, Expectation] = {}
        self._bits: dict[Group, np.ndarray] = {}
        needed_db = np.tile(_ANY_MCS_DB, (config.users, 1)) if mcs_sinrs_db is None else mcs_sinrs_db
        self._mcs_bits = np.log2(1 + 10 ** ((needed_db + _MCS_MARGIN_DB) / 10) / _GAP)
        for user, (channel, noise_variance, scatter, missed) in expected.items():
            variance = energy(channel) / channel.size
            self._units[user] = Expectation(
                channel[:: -(-len(channel) // _SUBCARRIERS)] / math.sqrt(variance),
                min(noise_variance / variance, 1e12) or config.antennas / ASSUMED_SNR,
                None if scatter is None else scatter / variance,
                missed,
            )

    def worth(self, groups: list[Group]) -> float:
        """The mean of the logarithms of the users' rates."""
        rates = dict.fromkeys(self.users, 0.0)
        for group in groups:
            for user, bits in zip(group, self.bits(group).tolist(), strict=True):
                rates[user] += bits / len(groups)
        return sum(map(math.log, rates.values())) / len(rates)

    def bits(self, group: Group) -> np.ndarray:
        """In a cell, for each member."""
        if group not in self._bits:
            gaps = [_GAP if self._units[user].scatter is None else _FADING_GAP for user in group]
            bits = np.log2(1 + self._sinrs(group) / gaps).mean(axis=0)
            least, most = self._mcs_bits[list(group)].T
            arrives = 0.5 + 0.5 * np.tanh((bits - least) / _CLIFF_BITS)
            self._bits[group] = np.maximum(np.minimum(bits, most) * arrives, _LEAST_BITS)
        return self._bits[group]

    def correlations(self) -> np.ndarray:
        """Squared, between each two users."""
        channels = np.stack([each.channel for each in self._units.values()], axis=1)
        overlaps = power(channels @ channels.conj().transpose(0, 2, 1)).sum(axis=0)
        lengths = np.sqrt(overlaps.diagonal()) + 1e-30
        return overlaps / np.outer(lengths, lengths)

    def _sinrs(self, group: Group) -> np.ndarray:
        antennas, count = self._config.antennas, len(group)
        members = aimed([self._units[user] for user in group])
        channel = np.stack([each.channel for each in members], axis=1)
        noise = np.array([each.noise_variance for each in members]) * count / antennas
        adjoint = channel.conj().transpose(0, 2, 1)
        scatters = {at: each.scatter for at, each in enumerate(members) if each.scatter is not None}
        loading = sum(scatters.values(), 0.01 * antennas * np.eye(antennas))  # as in `zero_forcing_costs`
        beams = solve_positive(adjoint @ channel + loading, adjoint)
        beams /= np.sqrt(power(beams).sum(axis=1, keepdims=True)) + 1e-30
        missed = np.array([each.missed for each in members])[:, None]
        heard = (1 - missed) * power(channel @ beams) + missed
        extra = _SCATTERED_DISTORTION * count * missed[:, 0]
        distortion = np.full(count, 10 ** (_distortion_db(count / antennas) / 10))
        for at, scatter in scatters.items():
            scattered = (beams.conj() * (scatter @ beams)).real.sum(axis=1)
            heard[:, at] += np.where(np.arange(count) == at, 1, _LATE_SCATTER) * scattered
            extra[at] = _SCATTERED_DISTORTION * np.trace(scatter).real * count / antennas
            distortion[at] += 2 * TRACKING_ERROR
        signal = heard.diagonal(axis1=1, axis2=2) + 1e-30
        noise = np.maximum(noise / signal / _DATA_POWER, (noise / signal) ** _SINR_SLOPE)
        return 1 / (noise + distortion + np.maximum(heard.sum(axis=2) + extra - signal, 0) / signal)


def _distortion_db(load: float) -> float:
    return _FULL_LOAD_DB + _SPARE_DB * (1 - load)


def _best_groups(model: _RateModel, matrix: np.ndarray, antennas: int) -> list[Group]:
    """The fewest turns that are nearly as good as any number."""
    users = model.users
    correlations = {
        user: dict(zip(users, row, strict=True)) for user, row in zip(users, matrix.tolist(), strict=True)
    }
    alone = model.worth([(user,) for user in users]) + math.log(len(users))
    best: list[Group] = []
    for count in range(-(-len(users) // antennas), len(users) + 1):
        if best and model.worth(best) + _WORTHWHILE > alone - math.log(count) * _unshared(best, users):
            break
        groups = _with_guests(model, correlations, _dealt(correlations, count), antennas)
        if not best or model.worth(groups) > model.worth(best) + _WORTHWHILE:
            best = groups
    return best


def _unshared(groups: list[Group], users: list[int]) -> float:
    """The share of the users whom more turns must cost time. With one group, a pair may be all that clash."""
    if len(groups) == 1:
        return 2 / len(users)
    return sum(sum(user in group for group in groups) == 1 for user in users) / len(users)


def _dealt(correlations: dict[int, dict[int, float]], count: int) -> list[Group]:
    """Into groups of nearly equal size, in which users are as unlike as can be."""
    users = sorted(correlations, key=lambda user: -sorted(correlations[user].values())[-2])
    groups: list[list[int]] = [[] for _ in range(count)]

    def clash(user: int, group: list[int], without: int = -1) -> float:
        return sum(correlations[user][other] for other in group if other not in (user, without))

    for user in users:
        fewest = min(map(len, groups))
        min((each for each in groups if len(each) == fewest), key=lambda each: clash(user, each)).append(user)
    for one, other in 2 * list(itertools.combinations(groups, 2)):
        for here, there in itertools.product(range(len(one)), range(len(other))):
            a, b = one[here], other[there]
            if clash(a, other, b) + clash(b, one, a) < clash(a, one) + clash(b, other) - 1e-6:
                one[here], other[there] = b, a
    return sorted(tuple(sorted(group)) for group in groups)


def _with_guests(
    model: _RateModel, correlations: dict[int, dict[int, float]], groups: list[Group], antennas: int
) -> list[Group]:
    """Users join further turns where that costs those who are there next to nothing."""
    hosted, spare_seats = [], len(model.users)  # which bounds an update's size
    for hosts in groups:
        group = hosts
        while spare_seats and len(group) < min(antennas, len(model.users)):
            others = (user for user in model.users if user not in group)
            guest = min(others, key=lambda user: sum(correlations[user][each] for each in group))
            larger = tuple(sorted((*group, guest)))
            bits = dict(zip(larger, model.bits(larger).tolist(), strict=True))
            is_harmless = (
                np.array([bits[each] for each in hosts]) > (1 - _GUEST_COST) * model.bits(hosts)
            ).all()
            if not is_harmless or bits[guest] <= _LEAST_BITS:
                break
            group, spare_seats = larger, spare_seats - 1
        hosted.append(group)
    return sorted(set(hosted))
