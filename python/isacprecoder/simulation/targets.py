"""What a radar hears of a list of targets, without a scene file."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..common import checks
from ..config import MAX_ANTENNAS, Config
from ..waveform.ofdm import phasors
from .impairments import Impairments
from .listener import Listener, Noise
from .motion import MovingTarget, Target, as_targets
from .propagation.echoes import delayed, echo_reach_s, echoes, self_interference
from .propagation.links import link_to
from .propagation.rays import path_amplitude
from .scene.clutter import as_clutter
from .scene.description import Base

__all__ = ["MovingTarget", "Reflections", "Target", "as_targets", "path_amplitude"]


class Reflections(Listener):
    """`target_simulator` describes the arguments."""

    def __init__(
        self,
        config: Config,
        targets: Iterable[Any],
        *,
        receive_antennas: int = 1,
        transmit_power_dbm: float = 30.0,
        antenna_gain_dbi: float = 5.0,
        noise_figure_db: float | None = 7.0,
        leakage_db: float | None = None,
        loop_delay_ns: float = 0.0,
        input_dbfs: float = 0.0,
        seed: int = 0,
        clutter: Iterable[Any] = (),
        velocity_mps: tuple[float, float] = (0.0, 0.0),
        carrier_offset_hz: float = 0.0,
        dead_transmit_chains: Sequence[int] = (),
        dead_receive_chains: Sequence[int] = (),
        **impairments: Any,
    ) -> None:
        self.receive_antennas = checks.integer("receive_antennas", receive_antennas, 1, MAX_ANTENNAS)
        self._loop_delay_s = checks.real("loop_delay_ns", loop_delay_ns, 0, 1e7) * 1e-9
        self._seed, self._clutter = checks.integer("seed", seed), as_clutter(clutter)
        base = Base(
            antenna_gain_dbi=antenna_gain_dbi,
            leakage_db=leakage_db,
            velocity_mps=velocity_mps,
            dead_transmit_chains=tuple(checks.as_list(dead_transmit_chains)),
            dead_receive_chains=tuple(checks.as_list(dead_receive_chains)),
        ).with_spacings(config)
        base.check_chains(config.antennas, self.receive_antennas)
        senders, hearers = range(config.antennas), range(self.receive_antennas)
        self._link = link_to(base, base, config.wavelength_m, senders, hearers)
        noise, rng = (
            Noise(config, transmit_power_dbm, input_dbfs, noise_figure_db),
            np.random.default_rng(seed),
        )
        self._coupled = []
        if base.leakage_db is not None:
            phases = 2 * np.pi * rng.random((self.receive_antennas, config.antennas))
            self._coupled = [self_interference(self._link, phasors(phases) * 10 ** (base.leakage_db / 20))]
        faults = Impairments(config.sample_rate_hz, signal_power=noise.floor, seed=[seed, 2], **impairments)
        super().__init__(config, self.receive_antennas, noise, rng, faults, carrier_offset_hz)
        self.set_targets(targets)

    def set_targets(self, targets: Iterable[Any]) -> None:
        reflectors = *as_targets(targets), *self._clutter
        bundles = *self._coupled, *echoes(reflectors, self._link, self._seed)
        self.follow(
            [delayed(each, self._loop_delay_s) for each in bundles],
            self._loop_delay_s + echo_reach_s(reflectors, self._link.station_mps),
        )
