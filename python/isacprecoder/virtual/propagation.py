"""From the base's antennas to every receiver's, by fast convolution.

The transmitted block is transformed once. All that stands still between it and a receiver (chains,
delays, leakage, taps) is one matrix for each frequency, so its cost does not grow with the scene.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..config import SPEED_OF_LIGHT_MPS, Config
from ..simulation.motion import MIN_RANGE_M, MovingTarget, Target, fluctuation_tones
from ..simulation.rician import RicianTaps
from ..simulation.targets import path_amplitude
from ..waveform.ofdm import phasors
from .profiles import MAX_CHANNELS
from .radio import Path
from .scene import Base, Scene, User

LAG_SAMPLES = 64  # the filters look this far ahead, so what is heard lags what is sent
_FLAT_BAND = 0.4  # of the sample rate, on each side; the filters fall to nothing at 0.5
_KNOT_SAMPLES = 16  # an echo's gain is held for this long


class Emission:
    """The spectra of what is being sent, in overlapping segments."""

    def __init__(self, rate_hz: float, antennas: int, reach_s: float) -> None:
        self.rate_hz = rate_hz
        self.overlap = 2 * LAG_SAMPLES + math.ceil(reach_s * rate_hz)
        self.size = 1 << max(10, (4 * self.overlap).bit_length())
        self.frequencies_hz = fft.fftfreq(self.size, 1 / rate_hz)
        self._hop = self.size - self.overlap
        self._history = np.zeros((antennas, self.overlap), np.complex64)

    def take(self, first: int, block: np.ndarray) -> None:
        """`block` is (antennas, samples), from sample `first` on."""
        antennas, self.count = block.shape
        segments = -(-self.count // self._hop)
        padding = np.zeros((antennas, segments * self._hop - self.count), np.complex64)
        samples = np.concatenate([self._history, block, padding], axis=1)
        self._history = samples[:, self.count : self.count + self.overlap]
        windows = np.lib.stride_tricks.sliding_window_view(samples, self.size, axis=1)[:, :: self._hop]
        self.spectra = fft.fft(windows.transpose(2, 0, 1), axis=0)  # (size, antennas, segments)
        self.starts_s = (first - self.overlap + self._hop * np.arange(segments)) / self.rate_hz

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
    ranges_m = [each.range_m if isinstance(each, Target) else each.farthest_m for each in scene.targets]
    echoes = 2 * max(ranges_m, default=0) / SPEED_OF_LIGHT_MPS + scene.base.loop_delay_ns[1] * 1e-9
    return max([echoes, *(_tap_delays_s(user)[-1] + user.skew_ns * 1e-9 for user in scene.users)])


def _tap_delays_s(user: User) -> np.ndarray:
    return user.range_m / SPEED_OF_LIGHT_MPS + user.tap_spacing_ns * 1e-9 * np.arange(user.taps)


def _by_frequency(response: np.ndarray) -> np.ndarray:
    """(channels, antennas, size) -> a matrix for each frequency, laid out for BLAS."""
    return np.ascontiguousarray(response.transpose(2, 0, 1), np.complex64)


class Ends:
    """The chains at each end of a link. Responses are (chains, size)."""

    def __init__(
        self, emission: Emission, sent: Sequence[Path], heard: Sequence[Path], filters: np.ndarray
    ) -> None:
        self.emission = emission
        self.wavelength_m = SPEED_OF_LIGHT_MPS / max(sent[0].carrier_hz, 1e6)
        self.antennas = [[path.antenna for path in paths] for paths in (sent, heard)]
        self.sent, self.heard = emission.chains(sent), emission.chains(heard) * filters


class UserLink:
    """Free-space loss and Rician taps. Each of the user's channels has its own draw of them."""

    def __init__(self, base: Base, user: User, ends: Ends, seed: list[int]) -> None:
        self._emission, self._doppler_hz, self._antennas = ends.emission, user.doppler_hz, ends.antennas[0]
        spacing = base.element_spacing_wavelengths
        self._fading = [
            RicianTaps(
                Config(antennas=MAX_CHANNELS, users=1, element_spacing_wavelengths=spacing),
                np.random.default_rng([*seed, antenna]),
                taps=user.taps,
                k_factor=user.k_factor,
                user_angles_deg=user.angle_deg,
            )
            for antenna in ends.antennas[1]
        ]
        shares = 10 ** (-user.tap_decay_db * np.arange(user.taps) / 10)
        gain_db = base.antenna_gain_dbi + user.antenna_gain_dbi - user.extra_loss_db
        amplitude = 10 ** (gain_db / 20) * ends.wavelength_m / (4 * np.pi * user.range_m)
        weights = (amplitude * np.sqrt(shares / shares.mean())).astype(np.float32)
        self._taps = weights[:, None] * ends.emission.delays(_tap_delays_s(user))
        self._chains = (ends.heard[:, None] * ends.sent)[:, :, None]
        self._still = None if user.doppler_hz else _by_frequency(self._response(np.zeros(1))[:, :, 0])

    def spectra(self) -> np.ndarray:
        """(size, channels, segments), as the receiver's chains give them."""
        emission = self._emission
        if self._still is not None:
            return self._still @ emission.spectra
        middles_s = emission.starts_s + emission.size / emission.rate_hz / 2
        return np.einsum("casn,nas->ncs", self._response(middles_s), emission.spectra)

    def _response(self, times_s: np.ndarray) -> np.ndarray:
        """(channels, antennas, times, size)."""
        taps = np.array([[each.at(self._doppler_hz * at)[:, 0] for at in times_s] for each in self._fading])
        return (
            taps[..., self._antennas].transpose(0, 3, 1, 2).astype(np.complex64) @ self._taps * self._chains
        )


class Echoes:
    """Leakage and targets, as `simulation.targets.Reflections` has them, and the coupler."""

    def __init__(self, scene: Scene, ends: Ends, loop_delay_s: float) -> None:
        base, (senders, hearers) = scene.base, ends.antennas
        self._emission, self._wavelength_m = ends.emission, ends.wavelength_m
        self._antenna_gain = 10 ** (base.antenna_gain_dbi / 10)
        spacing = base.element_spacing_wavelengths
        self._places = (
            spacing * np.array(senders),
            (base.receive_spacing_wavelengths or spacing) * np.array(hearers),
        )
        self._sent, self._heard = ends.sent * ends.emission.delays(loop_delay_s), ends.heard
        rng = np.random.default_rng([scene.seed, 0])
        leakage = 10 ** (base.leakage_db / 20) * phasors(2 * np.pi * rng.random((MAX_CHANNELS, MAX_CHANNELS)))
        leakage += 10 ** (base.coupler_db / 20)
        still = leakage[np.ix_(hearers, senders)][..., None] * self._sent * self._heard[:, None]
        self._moving = []
        for target in scene.targets:
            if isinstance(target, MovingTarget) or target.velocity_mps:
                self._moving.append((target, fluctuation_tones(rng)))
            else:
                out, back = self._legs(target.range_m, math.radians(target.angle_deg))
                still += back[:, None] * out * self._gain(target.range_m, target.range_m, target.rcs_m2)
        self._still = _by_frequency(still)

    def spectra(self) -> np.ndarray:
        """(size, channels, segments), as the receiver's chains give them."""
        emission = self._emission
        total = self._still @ emission.spectra
        knots = np.arange(_KNOT_SAMPLES / 2, emission.size, _KNOT_SAMPLES)
        times_s = (knots[:, None] / emission.rate_hz + emission.starts_s).ravel()
        for target, tones in self._moving:
            if isinstance(target, Target):
                range_m, angle = target.range_m, math.radians(target.angle_deg)
                gains = self._gain(range_m, range_m + target.velocity_mps * times_s, target.rcs_m2)
            else:
                ranges_m, middle = np.abs(target.places(times_s)), target.places(times_s.mean())
                range_m, angle = float(np.abs(middle)), float(np.angle(middle))
                gains = self._gain(np.maximum(ranges_m, MIN_RANGE_M), ranges_m, target.rcs_m2)
                gains *= target.modulation(times_s, self._wavelength_m, tones)
            out, back = self._legs(range_m, angle)
            echo = fft.ifft(_by_frequency(out[None]) @ emission.spectra, axis=0, overwrite_x=True)
            echo *= gains.astype(np.complex64).reshape(len(knots), 1, -1).repeat(_KNOT_SAMPLES, axis=0)
            total += back.T[..., None] * fft.fft(echo, axis=0, overwrite_x=True)
        return total

    def _legs(self, range_m: float, angle_rad: float) -> tuple[np.ndarray, np.ndarray]:
        """(antennas, size) toward a point, with the whole delay, and (channels, size) back from it."""
        out, back = (phasors(2 * np.pi * math.sin(angle_rad) * places) for places in self._places)
        delay = self._emission.delays(2 * range_m / SPEED_OF_LIGHT_MPS)
        return out[:, None] * self._sent * delay, back[:, None] * self._heard

    def _gain(
        self, range_m: np.ndarray | float, phase_range_m: np.ndarray | float, rcs_m2: float
    ) -> np.ndarray:
        turns = np.asarray(-2 * phase_range_m / self._wavelength_m)
        amplitude = path_amplitude(self._wavelength_m, range_m, rcs_m2, self._antenna_gain)
        return amplitude * phasors(2 * np.pi * (turns - np.rint(turns)))
