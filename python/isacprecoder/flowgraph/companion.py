"""The value of ISAC Config while a flowgraph is being edited."""

from dataclasses import fields
from typing import Any

from ..config import MAX_ANTENNAS, Config


def _companion_config(parameters: dict[str, Any], validating: bool) -> Config:
    """Raises only while Companion is `validating`, which shows the message.

    It also evaluates the block to count other blocks' ports. An error there would leave each with one,
    and delete the wires of the rest, so bad settings then give a stand-in with ports enough.
    """
    file, settings = parameters["file"], {field.name: parameters[field.name] for field in fields(Config)}
    try:
        return Config.from_toml(file) if file else Config(**settings)
    except (ValueError, OSError):
        if validating:
            raise
    antennas, users = (
        count if not file and count in range(1, MAX_ANTENNAS + 1) else MAX_ANTENNAS
        for count in (settings["antennas"], settings["users"])
    )
    return Config(antennas=max(antennas, users), users=users)
