"""Calibrations as JSON."""

import dataclasses
import json

from .. import storage
from ..config import Config
from ..waveform.calibration import Calibration

FORMAT_VERSION = 1


def save_calibration(path: storage.PathLike, calibration: Calibration) -> None:
    storage.write_json(path, dataclasses.asdict(calibration), FORMAT_VERSION)


def load_calibration(path: storage.PathLike) -> Calibration:
    text = storage.read_text(path)
    try:
        content = json.loads(text)
        if not isinstance(content, dict):
            raise ValueError("a calibration is a JSON object")
        storage.check_format_version("the file", content.pop("format_version", None), FORMAT_VERSION)
        known = [field.name for field in dataclasses.fields(Calibration)]
        if unknown := set(content) - set(known):
            raise ValueError(f"unknown key {min(unknown)!r}: the keys are {', '.join(known)}")
        if missing := set(known) - set(content) - {"loop_delay_ns"}:
            raise ValueError(f"{min(missing)} is missing")
        return Calibration(**content)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def as_calibration(given: Calibration | storage.PathLike | None, config: Config) -> Calibration | None:
    if not given:
        return None
    calibration = given if isinstance(given, Calibration) else load_calibration(given)
    calibration.response(config)  # refuses another number of antennas
    return calibration
