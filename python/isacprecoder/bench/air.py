"""A slowly fading channel that costs little, so that it disturbs what is being timed as little as it can."""

import time

import numpy as np
from gnuradio import gr

from ..config import Config
from ..flowgraph.block import Block, Buffers
from ..simulation.convolution import Convolver
from ..simulation.rician import RicianTaps, complex_noise
from . import signals
from .playback import Playback

_NOISE_SAMPLES = 100_003  # recorded, since drawing it would cost more than the receivers do
_MOST_LATE_S = 0.05  # a longer stall is not made up for


class CheapAir(Block):
    """One stream per antenna in, at `pace_hz` if that is given. One per user out, and then the radar's."""

    def __init__(self, config: Config, playback: Playback, pace_hz: float | None) -> None:
        super().__init__("air", config.antennas, config.users + playback.ports)
        self._config, self._pace_hz = config, pace_hz
        self._playback, self._piece = playback, playback.piece
        self._paths = RicianTaps(config, np.random.default_rng(0))
        self._taps, self._frame = self._paths.at(0), 0
        self._reach = (len(self._taps) - 1) * config.oversampling
        self._convolver = Convolver(config.oversampling)
        variance = config.antennas * config.fft_size / config.active_count / 10 ** (signals.SNR_DB / 10)
        shape = config.users, _NOISE_SAMPLES + self._piece
        self._noise = complex_noise(np.random.default_rng(0), shape, variance)
        self._due_at = 0.0
        self.set_history(self._reach + 1)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_max_noutput_items(self._piece)
        self._reserve_output(2 * self._piece)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._reach + 1] * ninputs

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._playback.is_wanted():
            return 0
        position = self._playback.position
        count = min(min(map(len, inputs)) - self._reach, len(outputs[0]), self._piece)
        if self._pace_hz:
            self._due_at = max(self._due_at, (now := time.monotonic()) - _MOST_LATE_S) + count / self._pace_hz
            time.sleep(max(self._due_at - now, 0))
        if (frame := position // self._config.frame_samples) != self._frame:
            self._taps, self._frame = self._paths.at(signals.DOPPLER_CYCLES_PER_FRAME * frame), frame
        noise = self._noise[:, position % _NOISE_SAMPLES :]
        self._convolver.convolve(
            self._taps, inputs, [output[:count] for output in outputs[: len(noise)]], noise
        )
        self._playback.write(outputs[len(noise) :], count)
        self.gateway.consume_each(count)
        return count
