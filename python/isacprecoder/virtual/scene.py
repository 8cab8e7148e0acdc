"""The scene file: where the users and targets are, and what is wrong with each radio."""

import dataclasses
import difflib
from collections.abc import Mapping
from typing import Any

from ..common import checks, storage
from ..config import MAX_ANTENNAS
from ..simulation.motion import MovingTarget, Target, as_targets
from .profiles import PROFILES

FORMAT_VERSION = 1


def _number(default: float | None, low: float, high: float, check: Any = checks.real) -> Any:
    return dataclasses.field(default=default, metadata={"check": (check, low, high)})


@dataclasses.dataclass(frozen=True, kw_only=True)
class SceneRadio:
    """What every radio has. docs/virtual-radio.md describes the keys."""

    profile: str = "b210"
    antenna_gain_dbi: float = _number(5.0, -100, 100)
    skew_ns: float = _number(200.0, 0, 1e4)
    gain_spread_db: float = _number(1.0, 0, 40)
    transmit_buffer_ms: float = _number(20.0, 4, 1000)
    receive_buffer_ms: float = _number(100.0, 4, 1000)
    dc_dbfs: float | None = _number(None, -200, 0)
    tone_dbfs: float | None = _number(None, -200, 20)
    tone_hz: float = _number(0.0, -1e9, 1e9)
    linewidth_hz: float = _number(0.0, 0, 1e4)
    drop_samples: int = _number(0, 0, 1e12, checks.integer)
    drop_period_samples: int = _number(1_000_000, 1, 1e12, checks.integer)

    def __post_init__(self) -> None:
        object.__setattr__(self, "profile", checks.choice("profile", str(self.profile).lower(), PROFILES))
        for field in dataclasses.fields(self):
            if field.metadata and (value := getattr(self, field.name)) is not None:
                check, *limits = field.metadata["check"]
                object.__setattr__(self, field.name, check(field.name, value, *limits))
        if self.drop_samples >= self.drop_period_samples:
            raise ValueError("drop_samples must be fewer than drop_period_samples")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Base(SceneRadio):
    """The transmitter, and the radar's receiver beside it."""

    element_spacing_wavelengths: float = _number(0.5, 0.05, 10)
    receive_spacing_wavelengths: float | None = _number(None, 0.05, 1000)
    leakage_db: float = _number(-70.0, -300, 0)
    coupler_db: float = _number(-40.0, -300, 0)
    loop_delay_ns: tuple[float, float] = (2000.0, 6000.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        delays = [checks.real("loop_delay_ns", each, 0, 1e6) for each in checks.as_list(self.loop_delay_ns)]
        if len(delays) not in (1, 2) or delays[0] > delays[-1]:
            raise ValueError("loop_delay_ns must be one delay, or [shortest, longest]")
        object.__setattr__(self, "loop_delay_ns", (delays[0], delays[-1]))


@dataclasses.dataclass(frozen=True, kw_only=True)
class User(SceneRadio):
    range_m: float = _number(30.0, 0.1, 1e5)
    angle_deg: float = _number(0.0, -90, 90)
    extra_loss_db: float = _number(0.0, 0, 300)
    taps: int = _number(2, 1, 64, checks.integer)
    tap_spacing_ns: float = _number(200.0, 0, 1e4)
    tap_decay_db: float = _number(10.0, 0, 100)
    k_factor: float = _number(10.0, 0, 1e12)
    doppler_hz: float = _number(0.0, 0, 1e4)
    carrier_offset_hz: float = _number(0.0, -1e7, 1e7)
    clock_offset_ppm: float = _number(0.0, -1000, 1000)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scene:
    seed: int = 0
    base: Base = Base()
    users: tuple[User, ...] = ()
    targets: tuple[Target | MovingTarget, ...] = ()

    @property
    def stations(self) -> dict[str, SceneRadio]:
        """By the name that a device address gives."""
        return {"base": self.base, **{f"user{index}": user for index, user in enumerate(self.users)}}


def load_scene(path: storage.PathLike) -> Scene:
    return storage.read_toml(path, FORMAT_VERSION, _scene)


def _scene(settings: Mapping[str, Any]) -> Scene:
    _check_keys(Scene, settings)
    users = _tables(settings, "users")
    checks.integer("the number of users", len(users), 0, MAX_ANTENNAS)
    return Scene(
        seed=checks.integer("seed", settings.get("seed", 0)),
        base=_station(Base, "[base]", settings.get("base", {})),
        users=tuple(_station(User, f"user{index}", each) for index, each in enumerate(users)),
        targets=as_targets(_tables(settings, "targets")),
    )


def _tables(settings: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    tables = settings.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ValueError(f"each of the {key} must be a table that begins [[{key}]]")
    return tables


def _station(kind: Any, name: str, table: Any) -> Any:
    try:
        if not isinstance(table, dict):
            raise ValueError("there must be one such table")
        _check_keys(kind, table)
        return kind(**table)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _check_keys(kind: Any, table: Mapping[str, Any]) -> None:
    known = [field.name for field in dataclasses.fields(kind)]
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.6)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise ValueError(f"unknown key {key!r:.60}: {hint}")
