"""Where the users and targets are, and what is wrong with each radio. docs/scenes.md describes the keys."""

import cmath
import dataclasses
import math
from functools import cached_property
from typing import Any

from ...common import checks
from ...config import MAX_ANTENNAS, Config
from ...files.traces import Trace
from ..impairments import Impairments
from ..motion import MovingTarget, Target
from .clutter import Clutter


def _number(default: float | None, low: float, high: float, check: Any = checks.real) -> Any:
    return dataclasses.field(default=default, metadata={"check": (check, low, high)})


@dataclasses.dataclass(frozen=True, kw_only=True)
class SceneRadio:
    """What every radio has."""

    profile: str = "b210"
    antenna_gain_dbi: float = _number(5.0, -100, 100)
    skew_ns: float = _number(200.0, 0, 1e4)
    gain_spread_db: float = _number(1.0, 0, 40)
    transmit_buffer_ms: float | None = _number(None, 4, 1000)
    receive_buffer_ms: float | None = _number(None, 4, 1000)
    dc_dbfs: float | None = _number(None, -200, 0)
    tone_dbfs: float | None = _number(None, -200, 20)
    tone_hz: float = _number(0.0, -1e9, 1e9)
    carrier_offset_hz: float = _number(0.0, -1e7, 1e7)
    linewidth_hz: float = _number(0.0, 0, 1e4)
    phase_noise_deg: float = _number(0.0, 0, 180)
    phase_noise_hz: float = _number(1e4, 1e-3, 1e9)
    burst_dbfs: float | None = _number(None, -200, 20)
    burst_s: float = _number(3e-4, 0, 1e3)
    burst_period_s: float = _number(3e-3, 1e-6, 1e3)
    gain_step_db: float = _number(0.0, -60, 60)
    gain_period_s: float = _number(1e-3, 1e-6, 1e3)
    drop_samples: int = _number(0, 0, 1e12, checks.integer)
    drop_period_samples: int = _number(1_000_000, 1, 1e12, checks.integer)

    def __post_init__(self) -> None:
        object.__setattr__(self, "profile", str(self.profile).lower())
        for field in dataclasses.fields(self):
            if field.metadata and (value := getattr(self, field.name)) is not None:
                check, *limits = field.metadata["check"]
                object.__setattr__(self, field.name, check(field.name, value, *limits))
        if self.drop_samples >= self.drop_period_samples:
            raise ValueError("drop_samples must be fewer than drop_period_samples")
        if self.burst_s > self.burst_period_s:
            raise ValueError("burst_s must not exceed burst_period_s")

    def impairments(self, rate_hz: float, seed: int, full_scale_power: float = 1.0) -> Impairments:
        """Its receiver's."""
        in_band = abs(self.tone_hz) <= rate_hz / 2
        return Impairments(
            rate_hz,
            signal_power=full_scale_power,
            dc_db=self.dc_dbfs,
            tone_db=self.tone_dbfs if in_band else None,
            tone_hz=self.tone_hz * in_band,
            linewidth_hz=self.linewidth_hz,
            phase_noise_deg=self.phase_noise_deg,
            phase_noise_hz=self.phase_noise_hz,
            burst_db=self.burst_dbfs,
            burst_s=self.burst_s,
            burst_period_s=self.burst_period_s,
            gain_step_db=self.gain_step_db,
            gain_period_s=self.gain_period_s,
            drop_samples=self.drop_samples,
            drop_period_samples=self.drop_period_samples,
            seed=seed,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Base(SceneRadio):
    """The transmitter, and the radar's receiver beside it."""

    element_spacing_wavelengths: float | None = _number(None, 0.05, 10)
    receive_spacing_wavelengths: float | None = _number(None, 0.05, 1000)
    leakage_db: float | None = _number(None, -300, 0)
    coupler_db: float = _number(-40.0, -300, 0)
    loop_delay_ns: tuple[float, float] = (2000.0, 6000.0)
    velocity_mps: tuple[float, float] = (0.0, 0.0)
    dead_transmit_chains: tuple[int, ...] = ()
    dead_receive_chains: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        delays = [checks.real("loop_delay_ns", each, 0, 1e6) for each in checks.as_list(self.loop_delay_ns)]
        if len(delays) not in (1, 2) or delays[0] > delays[-1]:
            raise ValueError("loop_delay_ns must be one delay, or [shortest, longest]")
        object.__setattr__(self, "loop_delay_ns", (delays[0], delays[-1]))
        velocity = [
            checks.real("velocity_mps", each, -1e4, 1e4) for each in checks.as_list(self.velocity_mps)
        ]
        if len(velocity) != 2:
            raise ValueError("the station's velocity_mps must be [x, y], where y is its broadside")
        object.__setattr__(self, "velocity_mps", tuple(velocity))
        self.check_chains(MAX_ANTENNAS, MAX_ANTENNAS)

    def check_chains(self, transmit_chains: int, receive_chains: int) -> None:
        """That the dead ones are among so many."""
        for name, count in (
            ("dead_transmit_chains", transmit_chains),
            ("dead_receive_chains", receive_chains),
        ):
            chains = [
                checks.integer(name, each, 0, count - 1) for each in checks.as_list(getattr(self, name))
            ]
            object.__setattr__(self, name, tuple(chains))

    @property
    def velocity(self) -> complex:
        """As y + jx."""
        return complex(*self.velocity_mps[::-1])

    def with_spacings(self, config: Config) -> "Base":
        """The config's, where the scene gives none."""
        return dataclasses.replace(
            self,
            element_spacing_wavelengths=self.element_spacing_wavelengths
            or config.element_spacing_wavelengths,
            receive_spacing_wavelengths=self.receive_spacing_wavelengths
            or config.receive_spacing_wavelengths,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class User(SceneRadio):
    """Its rays are those of its `trace`; or else follow its `body`; or else are Rician taps."""

    body: MovingTarget | None = None
    trace: Trace | None = None
    rays: int = _number(12, 1, 256, checks.integer)
    scatter_m: float = _number(15.0, 0.1, 1e3)
    range_m: float = _number(30.0, 0.1, 1e5)
    angle_deg: float = _number(0.0, -90, 90)
    extra_loss_db: float = _number(0.0, 0, 300)
    taps: int = _number(2, 1, 64, checks.integer)
    tap_spacing_ns: float = _number(200.0, 0, 1e4)
    tap_decay_db: float = _number(10.0, 0, 100)
    k_factor: float = _number(10.0, 0, 1e12)
    doppler_hz: float = _number(0.0, 0, 1e4)
    clock_offset_ppm: float = _number(0.0, -1000, 1000)

    @property
    def place(self) -> complex:
        """Of one without a body, as y + jx."""
        return cmath.rect(self.range_m, math.radians(self.angle_deg))

    @property
    def farthest_m(self) -> float:
        return self.body.farthest_m if self.body else self.range_m


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scene:
    seed: int = 0
    base: Base = Base()
    users: tuple[User, ...] = ()
    targets: tuple[Target | MovingTarget, ...] = ()
    clutter: tuple[Clutter, ...] = ()

    @property
    def stations(self) -> dict[str, SceneRadio]:
        """By the name that a device address gives."""
        return {"base": self.base, **{f"user{index}": user for index, user in enumerate(self.users)}}

    @cached_property
    def reflectors(self) -> tuple[Target | MovingTarget, ...]:
        """The targets, and then the users who are targets too."""
        return *self.targets, *(user.body for user in self.users if user.body and user.body.rcs_m2)
