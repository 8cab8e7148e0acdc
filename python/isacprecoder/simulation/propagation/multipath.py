"""Streams through rays. Up to rounding, the size of the pieces changes nothing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import native
from ...waveform.ofdm import finite_samples
from ..resampling import HALF_WIDTH, interpolator
from .rays import RayBundle, Rays

MARGIN_SAMPLES = 32  # the kernel reads this far past the last output
STEP_SAMPLES = 8192
_KNOT_SAMPLES = 32, 512  # the kernel's limits
_KNOT_S = 50e-6  # in which 1,000 m/s² bends an echo's phase by 0.4 mrad at 28 GHz


class RayTables(NamedTuple):
    """A bundle over some steps, as lib/simulation/rays.h takes it."""

    offsets: np.ndarray
    filters: np.ndarray
    departures: np.ndarray
    arrivals: np.ndarray
    gains: np.ndarray
    turns: np.ndarray


class Renderer:
    """Adds bundles of rays to streams. Rays from beyond `reach_s` are left out.

    Attributes:
        history: How many samples each input has before the one that leaves with the first output.
    """

    def __init__(self, rate_hz: float, reach_s: float, step_samples: int, build: str = "auto") -> None:
        self._rate_hz, self._step = rate_hz, step_samples
        self._reach = math.ceil(reach_s * rate_hz)
        self._knot = int(np.clip(2 ** math.floor(math.log2(_KNOT_S * rate_hz)), *_KNOT_SAMPLES))
        self.history = self._reach + HALF_WIDTH
        self._add = native.engines(build).add_rays

    def tabulate(self, bundle: RayBundle, starts: np.ndarray) -> RayTables:
        """`starts` (steps,) numbers each step's first sample."""
        knot = _KNOT_SAMPLES[0] if bundle.flutters else self._knot
        times_s = (starts[:, None, None] + np.arange(0, self._step + 1, knot)) / self._rate_hz
        rays: Rays = bundle.at(times_s)
        shape = len(starts), rays.delays_s.shape[-1]

        def spread(values: np.ndarray, last: int, dtype: type) -> np.ndarray:
            table: np.ndarray = np.empty((*shape, last), dtype)
            table[:] = values
            return table

        delays = np.broadcast_to(rays.delays_s * self._rate_hz, shape)
        whole = np.clip(np.floor(delays), 0, self._reach)
        return RayTables(
            np.ascontiguousarray(self._reach - whole, np.int32),
            spread(interpolator(1 - delays % 1) * (delays <= self._reach)[..., None], 24, np.float32),
            spread(rays.departures, rays.departures.shape[-1], np.complex64),
            spread(rays.arrivals, rays.arrivals.shape[-1], np.complex64),
            spread(rays.gains, times_s.shape[2], np.complex64),
            spread(rays.turns, times_s.shape[2], np.float64),
        )

    def add(self, tables: RayTables, inputs: np.ndarray, outputs: np.ndarray, skipped: int = 0) -> None:
        """`outputs` begin `skipped` into the tables' first step.

        Their length and `skipped` are multiples of 512. `inputs` also hold `history` and MARGIN_SAMPLES.
        """
        knot = self._step // (tables.gains.shape[2] - 1)
        self._add(knot, skipped // knot, (skipped + outputs.shape[1]) // knot, *tables, inputs, outputs)


class Multipath:
    """Output n is what arrives while input n leaves. Interpolation holds back the last few."""

    def __init__(self, rate_hz: float, antennas: int, channels: int, first_sample: int = 0) -> None:
        self._rate_hz, self._channels = rate_hz, channels
        self._held = np.zeros((antennas, 0), np.complex64)
        self._taken = self.made = first_sample
        self.follow((), 0)

    def follow(self, bundles: Sequence[RayBundle], reach_s: float) -> None:
        """From the next push on. Any thread may call it."""
        self._followed = bundles, Renderer(self._rate_hz, reach_s, STEP_SAMPLES)

    def push(self, streams: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """(antennas, n) -> (channels, samples)."""
        (bundles, renderer), tile = self._followed, _KNOT_SAMPLES[1]
        self._taken += len(streams[0])
        first, count = self.made - self.made % tile, max(0, self._taken - HALF_WIDTH - self.made)
        heard = np.zeros((self._channels, -(-(self.made + count - first) // tile) * tile), np.complex64)

        # With a tile more than is needed now, for a target that is set farther out.
        memory = renderer.history + HALF_WIDTH + 2 * tile
        before = np.zeros((len(self._held), max(0, memory - self._held.shape[1])), np.complex64)
        after = np.zeros((len(self._held), tile + MARGIN_SAMPLES), np.complex64)
        samples = np.concatenate([before, self._held, finite_samples(np.asarray(streams)), after], axis=1)
        end = samples.shape[1] - after.shape[1]
        self._held = samples[:, end - memory : end].copy()

        inputs = samples[:, end - (self._taken - first) - renderer.history :]
        starts = np.arange(first - first % STEP_SAMPLES, first + heard.shape[1], STEP_SAMPLES)
        for bundle in bundles if count else ():
            renderer.add(renderer.tabulate(bundle, starts), inputs, heard, first % STEP_SAMPLES)
        self.made += count
        return heard[:, self.made - count - first :][:, :count]
