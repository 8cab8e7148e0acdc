import os
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from ..config import Config
from ..files.channels import load_channel
from ..simulation.air import Air
from ..storage import PathLike
from .base import WORK_CALLED_PRODUCE, Block, Buffers, buffer_samples, checked_config


class mimo_channel(Block):
    """The simulated air: one stream an antenna in, one a user out.

    `channel` replays an array or a file instead of Rician fading. The other settings are those of
    `simulation.air.Air`, listed in docs/blocks.md.
    """

    def __init__(
        self, config: Config, *, channel: np.ndarray | PathLike | None = None, **settings: Any
    ) -> None:
        super().__init__("mimo_channel", checked_config(config).antennas, config.users)
        if isinstance(channel, str | os.PathLike):
            channel = load_channel(channel, config=config)
        self._air = Air(config, channel=channel, **settings)
        self._waiting: list[np.ndarray] = [np.empty(0, np.complex64)] * config.users
        self.set_tag_propagation_policy(gr.TPP_DONT)  # tags do not cross the air
        self._reserve_output(buffer_samples(config))

    def set_snr_db(self, snr_db: ArrayLike | None) -> None:
        self._air.set_snr_db(snr_db)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if any(map(len, self._waiting)) else 1] * ninputs

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if not any(map(len, self._waiting)):
            count = min(*map(len, inputs), len(outputs[0]))
            self._waiting = self._air.push([stream[:count] for stream in inputs])
            self.consume_each(count)
        for user, (output, waiting) in enumerate(zip(outputs, self._waiting, strict=True)):
            count = min(len(output), len(waiting))
            output[:count] = waiting[:count]
            self._waiting[user] = waiting[count:]
            self.produce(user, count)
        return WORK_CALLED_PRODUCE
