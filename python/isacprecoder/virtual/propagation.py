"""A scene's rays between real chains, by fast convolution.

The transmitted block is transformed once. All that stands still between it and a receiver (chains, delays,
self-interference, clutter) is one matrix for each frequency, so its cost does not grow with the scene.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
from scipy import fft

from .. import native
from ..config import SPEED_OF_LIGHT_MPS
from ..simulation.propagation import links
from ..simulation.propagation.echoes import delayed
from ..simulation.propagation.multipath import MARGIN_SAMPLES, RayTables, Renderer
from ..simulation.propagation.rays import RayBundle
from ..simulation.scene.description import Scene
from ..waveform.ofdm import phasors
from .radio import Path

LAG_SAMPLES = 64  # the filters look this far ahead, so what is heard lags what is sent
_FLAT_BAND = 0.4  # of the sample rate, on each side; the filters fall to nothing at 0.5
_SELF_INTERFERENCE_DB = -70.0  # where the scene gives none
_LANES = 8  # segments that the kernel transforms at once
_MOST_BLOCKS_AHEAD, _SEGMENTS_AHEAD = 8, 40  # more would stall the clock


class Emission:
    """The spectra of what is being sent, in overlapping segments.

    Attributes:
        starts: The first sample of each segment, in a few blocks. It is replaced once those are used up.
        steps: Where the newest block's lie among them.
    """

    def __init__(self, rate_hz: float, antennas: int, block_samples: int, reach_s: float) -> None:
        self.rate_hz = rate_hz
        self.overlap = 2 * LAG_SAMPLES + math.ceil(reach_s * rate_hz)
        # Long enough that little of it is overlap, but not so long that a block leaves lanes empty.
        self.size = 1 << max(9, min(4 * self.overlap, self.overlap + block_samples // _LANES).bit_length())
        self.frequencies_hz = fft.fftfreq(self.size, 1 / rate_hz)
        self._hop = self.size - self.overlap
        self._history = np.zeros((antennas, self.overlap), np.complex64)
        self.renderer = Renderer(rate_hz, reach_s, self.size)
        self.segments = native.engines().Segments(self.size, antennas)
        self.starts = np.zeros(0, int)
        self._ahead: dict[tuple[int, int], slice] = {}  # where each block that was foreseen lies in `starts`
        self._radiated = np.zeros((antennas, 0), np.complex64)

    def take(self, first: int, block: np.ndarray, ends: Iterable[int]) -> None:
        """`block` is (antennas, samples), from sample `first` on. It and those to come end at `ends`."""
        antennas, self.count = block.shape
        if (first, self.count) not in self._ahead:
            self._foresee(first, ends)
        self.steps = self._ahead[first, self.count]
        self.segment_count = count = self.steps.stop - self.steps.start
        padding = np.zeros((antennas, count * self._hop - self.count), np.complex64)
        samples = np.concatenate([self._history, block, padding], axis=1)
        self._history = samples[:, self.count : self.count + self.overlap]
        self.segments.take(samples, self._hop, count)
        self._has_radiated = False

    def radiated(self, chains: np.ndarray) -> np.ndarray:
        """The renderer's inputs: the segments as they leave the transmit `chains`, (antennas, size).

        They lie end to end, and one spills only into the next one's overlap.
        """
        if not self._has_radiated:
            length = self.renderer.history + self.segment_count * self.size + MARGIN_SAMPLES
            if self._radiated.shape[1] != length:
                self._radiated = np.zeros((len(chains), length), np.complex64)
            outputs = self._radiated[:, self.renderer.history :]
            native.engines().add_up_segments([(self.segments, chains)], outputs, 0)
            self._has_radiated = True
        return self._radiated

    def _foresee(self, first: int, ends: Iterable[int]) -> None:
        """Finding the rays costs little more for several blocks than for one."""
        starts: list[int] = []
        self._ahead = {}
        for end in islice(ends, _MOST_BLOCKS_AHEAD):
            own = range(first - self.overlap, end - self.overlap, self._hop)
            self._ahead[first, end - first] = slice(len(starts), len(starts) + len(own))
            starts, first = [*starts, *own], end
            if len(starts) >= _SEGMENTS_AHEAD:
                break
        self.starts = np.array(starts, int)

    def delays(self, delays_s: np.ndarray | float) -> np.ndarray:
        """(..., size): the response of each delay."""
        turns = np.asarray(delays_s)[..., None] * self.frequencies_hz
        return phasors(-2 * np.pi * (turns - np.rint(turns)))

    def chains(self, paths: Sequence[Path]) -> np.ndarray:
        """(chains, size): the response of each one's gain, phase and skew."""
        _, _, gains, phases, delays = np.array(paths).T
        return (gains.astype(np.float32) * phasors(phases))[:, None] * self.delays(delays)

    def filters(self, offsets_hz: np.ndarray, rate_hz: float) -> np.ndarray:
        """(chains, size): of receivers at `rate_hz`, to which the carrier seems to lie at these offsets."""
        # The narrower filter alone, where they nearly coincide, so that the band's edge is not cut twice.
        distance = np.abs(self.frequencies_hz + offsets_hz[:, None]) / rate_hz
        distance = np.maximum(distance, np.abs(self.frequencies_hz) / self.rate_hz)
        fall = np.clip((distance - _FLAT_BAND) / (0.5 - _FLAT_BAND), 0, 1)
        return np.cos(np.pi / 2 * fall).astype(np.float32) ** 2 * self.delays(LAG_SAMPLES / self.rate_hz)


def reach_s(scene: Scene) -> float:
    """The longest delay in the scene, without the base's own chains."""
    skew_ns = max((user.skew_ns for user in scene.users), default=0)
    return links.reach_s(scene) + max(scene.base.loop_delay_ns[1], skew_ns) * 1e-9


class Reception:
    """What one radio's chains make of an emission. `user` is None for the base's own."""

    def __init__(
        self,
        scene: Scene,
        user: int | None,
        emission: Emission,
        sent: Sequence[Path],
        heard: Sequence[Path],
        filters: np.ndarray,
        loop_delay_s: float,
    ) -> None:
        wavelength_m = SPEED_OF_LIGHT_MPS / max(sent[0].carrier_hz, 1e6)
        antennas = [[path.antenna for path in paths] for paths in (sent, heard)]
        if user is None:
            levels_db = _SELF_INTERFERENCE_DB, scene.base.coupler_db
            bundles = links.to_radar(scene, wavelength_m, antennas[0], antennas[1], *levels_db)
            bundles = [delayed(each, loop_delay_s) for each in bundles]
        else:
            bundles = links.to_user(scene, user, wavelength_m, *antennas)
        self._emission, self._moving = emission, [each for each in bundles if each.moves]
        self._sent, self._heard = emission.chains(sent), emission.chains(heard) * filters
        still = sum(self._response(each) for each in bundles if not each.moves)
        still = still * self._sent * self._heard[:, None]
        self._still = np.ascontiguousarray(still, np.complex64)
        self._moved = native.engines().Segments(emission.size, len(heard))
        self._tables: list[RayTables] = []
        self._tabulated: np.ndarray | None = None

    def samples(self) -> np.ndarray:
        """(channels, samples) of the newest block, as the receiver's chains give them."""
        emission = self._emission
        terms = [(emission.segments, self._still)]
        if self._moving:
            self._moved.take(self._through_moving_rays(), emission.size, emission.segment_count)
            terms.append((self._moved, self._heard))
        length = emission.segment_count * (emission.size - emission.overlap)
        heard = np.empty((len(self._heard), length), np.complex64)
        native.engines().add_up_segments(terms, heard, emission.overlap)
        return heard[:, : emission.count]

    def _through_moving_rays(self) -> np.ndarray:
        emission, renderer = self._emission, self._emission.renderer
        if self._tabulated is not emission.starts:
            self._tabulated = emission.starts
            self._tables = [renderer.tabulate(bundle, emission.starts) for bundle in self._moving]
        heard = np.zeros((len(self._heard), emission.segment_count * emission.size), np.complex64)
        for tables in self._tables:
            renderer.add(tables, emission.radiated(self._sent), heard, emission.steps.start * emission.size)
        return heard

    def _response(self, bundle: RayBundle) -> np.ndarray:
        """(channels, antennas, size)."""
        rays = bundle.at(np.zeros((1, 1, 1)))
        weights = (rays.gains * np.exp(2j * np.pi * rays.turns) * rays.arrivals)[..., None]
        weights = (weights * rays.departures[..., None, :]).reshape(-1, len(self._heard), len(self._sent))
        return weights.transpose(1, 2, 0) @ self._emission.delays(rays.delays_s.ravel())
