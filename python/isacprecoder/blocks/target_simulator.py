from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..config import Config
from ..simulation.targets import Reflections
from .base import Block, Buffers, checked_config


class target_simulator(Block):
    """The transmitted streams in, what each of the radar's antennas hears out.

    `targets` is a list of (range_m, velocity_mps, angle_deg, rcs_m2); a new list may come on the
    `targets` port. The other settings are those of `simulation.targets.Reflections`.
    """

    def __init__(self, config: Config, targets: Iterable[Any], **settings: Any) -> None:
        scene = Reflections(checked_config(config), targets, **settings)
        super().__init__("target_simulator", config.antennas, scene.receive_antennas)
        self._scene = scene
        self._waiting: np.ndarray = np.empty((scene.receive_antennas, 0), np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._reserve_output(4 * config.frame_samples)
        self._listen("targets", self._take_targets)
        self._listen("system", lambda _: None)  # the end of a source of targets is not ours

    def set_targets(self, targets: Iterable[Any]) -> None:
        self._scene.set_targets(targets)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._waiting.size else 1] * ninputs

    def _started(self) -> None:
        self._scene.restart()  # or what it still holds would look like extra range
        self._waiting = self._waiting[:, :0]

    def _take_targets(self, message: Any) -> None:
        try:
            self.set_targets(pmt.to_python(message) or ())
        except ValueError as error:
            self._faults.refuse("a list of targets", error)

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
