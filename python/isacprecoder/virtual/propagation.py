"""A scene's rays between real chains, by fast convolution.

The transmitted block is transformed once. All that stands still between it and a receiver (chains, delays,
self-interference, clutter) is one matrix for each frequency, so its cost does not grow with the scene.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..config import SPEED_OF_LIGHT_MPS
from ..simulation.propagation import links
from ..simulation.propagation.echoes import delayed
from ..simulation.propagation.multipath import MARGIN_SAMPLES, Renderer
from ..simulation.propagation.rays import RayBundle
from ..simulation.scene.description import Scene
from ..waveform.ofdm import phasors
from .radio import Path

LAG_SAMPLES = 64  # the filters look this far ahead, so what is heard lags what is sent
_FLAT_BAND = 0.4  # of the sample rate, on each side; the filters fall to nothing at 0.5
_SELF_INTERFERENCE_DB = -70.0  # where the scene gives none


class Emission:
    """The spectra of what is being sent, in overlapping segments."""

    def __init__(self, rate_hz: float, antennas: int, reach_s: float) -> None:
        self.rate_hz = rate_hz
        self.overlap = 2 * LAG_SAMPLES + math.ceil(reach_s * rate_hz)
        self.size = 1 << max(10, (4 * self.overlap).bit_length())
        self.frequencies_hz = fft.fftfreq(self.size, 1 / rate_hz)
        self._hop = self.size - self.overlap
        self._history = np.zeros((antennas, self.overlap), np.complex64)
        self._renderer = Renderer(rate_hz, reach_s, self.size)

    def take(self, first: int, block: np.ndarray) -> None:
        """`block` is (antennas, samples), from sample `first` on."""
        antennas, self.count = block.shape
        segments = -(-self.count // self._hop)
        padding = np.zeros((antennas, segments * self._hop - self.count), np.complex64)
        samples = np.concatenate([self._history, block, padding], axis=1)
        self._history = samples[:, self.count : self.count + self.overlap]
        windows = np.lib.stride_tricks.sliding_window_view(samples, self.size, axis=1)[:, :: self._hop]
        self.spectra = fft.fft(windows.transpose(2, 0, 1), axis=0)  # (size, antennas, segments)
        self._starts = first - self.overlap + self._hop * np.arange(segments)
        self._radiated: np.ndarray | None = None

    def through(self, bundles: Sequence[RayBundle], chains: np.ndarray, channels: int) -> np.ndarray:
        """(size, channels, segments): what moving rays bring from the transmit `chains`, (antennas, size)."""
        if self._radiated is None:  # the segments lie end to end: one spills only into the next one's overlap
            rows = fft.ifft(self.spectra.transpose(1, 2, 0) * chains[:, None], overwrite_x=True)
            padding = [(0, 0), (self._renderer.history, MARGIN_SAMPLES)]
            self._radiated = np.pad(rows.reshape(len(rows), -1), padding)
        heard = np.zeros((channels, len(self._starts) * self.size), np.complex64)
        for bundle in bundles:
            self._renderer.add(bundle, self._starts, self._radiated, heard)
        return fft.fft(heard.reshape(channels, -1, self.size), overwrite_x=True).transpose(2, 0, 1)

    def samples(self, spectra: np.ndarray) -> np.ndarray:
        """(size, channels, segments) -> (channels, samples)."""
        kept = fft.ifft(spectra.transpose(1, 2, 0))[..., self.overlap :]
        return kept.reshape(len(kept), -1)[:, : self.count]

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
        self._still = np.ascontiguousarray(still.transpose(2, 0, 1), np.complex64)  # laid out for BLAS

    def spectra(self) -> np.ndarray:
        """(size, channels, segments), as the receiver's chains give them."""
        total = self._still @ self._emission.spectra
        if self._moving:
            total += self._heard.T[..., None] * self._emission.through(
                self._moving, self._sent, len(self._heard)
            )
        return total

    def _response(self, bundle: RayBundle) -> np.ndarray:
        """(channels, antennas, size)."""
        rays = bundle.at(np.zeros((1, 1, 1)))
        weights = (rays.gains * np.exp(2j * np.pi * rays.turns) * rays.arrivals)[..., None]
        weights = (weights * rays.departures[..., None, :]).reshape(-1, len(self._heard), len(self._sent))
        return weights.transpose(1, 2, 0) @ self._emission.delays(rays.delays_s.ravel())
