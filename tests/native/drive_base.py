"""The shared vector functions, through probe.cc, against NumPy."""

import numpy as np
from gnuradio.isacprecoder import native


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()


def check_bytes(build, rng):
    edges = np.array([-128, -127, -64, -1, 0, 1, 64, 127])
    a, b = (np.r_[each.ravel(), rng.integers(-128, 128, 448)] for each in np.meshgrid(edges, edges))
    reals = np.r_[np.nan, np.inf, -np.inf, 0.5, 1.5, 100 * rng.standard_normal(507)].astype(np.float32)
    results = native.engines(build).probe_bytes(a, b, reals)
    expected = [
        np.clip(a + b, -128, 127),
        np.clip(a - b, -128, 127),
        np.maximum((a & 127) - (b & 127), 0),
        np.abs(a),
        np.where(b < 0, -a, a),
        a < 0,
        np.rint(np.clip(np.nan_to_num(reals, nan=-127), -127, 127)).astype(int),
    ]
    np.testing.assert_array_equal(results, np.array(expected).astype(np.int8))


def check_turns(build, rng):
    turns, values = np.linspace(-3, 3, 1024, dtype=np.float32), noise(rng, 1024)
    turned = native.engines(build).probe_turns(turns, values)
    np.testing.assert_allclose(turned, values * np.exp(2j * np.pi * turns.astype(float)), rtol=1.5e-6)


def check_fft(build, rng, size, bins):
    samples = noise(rng, 32, size)
    spectra, again, in_band = native.engines(build).probe_fft(native.fft_plan(size, bins), samples)
    np.testing.assert_allclose(spectra, np.fft.fft(samples)[:, bins], atol=1e-5 * size)
    np.testing.assert_allclose(again / size, samples, atol=1e-5)
    expected = np.fft.ifft(np.fft.fft(samples) * np.isin(np.arange(size), bins))
    np.testing.assert_allclose(in_band / size**2, expected, atol=1e-5)


def drive(build):
    rng = np.random.default_rng(0)
    check_bytes(build, rng)
    check_turns(build, rng)
    for size in (*range(1, 17), 21, 22, 25, 32, 49, 64, 80, 97, 100, 128, 210, 640):
        # Half of the band lets the FFT skip work, which one bin more must stop.
        half = np.arange(-(size // 4), max(size // 4, 1)) % size
        for bins in (rng.permutation(size)[: size - size // 3], half, np.union1d(half, [size // 2])):
            check_fft(build, rng, size, bins)
