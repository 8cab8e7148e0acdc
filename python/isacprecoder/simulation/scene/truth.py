"""Where everything in a scene really is."""

import dataclasses
from typing import Any

import numpy as np

from ..motion import Target
from .description import Scene


def truth(scene: Scene, time_s: float) -> dict[str, Any]:
    """As the station sees it. What has not appeared, has gone, or is behind the array is left out."""
    station_mps, users = scene.base.velocity, []
    owners = {id(user.body): index for index, user in enumerate(scene.users) if user.body}
    targets = [
        {"id": index, **_place(there), "rcs_m2": there.rcs_m2}
        | {"in_sight": isinstance(target, Target) or bool(target.in_sight(np.array(time_s)) > 0.5)}
        | ({"kind": kind} if (kind := getattr(target, "kind", None)) else {})
        | ({"user": owners[id(target)]} if id(target) in owners else {})
        for index, target in enumerate(scene.reflectors)
        if (there := target.at(time_s, station_mps))
    ]
    for index, user in enumerate(scene.users):
        if user.body:
            there = user.body.at(time_s, station_mps)
        else:
            there = None if user.trace else Target(user.range_m, 0, user.angle_deg)
        if there:
            users.append({"user": index, **_place(there)})
    return {"time_s": time_s, "targets": targets, "users": users}


def _place(there: Target) -> dict[str, float]:
    polar = {key: value for key, value in dataclasses.asdict(there).items() if key != "rcs_m2"}
    return {**polar, "x_m": there.place.imag, "y_m": there.place.real}
