"""The scene file, and the same keys as a dict."""

import dataclasses
import difflib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...common import checks, storage
from ...config import MAX_ANTENNAS
from ...files.traces import load_trace
from ..motion import MovingTarget, as_targets
from .clutter import as_clutter
from .description import Base, Scene, SceneRadio, User
from .traced_target import traced_target

FORMAT_VERSION = 2


def _keys(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


_SHAPE_KEYS = "kind", "rcs_m2", "scatterers", "length_m", "width_m", "fluctuation_hz", "rotor", "limbs"
_TAP_KEYS = "range_m", "angle_deg", "taps", "tap_spacing_ns", "tap_decay_db", "doppler_hz", "k_factor"
_USER_KEYS = *_keys(SceneRadio), "extra_loss_db", "clock_offset_ppm"
# A user's other keys, by the one that says where it is.
PLACE_KEYS = {
    "ray_file": ("ray_file", "ray_user", "repeat", *_SHAPE_KEYS),
    "path": (*_keys(MovingTarget), "k_factor", "rays", "scatter_m"),
    "range_m": _TAP_KEYS,
}


def load_scene(path: storage.PathLike) -> Scene:
    return storage.read_toml(path, FORMAT_VERSION, lambda settings: _scene(settings, Path(path).parent))


def as_scene(given: Scene | Mapping[str, Any] | storage.PathLike) -> Scene:
    if isinstance(given, str | os.PathLike):
        return load_scene(given)
    if isinstance(given, Mapping):
        settings = dict(given)
        storage.check_format_version("the scene", settings.pop("format_version", 1), FORMAT_VERSION)
        return _scene(settings, Path())
    if not isinstance(given, Scene):
        raise ValueError(f"scene must be a scene file, or a dict with its keys, not {given!r:.60}")
    return given


def _scene(settings: Mapping[str, Any], folder: Path) -> Scene:
    _check_keys(settings, _keys(Scene))
    with _naming("[base]"):
        if not isinstance(base := settings.get("base", {}), Mapping):
            raise ValueError("there must be one such table")
        _check_keys(base, _keys(Base))
        base = Base(**base)
    tables, users = _tables(settings, "users"), []
    checks.integer("the number of users", len(tables), 0, MAX_ANTENNAS)
    for index, table in enumerate(tables):
        with _naming(f"user{index}"):
            users.append(_user(dict(table), folder))
            if users[-1].trace and base.velocity:
                raise ValueError("its ray_file was traced from a station that stands still, but [base] moves")
    return Scene(
        seed=checks.integer("seed", settings.get("seed", 0)),
        base=base,
        users=tuple(users),
        targets=as_targets(_tables(settings, "targets")),
        clutter=as_clutter(_tables(settings, "clutter")),
    )


def _user(table: dict[str, Any], folder: Path) -> User:
    _check_keys(table, list(dict.fromkeys(sum(PLACE_KEYS.values(), _USER_KEYS))))
    placed_by = next((key for key in PLACE_KEYS if key in table), "range_m")
    if foreign := [key for key in table if key not in (*_USER_KEYS, *PLACE_KEYS[placed_by])]:
        if placed_by != "range_m":
            raise ValueError(f"{foreign[0]} does not go with {placed_by}")
        needed = "ray_file" if foreign[0] == "ray_user" else "path, which may be one point"
        raise ValueError(f"{foreign[0]} needs a {needed}")
    shape = {key: table.pop(key) for key in _keys(MovingTarget) if key in table}
    if placed_by != "ray_file":
        return User(body=MovingTarget(**shape) if shape else None, **table)
    if not isinstance(name := table.pop("ray_file"), str | os.PathLike):
        raise ValueError(f"ray_file must be a file's name, not {name!r:.60}")
    path = folder / Path(os.fspath(name).replace("\\", "/")).expanduser()
    trace = load_trace(path, checks.integer("ray_user", table.pop("ray_user", 0)))
    trace = dataclasses.replace(trace, repeat=checks.boolean("repeat", shape.pop("repeat", False)))
    return User(body=traced_target(trace, **shape), trace=trace, **table)


def _tables(settings: Mapping[str, Any], key: str) -> Sequence[Mapping[str, Any]]:
    tables = settings.get(key, [])
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Mapping) for table in tables):
        raise ValueError(f"each of the {key} must be a table that begins [[{key}]]")
    return tables


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _check_keys(table: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, n=1, cutoff=0.6)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise ValueError(f"unknown key {key!r:.60}: {hint}")
