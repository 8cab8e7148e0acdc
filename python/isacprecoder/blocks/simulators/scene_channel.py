from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...common import checks
from ...common.storage import PathLike
from ...config import Config
from ...flowgraph import pdus
from ...flowgraph.block import Buffers, buffer_samples, checked_config
from ...radar.sync.feed import Feed
from ...simulation.scene.description import Scene
from ...simulation.scene.reader import as_scene
from ...simulation.scene.truth import truth
from ...simulation.scene_air import listeners
from .simulator import Simulator


class scene_channel(Simulator):
    """Plays a scene: what its users hear, and what the station's radar hears.

    Ports: the transmitted streams in, one per antenna. One stream out for each of the config's users, and
    then one for each of the radar's antennas. `truth` out: as `truth()`, for the middle of each frame.

    Args:
        config: The transmitter's.
        scene: A scene file, or a dict with the same keys. Its time counts from the start of the stream.
        **settings: Any of those below.

    Keyword Args:
        receive_antennas (int): How many the radar has, in a line; 1 by default, and 0 for no radar.
        transmit_power_dbm (float): Each antenna's, when its stream is at `input_dbfs`; 30 by default.
        noise_figure_db (float | None): Of every receiver; 7 by default, and None for no noise.
        input_dbfs (float): Each antenna's mean power in the stream; 0 by default.
    """

    def __init__(self, config: Config, scene: Scene | Mapping[str, Any] | PathLike, **settings: Any) -> None:
        self._config, self._scene = checked_config(config), as_scene(scene)
        self._listeners = listeners(config, self._scene, **settings)
        outputs = sum(each.channels for each in self._listeners)
        super().__init__("scene_channel", config, outputs, buffer_samples(config))
        self.feed = Feed.SIMULATOR
        self._offer("truth")

    def truth(self, time_s: float) -> dict[str, Any]:
        """Where the `targets` and `users` are, as the station sees them. docs/scenes.md has the keys."""
        return truth(self._scene, checks.real("time_s", time_s))

    def _started(self) -> None:
        for listener in self._listeners:
            listener.restart()
        self._waiting, self._taken = [], 0

    def _hear(self, streams: Buffers) -> list[np.ndarray]:
        sent = np.array(streams)
        self._tell_truth(sent.shape[1])
        return [row for listener in self._listeners for row in listener.push(sent)]

    def _tell_truth(self, count: int) -> None:
        frame = self._config.frame_samples
        for middle in range(self._taken + (frame // 2 - self._taken) % frame, self._taken + count, frame):
            self._publish("truth", partial(self._truth_message, middle / self._config.sample_rate_hz))
        self._taken += count

    def _truth_message(self, time_s: float) -> Any:
        return pdus.make_value(self.truth(time_s))
