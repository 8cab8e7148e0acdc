"""Calibrations as JSON, and as the dicts that `calibration` ports carry."""

import dataclasses
import json
from typing import Any

from ..common import storage
from ..config import Config
from ..waveform.calibration import Calibration

FORMAT_VERSION = 2


def save_calibration(path: storage.PathLike, calibration: Calibration) -> None:
    """Write a calibration as JSON.

    Args:
        path: The file, which is replaced whole or not at all.
        calibration: What to write.
    """
    storage.write_json(path, calibration_fields(calibration), FORMAT_VERSION)


def load_calibration(path: storage.PathLike) -> Calibration:
    """Read what `save_calibration` wrote, in any version so far.

    Args:
        path: The JSON file.
    """
    text = storage.read_text(path)
    try:
        content = json.loads(text)
        if not isinstance(content, dict):
            raise ValueError("a calibration is a JSON object")
        storage.check_format_version("the file", content.pop("format_version", None), FORMAT_VERSION)
        return calibration_from_fields(content)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def calibration_fields(calibration: Calibration) -> dict[str, Any]:
    """For a file or a message. Receive chains that were not measured are left out."""
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in dataclasses.asdict(calibration).items()
        if value != ()
    }


def calibration_from_fields(fields: Any) -> Calibration:
    """The reverse of `calibration_fields`, with errors that name the key."""
    if not isinstance(fields, dict):
        raise ValueError("a calibration is a dict of gain_db, phase_deg, delay_ns and its other fields")
    known = dataclasses.fields(Calibration)
    names = [field.name for field in known]
    if unknown := set(map(str, fields)) - set(names):
        raise ValueError(f"unknown key {min(unknown)!r}: the keys are {', '.join(names)}")
    if missing := {field.name for field in known if field.default is dataclasses.MISSING} - set(fields):
        raise ValueError(f"{min(missing)} is missing")
    return Calibration(**fields)


def as_calibration(given: Calibration | storage.PathLike | None, config: Config) -> Calibration | None:
    if not given:
        return None
    calibration = given if isinstance(given, Calibration) else load_calibration(given)
    calibration.response(config)  # refuses another number of antennas
    return calibration
