"""From what is expected of each user to a precoder for each turn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..methods.method import Method
from ..methods.other import AnyPrecoder
from ..waveform.precoder import Precoder
from ..wire.messages import DesignSettings
from .prediction.covariance import Expectation, aimed
from .scheduling import Group, Scheduler


class Schedule(NamedTuple):
    precoder: AnyPrecoder  # for a reader that takes no turns
    turns: tuple[AnyPrecoder, ...]  # none if that one does for everyone
    noise_variances: np.ndarray


class _GroupInputs(NamedTuple):
    channel: np.ndarray
    reference: np.ndarray
    noise: np.ndarray
    scatter: np.ndarray | None


class Planner:
    """Each group's design starts from its last, and is kept while its inputs are the same."""

    def __init__(self, config: Config, method: Method) -> None:
        self._method, self._scheduler = method, Scheduler(config)
        self._made: dict[Group, tuple[_GroupInputs, AnyPrecoder]] = {}

    def plan(
        self, scene: DesignSettings, reference: np.ndarray, expected: Sequence[Expectation | None]
    ) -> Schedule:
        phases = None
        if scene.phases is not None and any(each and each.scatter is not None for each in expected):
            phases = scene.phases[:, scene.config.active_subcarriers].T
        present = {
            user: each.turned(phases) for user, each in enumerate(expected) if each and each.channel.any()
        }
        groups = self._scheduler.groups(present, scene.mcs_sinrs_db)
        main = groups[0] if groups else ()
        # With no transmitter known, the reader may be an `ofdm_precoder`, whose streams cannot wait.
        if scene.serial is None and len(present) <= scene.config.antennas:
            main = tuple(present)
        self._made = {
            group: self._design(scene, group, _inputs(scene.config, reference, group, present, phases))
            for group in dict.fromkeys([main, *groups])
        }
        turns = tuple(self._made[group][1] for group in groups) if len(groups) > 1 else ()
        noise = np.array([each.noise_variance if each else 0.0 for each in expected])
        return Schedule(self._made[main][1], turns, noise)

    def _design(
        self, scene: DesignSettings, group: Group, inputs: _GroupInputs
    ) -> tuple[_GroupInputs, AnyPrecoder]:
        config, (before, last) = scene.config, self._made.get(group, (None, None))
        if before and last and last.config == config and all(map(_is_same, inputs, before)):
            return inputs, last
        channel, reference, noise, scatter = inputs
        if not group:
            return inputs, _radar_only(config, channel, reference)
        hints = {"previous": last, "scatter": scatter, "chain_phases": scene.phases}
        return inputs, self._method.precoder(config, channel, reference, noise, **hints)


def _inputs(
    config: Config,
    reference: np.ndarray,
    group: Group,
    air: dict[int, Expectation],
    phases: np.ndarray | None,
) -> _GroupInputs:
    channel = np.zeros((config.subcarriers, config.users, config.antennas), np.complex64)
    noise, scatter = np.zeros(config.users), None
    for user, each in zip(group, aimed([air[user] for user in group]), strict=True):
        each = each.turned(None if phases is None else phases.conj())
        channel[config.active_subcarriers, user], noise[user], own, _ = each
        if own is not None:
            if scatter is None:
                scatter = np.zeros((config.users, config.antennas, config.antennas), complex)
            scatter[user] = own
    return _GroupInputs(channel, reference, noise, scatter)


def _is_same(new: np.ndarray | None, old: np.ndarray | None) -> bool:
    return new is old or not (new is None or old is None or np.count_nonzero(new != old))


def _radar_only(config: Config, no_channel: np.ndarray, reference: np.ndarray) -> Precoder:
    """It serves nobody, and only brings the transmitter its reference."""
    return Precoder(
        config=config,
        channel=no_channel,
        reference=reference,
        gains=np.ones(config.users),
        penalties=np.geomspace(1, 100, 12),
        evm_db=np.zeros(config.users),
        leakage_db=0,
        leakage_goal_db=0,
    )
