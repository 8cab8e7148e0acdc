"""Cars as plain rays, and as the reports and tracks that they give. Nothing here uses our simulator."""

import dataclasses

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.waveform.calibration import calibrated
from gnuradio.isacprecoder.wire.messages import NO_CHANNEL, DesignSettings, Estimate
from gnuradio.isacprecoder.wire.tracks import Bearings

CONFIG = isac.Config()
FRAME_S = CONFIG.frame_samples / CONFIG.sample_rate_hz


@dataclasses.dataclass
class Car:
    x_m: float
    y_m: float
    speed_mps: float = 0.0  # along x
    k_factor: float = 8.0

    def angle(self, frame):
        return np.arctan2(self.x_m + self.speed_mps * FRAME_S * frame, self.y_m)

    def channel(self, frame, rng):
        """(subcarriers, antennas): the direct ray, and 12 around it that are drawn anew."""
        sines = np.sin(self.angle(frame)) + np.r_[0, rng.laplace(0, 0.17, 12)]
        gains = np.r_[np.sqrt(12 * self.k_factor), np.ones(12)] * np.exp(2j * np.pi * rng.random(13))
        delays = np.outer(np.fft.fftfreq(CONFIG.subcarriers), np.r_[0, rng.exponential(0.6, 12)])
        rays = gains * np.exp(-2j * np.pi * delays) / np.linalg.norm(gains)
        return (rays @ np.exp(1j * np.pi * np.outer(sines, np.arange(CONFIG.antennas)))).astype("c8")


def bearings(cars, frame):
    """`cars` is by track id."""
    now, then = (np.array([car.angle(each) for car in cars.values()]) for each in (frame, frame + 1))
    radial_mps = np.sin(now) * [car.speed_mps for car in cars.values()]
    ranges_m = [car.y_m for car in cars.values()] / np.cos(now)
    return Bearings(frame, tuple(cars), np.degrees(now), np.degrees(then - now), radial_mps, ranges_m)


def settings(calibration=None):
    reference, trims = calibrated(CONFIG, isac.design_reference(CONFIG), calibration)
    phases = calibration and calibrated(CONFIG, np.ones(reference.shape), calibration)[0]
    return DesignSettings(CONFIG, reference, trims, phases)


def report(user, frame, channel=NO_CHANNEL, delay=8):
    return Estimate(channel, user, 0.02, frame, 1, frame % 65536, delay)
