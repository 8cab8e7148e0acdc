"""Channels in time: taps one Nyquist sample apart, in stretches over which they change linearly."""

from typing import NamedTuple

import numpy as np

from ..common import checks
from ..config import Config
from ..waveform.ofdm import power
from .rician import RicianTaps


class Stretch(NamedTuple):
    start: int
    length: int
    taps: np.ndarray  # (taps, users, antennas) at `start`
    change: np.ndarray | None  # from there to the end


class RicianFading:
    def __init__(self, config: Config, taps: RicianTaps, doppler_hz: float) -> None:
        self._taps = taps
        self._cycles_per_sample = checks.real("doppler_hz", doppler_hz, 0, config.sample_rate_hz / 1e3)
        self._cycles_per_sample /= config.sample_rate_hz
        self.tap_count = len(taps.at())
        self.mean_gain = np.full(config.users, float(config.antennas))

    def stretch(self, position: int) -> Stretch:
        if self._cycles_per_sample < 1e-18:
            return Stretch(0, 2**62, self._taps.at(), None)
        length = int(0.01 / self._cycles_per_sample)  # a straight line is then good to -65 dB
        start = position - position % length
        first, last = (self._taps.at(at * self._cycles_per_sample) for at in (start, start + length))
        return Stretch(start, length, first, last - first)


class Replay:
    """Snapshots (n, subcarriers, users, antennas), each held for some frames, round and round."""

    def __init__(self, config: Config, snapshots: np.ndarray, snapshot_frames: int) -> None:
        snapshots = np.asarray(snapshots)
        sizes = {"subcarriers": config.subcarriers, "users": config.users, "antennas": config.antennas}
        snapshots = checks.complex_array(
            "channel", snapshots[None] if snapshots.ndim == 3 else snapshots, n=None, **sizes
        )
        if not snapshots.any():
            raise ValueError("the channel is all zero")
        self._length = checks.integer("snapshot_frames", snapshot_frames, 1) * config.frame_samples
        self._taps = _causal_taps(snapshots)
        self.tap_count = self._taps.shape[1]
        self.mean_gain = power(snapshots[:, config.active_subcarriers]).sum(axis=3).mean(axis=(0, 1))

    def stretch(self, position: int) -> Stretch:
        index = position // self._length
        return Stretch(index * self._length, self._length, self._taps[index % len(self._taps)], None)


def _causal_taps(snapshots: np.ndarray) -> np.ndarray:
    """Exact on every subcarrier, but for one common delay. Taps wrap about their own centre."""
    count = snapshots.shape[1]
    circular = np.fft.ifft(snapshots, axis=1)
    profile = power(circular).sum(axis=3)  # (n, taps, users)
    index = np.arange(count)[:, None]
    turn = np.angle((profile * np.exp(2j * np.pi * index / count)).sum(axis=1, keepdims=True))
    lowest = np.rint(turn / (2 * np.pi) * count).astype(int) - count // 2
    delays = (index - lowest) % count + lowest
    snapshot, tap, user = np.nonzero(profile > 1e-10 * profile.max(axis=1, keepdims=True))
    kept = delays[snapshot, tap, user]
    taps = np.zeros((len(snapshots), np.ptp(kept) + 1, *snapshots.shape[2:]), complex)
    taps[snapshot, kept - kept.min(), user] = circular[snapshot, tap, user]
    return taps
