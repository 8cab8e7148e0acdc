from collections.abc import Iterable
from typing import Any

import numpy as np

from ...config import Config
from ...flowgraph import pdus
from ...flowgraph.block import Buffers, checked_config
from ...radar.sync.feed import Feed
from ...simulation.targets import Reflections
from .simulator import Simulator


class target_simulator(Simulator):
    """What the radar's antennas hear of targets, by the radar equation.

    Ports: the transmitted streams in, one per antenna; one stream out per receive antenna; and `targets`
    in, for a new list of targets.

    Args:
        config: The transmitter's. It also gives the receive antennas' spacing.
        targets: Each a `Target`, a `MovingTarget`, a dict of either one's fields, or
            (range_m, velocity_mps, angle_deg, rcs_m2).
        **settings: Any of these:

            - `receive_antennas` (1): how many the radar has, in a line.
            - `transmit_power_dbm` (30) and `input_dbfs` (0): each antenna's power at that input level.
            - `antenna_gain_dbi` (5): of each element.
            - `noise_figure_db` (7): None for no noise.
            - `leakage_db` (None): self-interference, from each transmit antenna to each receive antenna.
            - `loop_delay_ns` (0): added to every path.
            - `seed` (0): of all that is random.
            - `clutter` (none): a list of dicts, each with the keys of a scene's `[[clutter]]`.
            - `velocity_mps` ((0, 0)): the station's own, as (x, y). It moves past the clutter and past
              targets with a path.
            - `dead_transmit_chains` and `dead_receive_chains` (none): their numbers.
            - `carrier_offset_hz` (0): of the transmitter, from the receiver's tuning.
            - `mimo_channel`'s faults of a cheap radio, such as `phase_noise_deg`, `burst_db` and
              `gain_step_db`. Here their levels are against the receiver's noise.
    """

    def __init__(self, config: Config, targets: Iterable[Any], **settings: Any) -> None:
        scene = Reflections(checked_config(config), targets, **settings)
        super().__init__("target_simulator", config, scene.receive_antennas, 4 * config.frame_samples)
        self._scene = scene
        self.feed = Feed.RADIO if settings.get("loop_delay_ns") else Feed.SIMULATOR
        self._listen_for("a list of targets", "targets", self._take_targets)
        self._listen("system", lambda _: None)  # the end of a source of targets is not ours

    def set_targets(self, targets: Iterable[Any]) -> None:
        """Replace the `targets`. Paths still count their time from the start of the stream."""
        self._scene.set_targets(targets)

    def _started(self) -> None:
        self._scene.restart()  # or what it still holds would look like extra range
        self._waiting = []

    def _take_targets(self, message: Any) -> None:
        self.set_targets(pdus.read_value(message) or ())

    def _hear(self, streams: Buffers) -> np.ndarray:
        return self._scene.push(streams)
