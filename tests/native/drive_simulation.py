"""The channels' kernels and their twins, against np.convolve and against tones."""

from unittest import mock

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.simulation.convolution import Convolver
from gnuradio.isacprecoder.simulation.propagation.multipath import MARGIN_SAMPLES, Renderer
from gnuradio.isacprecoder.simulation.propagation.rays import RayBundle, Rays

from support.reference import rays


def drive(build):
    convolve(build)
    filter_segments(build)
    for flutters in (False, True):
        found = add_rays(build, flutters)
        with mock.patch.object(native.engines(build), "add_rays", rays.add_rays):
            np.testing.assert_allclose(found, add_rays(build, flutters), atol=1e-3)


def add_rays(build, flutters):
    rng, rate_hz, tones_hz = np.random.default_rng(0), 3e6, np.array([[-9e5], [1e5], [7e5]])
    delays_s, shifts_hz = np.array([0, 3.3e-6, 1e-5, 2e-5]), np.array([[0], [9e3], [-400], [0]])
    departures, arrivals = (rng.standard_normal((4, count, 2)) @ [1, 1j] for count in (3, 2))
    bundle = RayBundle(
        lambda t: Rays(delays_s, departures, arrivals, 1 + 900j * t, shifts_hz * t), True, flutters
    )
    renderer, heard = Renderer(rate_hz, 1e-5, 1024, build), np.ones((2, 1536), np.complex64)
    sent_s = (4608 + np.arange(-renderer.history, 1536 + MARGIN_SAMPLES)) / rate_hz
    renderer.add(
        renderer.tabulate(bundle, np.array([4096, 5120])),
        np.exp(2j * np.pi * tones_hz * sent_s).astype("c8"),
        heard,
        512,
    )

    expected, time_s = 1, (4608 + np.arange(1536)) / rate_hz
    for ray in range(3):  # the last is out of reach
        wave = departures[ray] @ np.exp(2j * np.pi * tones_hz * (time_s - delays_s[ray]))
        expected += np.outer(
            arrivals[ray], wave * (1 + 900j * time_s) * np.exp(2j * np.pi * shifts_hz[ray] * time_s)
        )
    np.testing.assert_allclose(heard, expected, atol=5e-3)
    return heard


def convolve(build):
    rng = np.random.default_rng(0)
    for count, spacing in ((1, 1), (31, 2), (100, 3)):
        taps, streams, onto = (
            rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()
            for shape in ((4, 2, 3), (3, count + 3 * spacing), (2, count))
        )
        spaced = np.kron(taps.transpose(1, 2, 0), np.eye(spacing)[0])[..., : 3 * spacing + 1]
        expected = np.array([sum(map(np.convolve, streams, user, ["valid"] * 3)) for user in spaced])
        for added in (None, onto):
            Convolver(spacing, build).convolve(taps, streams, found := np.empty_like(onto), added)
            np.testing.assert_allclose(found, expected + (0 if added is None else onto), atol=1e-4)


def filter_segments(build):
    rng, engines, size, hop = np.random.default_rng(0), native.engines(build), 128, 91

    def draw(*shape):
        return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]

    sent, moved = engines.Segments(size, 3), engines.Segments(size, 2)
    for count in (19, 1, 0, 8):
        streams, others = draw(3, (count - 1) * hop + size), draw(2, count * size)
        taps, own = draw(2, 3, size - hop + 1), draw(2, size)
        sent.take(streams, hop, count)
        moved.take(others, size, count)
        found = np.empty((2, count * hop), np.complex64)
        engines.add_up_segments([(sent, np.fft.fft(taps, size)), (moved, own)], found, size - hop)
        if count:
            expected = np.array([sum(map(np.convolve, streams, each, ["valid"] * 3)) for each in taps])
            circular = np.fft.ifft(np.fft.fft(others.reshape(2, count, size)) * own[:, None])
            np.testing.assert_allclose(found, expected + circular[..., -hop:].reshape(2, -1), atol=1e-3)
