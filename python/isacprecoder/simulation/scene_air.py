"""A scene in a loopback: radios that are ideal but for the faults that it names."""

import dataclasses
import math

import numpy as np

from ..common import checks
from ..config import MAX_ANTENNAS, Config
from .listener import Listener, Noise
from .propagation import links
from .propagation.rays import RayBundle
from .scene.description import Scene, SceneRadio, User

_FULL_SCALE = 1e6  # over the noise, for the levels that a scene gives in dBFS


def listeners(
    config: Config,
    scene: Scene,
    *,
    receive_antennas: int = 1,
    transmit_power_dbm: float = 30.0,
    noise_figure_db: float | None = 7.0,
    input_dbfs: float = 0.0,
) -> list[Listener]:
    """The config's users, and then the radar if it has antennas. `scene_channel` has the arguments."""
    receive_antennas = checks.integer("receive_antennas", receive_antennas, 0, MAX_ANTENNAS)
    if len(scene.users) < config.users:
        raise ValueError(f"the config has {config.users} users, but the scene has {len(scene.users)}")
    for index, user in enumerate(scene.users[: config.users]):
        if user.trace and not math.isclose(user.trace.carrier_hz, config.carrier_hz, rel_tol=0.1):
            traced, ours = user.trace.carrier_hz / 1e9, config.carrier_hz / 1e9
            raise ValueError(f"user{index}'s ray_file is for {traced:g} GHz, but carrier_hz is {ours:g} GHz")
    scene = dataclasses.replace(scene, base=scene.base.with_spacings(config))
    scene.base.check_chains(config.antennas, receive_antennas or MAX_ANTENNAS)
    noise, senders = Noise(config, transmit_power_dbm, input_dbfs, noise_figure_db), range(config.antennas)
    made: list[Listener] = []

    def listen(radio: SceneRadio, channels: int, bundles: list[RayBundle]) -> None:
        rng = np.random.default_rng([scene.seed, 0, 1 + len(made)])
        faults = radio.impairments(config.sample_rate_hz, int(rng.integers(2**32)), _FULL_SCALE * noise.floor)
        clock_offset_ppm = radio.clock_offset_ppm if isinstance(radio, User) else 0
        made.append(Listener(config, channels, noise, rng, faults, radio.carrier_offset_hz, clock_offset_ppm))
        made[-1].follow(bundles, links.reach_s(scene))

    for index in range(config.users):
        listen(scene.users[index], 1, links.to_user(scene, index, config.wavelength_m, senders, [0]))
    if hearers := range(receive_antennas):
        listen(scene.base, receive_antennas, links.to_radar(scene, config.wavelength_m, senders, hearers))
    return made
