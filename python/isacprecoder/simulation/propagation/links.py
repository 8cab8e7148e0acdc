"""A scene as rays: the one model that `scene_channel` and the virtual radio both play."""

from collections.abc import Sequence

import numpy as np

from ...config import MAX_ANTENNAS
from ...waveform.ofdm import phasors
from ..scene.description import Base, Scene, SceneRadio
from .downlink import downlink, downlink_reach_s
from .echoes import echo_reach_s, echoes, self_interference
from .rays import LineArray, Link, RayBundle

_DRAWN_CHAINS = 8


def link_to(
    base: Base, radio: SceneRadio, wavelength_m: float, senders: Sequence[int], hearers: Sequence[int]
) -> Link:
    """From those of the station's antennas to those of a radio, which may be its own."""
    spacing, gain_dbi = base.element_spacing_wavelengths or 0.5, base.antenna_gain_dbi
    transmit = LineArray(np.array(senders), spacing, gain_dbi, base.dead_transmit_chains)
    receive = LineArray(np.array(hearers), 0.5, radio.antenna_gain_dbi)
    if radio is base:
        spacing = base.receive_spacing_wavelengths or spacing
        receive = LineArray(receive.elements, spacing, gain_dbi, base.dead_receive_chains)
    return Link(wavelength_m, transmit, receive, base.velocity)


def to_user(
    scene: Scene, user: int, wavelength_m: float, senders: Sequence[int], hearers: Sequence[int]
) -> list[RayBundle]:
    return downlink(scene, user, link_to(scene.base, scene.users[user], wavelength_m, senders, hearers))


def to_radar(
    scene: Scene,
    wavelength_m: float,
    senders: Sequence[int],
    hearers: Sequence[int],
    leakage_db: float | None = None,
    coupler_db: float | None = None,
) -> list[RayBundle]:
    """`leakage_db` holds where the scene gives none. `coupler_db` adds a calibration path."""
    link = link_to(scene.base, scene.base, wavelength_m, senders, hearers)
    bundles = echoes((*scene.reflectors, *scene.clutter), link, scene.seed)
    if scene.base.leakage_db is not None:
        leakage_db = scene.base.leakage_db
    if leakage_db is not None:
        size = _DRAWN_CHAINS if max(*senders, *hearers) < _DRAWN_CHAINS else MAX_ANTENNAS
        phases = 2 * np.pi * np.random.default_rng([scene.seed, 0]).random((size, size))
        coupler = 0 if coupler_db is None else 10 ** (coupler_db / 20)
        bundles.append(self_interference(link, 10 ** (leakage_db / 20) * phasors(phases) + coupler))
    return bundles


def reach_s(scene: Scene) -> float:
    """The longest delay of any ray."""
    echo_s = echo_reach_s((*scene.reflectors, *scene.clutter), scene.base.velocity)
    return max([echo_s, *(downlink_reach_s(scene, user) for user in scene.users)])
