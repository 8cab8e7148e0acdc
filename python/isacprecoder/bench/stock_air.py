"""A slowly fading channel from stock blocks. One in Python would slow the rest by taking turns at the GIL."""

from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..config import Config
from ..simulation.rician import RicianTaps, complex_noise
from . import signals
from .flowgraphs import repeating_source


class StockAir:
    """Its channel moves on in steps, at each call to `fade`. `piece` is the most samples moved at once.

    Attributes:
        input: The block that takes one stream per antenna.
        outputs: One block per user.
    """

    def __init__(self, config: Config, top: gr.top_block, piece: int) -> None:
        self._config = config
        self._paths = RicianTaps(config, np.random.default_rng(0))
        self._frame = 0
        self.input = blocks.multiply_matrix_cc(self._matrix(), gr.TPP_DONT)
        self.outputs: list[Any] = []
        taps = len(self._paths.at(0))
        variance = config.antennas * config.fft_size / config.active_count / 10 ** (signals.SNR_DB / 10)
        for user in range(config.users):
            # Recorded noise, since drawing it would cost more than the receivers do.
            noise = complex_noise(np.random.default_rng(user), (100_003,), variance)
            source, adder = repeating_source(noise), blocks.add_cc()
            top.connect(source, (adder, taps))
            for tap in range(taps):
                delay = blocks.delay(gr.sizeof_gr_complex, tap * config.oversampling)
                top.connect((self.input, tap * config.users + user), delay, (adder, tap))
                delay.set_min_output_buffer(0, 2 * piece)
                self.input.set_min_output_buffer(tap * config.users + user, 2 * piece)
            for block in (source, adder):
                block.set_min_output_buffer(0, 2 * piece)
            self.outputs.append(adder)

    def fade(self) -> None:
        if (frame := self.input.nitems_read(0) // self._config.frame_samples) != self._frame:
            self._frame = frame
            self.input.set_A(self._matrix())

    def _matrix(self) -> list[list[complex]]:
        taps = self._paths.at(signals.DOPPLER_CYCLES_PER_FRAME * self._frame)
        return taps.reshape(-1, self._config.antennas).tolist()
