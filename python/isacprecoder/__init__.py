"""Integrated sensing and communication under a hard PAPR limit, for GNU Radio.

The names below are the public interface. They load on first use, so that the maths imports without
GNU Radio.
"""

import importlib
from typing import Any

from .virtual.module import offer_module as _offer_module

_HOMES = {
    "Config": "config",
    "design_reference": "waveform.reference.design",
    "design_precoder": "waveform.tuning.design",
    "Precoder": "waveform.precoder",
    "make_precoder": "methods.method",
    "evaluate": "evaluation.evaluate",
    "certify": "waveform.solver.certificate",
    "paper_admm": "waveform.paper",
    "rician_channel": "simulation.rician",
    "load_channel": "files.channels",
    "Calibration": "waveform.calibration",
    "measure_calibration": "receive.calibrating",
    "load_calibration": "files.calibration",
    "save_calibration": "files.calibration",
    "detect_targets": "radar.one_cpi",
    "radar_maps": "radar.one_cpi",
    "sense_channel": "radar.bistatic.users",
    "Sensed": "radar.bistatic.sensor",
    "Mover": "radar.bistatic.sensor",
    "bistatic_radar": "blocks.bistatic_radar",
    "Detection": "radar.maps",
    "Target": "simulation.targets",
    "radar_receiver": "blocks.radar_receiver",
    "target_simulator": "blocks.simulators.target_simulator",
    "waveform_display": "displays.waveform_display",
    "link_display": "displays.link_display",
    "radar_display": "displays.radar_display",
    "ofdm_precoder": "blocks.ofdm_precoder",
    "sidecar_client": "blocks.sidecar_client",
    "transmitter": "blocks.transmitter",
    "stream_to_packets": "blocks.stream_to_packets",
    "user_receiver": "blocks.user_receiver",
    "mimo_channel": "blocks.simulators.mimo_channel",
    "scene_channel": "blocks.simulators.scene_channel",
    "Tracker": "radar.tracking.tracker",
    "Track": "radar.tracking.tracker",
    "MovingTarget": "simulation.motion",
    "doppler_display": "displays.doppler_display",
    "plan_display": "displays.plan_display",
    "road_display": "displays.road_display",
    "target_tracker": "blocks.target_tracker",
    "radio_device": "blocks.radio_device",
    "radio_calibrator": "blocks.radio_calibrator",
    "recorder": "blocks.recording.recorder",
    "replay_source": "blocks.recording.replay_source",
    "RecordedRun": "recording.reader",
    "RecordedCpi": "recording.reader",
    "replay": "playback.replay",
    "link_status": "blocks.link_status",
    "_companion_config": "flowgraph.companion",
}
__all__ = [*(name for name in _HOMES if not name.startswith("_")), "metrics"]  # noqa: F822


def __getattr__(name: str) -> Any:
    if name == "metrics":
        return importlib.import_module(".waveform.metrics", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__


_offer_module()  # so that SoapySDR finds the virtual radio in any flowgraph that imports us
