from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio import gr

from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import Block, Buffers, checked_config
from ..simulation.targets import Reflections


class target_simulator(Block):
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
            - `leakage_db` (None): from each transmit antenna to each receive antenna.
            - `loop_delay_ns` (0): added to every path.
            - `seed` (0): of the noise, the leakage's phases and the targets' fluctuation.
    """

    def __init__(self, config: Config, targets: Iterable[Any], **settings: Any) -> None:
        scene = Reflections(checked_config(config), targets, **settings)
        super().__init__("target_simulator", config.antennas, scene.receive_antennas)
        self._scene = scene
        self._waiting: np.ndarray = np.empty((scene.receive_antennas, 0), np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._reserve_output(4 * config.frame_samples)
        self._listen_for("a list of targets", "targets", self._take_targets)
        self._listen("system", lambda _: None)  # the end of a source of targets is not ours

    def set_targets(self, targets: Iterable[Any]) -> None:
        """Replace the `targets`. Paths still count their time from the start of the stream."""
        self._scene.set_targets(targets)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._waiting.size else 1] * ninputs

    def _started(self) -> None:
        self._scene.restart()  # or what it still holds would look like extra range
        self._waiting = self._waiting[:, :0]

    def _take_targets(self, message: Any) -> None:
        self.set_targets(pdus.read_value(message) or ())

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._waiting.size:
            count = min(*map(len, inputs), len(outputs[0]))
            self._waiting = self._scene.push([stream[:count] for stream in inputs])
            self.consume_each(count)
        count = min(len(outputs[0]), self._waiting.shape[1])
        for output, waiting in zip(outputs, self._waiting, strict=True):
            output[:count] = waiting[:count]
        self._waiting = self._waiting[:, count:]
        return count
