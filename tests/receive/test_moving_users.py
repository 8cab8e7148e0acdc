"""A channel that fades within the frame. Its rays are summed here, apart from the product's simulators."""

import functools

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
from support.flowgraphs import Loop
from support.frames import tuned_precoder
from support.link import Link

CONFIG = isac.Config(antennas=4, users=1, carrier_hz=28e9)
SINES = np.linspace(-0.95, 0.95, 12)


class Street:
    """A direct ray from broadside, which the car drives along, and twelve from all around it."""

    def __init__(self, doppler_hz, k_factor=8, snr_db=25):
        self.doppler_hz, self._rng, self._made = doppler_hz, np.random.default_rng(1), 0
        gains = np.r_[np.sqrt(k_factor), np.exp(2j * np.pi * self._rng.random(12)) / np.sqrt(12)]
        steering = np.exp(1j * np.pi * np.outer(np.r_[0, SINES], np.arange(CONFIG.antennas)))
        self._beams = (gains[:, None] * steering / np.sqrt(k_factor + 1)).astype(np.complex64)
        self._cosines = np.r_[1, np.cos(2 * np.pi * self._rng.random(12))]
        self._variance = 2 * CONFIG.antennas * 10 ** (-snr_db / 10)

    def __call__(self, frame):
        ticks, rays = np.arange(frame.shape[1], dtype="f4"), self._beams @ frame
        heard = oracles.noise(self._rng, len(ticks), self._variance).astype(np.complex64)
        for index, step in enumerate(2 * np.pi * self.doppler_hz * self._cosines / CONFIG.sample_rate_hz):
            angles = np.float32(step) * ticks + np.float32(step * self._made % (2 * np.pi))
            heard += np.roll(rays[index], index % 4 * 2) * (np.cos(angles) + 1j * np.sin(angles))
        self._made += len(ticks)
        return heard


@functools.cache
def beam():
    return isac.design_precoder(CONFIG, np.ones((CONFIG.subcarriers, 1, 4)), noise_variance=0.013)


@functools.cache
def parked():
    link = Link(beam())
    goodput = link.settled(Street(0), 5, 15)
    assert set(link.quality("pilot_density", 19)) == {0}
    return goodput


@pytest.mark.parametrize(
    ("doppler_hz", "k_factor", "density", "least_share"),
    [(650, 8, 1, 0.75), (3111, 8, 2, 0.7), (3111, 1, 2, 0.38), (7000, 8, 3, 0.5)],
)
def test_a_car_gets_the_pilots_that_it_needs(doppler_hz, k_factor, density, least_share):
    link = Link(beam())
    assert link.settled(Street(doppler_hz, k_factor), 35, 12) > least_share * parked()
    assert set(link.quality("pilot_density", 12)) == {density}
    assert link.delivered == link.sent[: len(link.delivered)]


def test_a_car_that_parks_stops_paying_for_pilots():
    link, street = Link(beam()), Street(3111)
    link.run(street, 12)
    assert link.quality("pilot_density", 1) == [2]
    street.doppler_hz = 0
    assert link.settled(street, 28, 12) > 0.97 * parked()
    assert set(link.quality("pilot_density", 12)) == {0}


@pytest.mark.parametrize("settings", [{"retransmit": False}, {"modulation": "16qam", "fec": True}])
def test_other_settings_get_the_pilots_too(settings):
    link = Link(beam(), **settings)
    assert link.settled(Street(3111), 15, 10) > 0.25 * parked()
    assert link.quality("packets_failed", 10) == [0] * 10


def test_the_reported_noise_is_not_the_channels_change():
    link = Link(beam())
    link.run(Street(3111, k_factor=1), 10)
    noise = np.mean([report.noise_variance for report in link.reports])
    assert noise == pytest.approx(CONFIG.antennas * 10**-2.5, rel=0.25)


@pytest.mark.parametrize(
    "air", [{"snr_db": 0}, {"snr_db": 45}, {"linewidth_hz": 300, "clock_offset_ppm": 40}]
)
def test_a_still_user_never_asks_for_pilots(air):
    link = Link(tuned_precoder(CONFIG))
    link.run(link.air(**air), 30)
    densities = link.quality("pilot_density", 29)  # at 0 dB a frame may be missed
    assert not any(densities) and densities.count(0) >= 27


def test_a_walkers_interleaved_frames_get_a_second_try():
    """The channel's drift within a frame is then fitted to all its cells, and so fewer frames are lost."""
    config, air = isac.Config(), {"snr_db": 25, "doppler_hz": 5.5, "seed": 2}
    loop = Loop(config, [[bytes(1000)] * 1500] * 2, air, feedback_delay_frames=8, frames=200).run()
    delivered = np.mean([loop.quality(user, "bytes")[50:] for user in (0, 1)])
    assert 8 * delivered * config.sample_rate_hz / config.frame_samples > 31.4e6  # 30.6 without
