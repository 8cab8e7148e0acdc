"""The equations written out again, densely, sharing no code with the product."""

import numpy as np


def qpsk(rng, config, count):
    shape = count, config.users, config.active_count
    return (rng.choice([-1, 1], shape) + 1j * rng.choice([-1, 1], shape)) / np.sqrt(2)


def noise(rng, shape, variance=1.0):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * np.sqrt(variance / 2)


def steer(count, angle_deg):
    return np.exp(1j * np.pi * np.arange(count) * np.sin(np.radians(angle_deg)))


def active_indices(config):
    return [index for index in range(config.subcarriers) if index not in config.null_subcarriers]


def synthesis(config):
    """(samples, active): unit-power subcarriers give unit-power samples."""
    frequencies = np.fft.fftfreq(config.subcarriers, 1 / config.subcarriers)[active_indices(config)]
    size = config.oversampling * config.subcarriers
    return np.exp(2j * np.pi * np.outer(np.arange(size), frequencies) / size) / np.sqrt(len(frequencies))


def spectra(config, sent):
    return sent @ np.linalg.pinv(synthesis(config)).T


def leakage_db(config, sent):
    outside = sent - spectra(config, sent) @ synthesis(config).T
    return 10 * np.log10(np.sum(np.abs(outside) ** 2) / np.sum(np.abs(sent) ** 2) + 1e-30)


def assert_within_limits(sent, papr_db, level=1.0):
    powers = np.abs(sent.astype(complex) / level) ** 2
    assert np.abs(powers.mean(axis=-1) - 1).max() < 1e-3
    assert 10 * np.log10(powers.max(axis=-1) / powers.mean(axis=-1)).max() < papr_db + 0.01


def scaled_parts(precoder):
    active = active_indices(precoder.config)
    reference = precoder.reference * precoder.dimming * precoder.shading
    return precoder.channel[active] / precoder.gains[:, None], reference[:, active]


def received(precoder, sent):
    return np.einsum("nul,mln->mun", scaled_parts(precoder)[0], spectra(precoder.config, sent))


def objective(precoder, symbols, sent):
    rho, reference = precoder.config.rho, scaled_parts(precoder)[1]
    errors = np.abs(received(precoder, sent) - precoder.wanted(symbols)) ** 2
    data = np.mean(precoder.weights[:, None] * errors, axis=(1, 2))
    return rho * data + (1 - rho) * np.mean(
        np.abs(spectra(precoder.config, sent) - reference) ** 2, axis=(1, 2)
    )


def affine_sinr_db(config, channel, symbols, sent, noise_variance):
    """(users,), for receivers that fit y = a·d + b on each subcarrier by least squares."""
    got = np.einsum("nul,mln->unm", channel[active_indices(config)], spectra(config, sent))
    basis = np.stack([symbols.transpose(1, 2, 0), np.ones(got.shape)], axis=-1)
    fit = np.linalg.pinv(basis) @ got[..., None]
    error = np.sum(np.abs(got - (basis @ fit)[..., 0]) ** 2, axis=-1) / (len(symbols) - 2)
    return 10 * np.log10(np.mean(np.abs(fit[..., 0, 0]) ** 2, axis=1) / (error.mean(axis=1) + noise_variance))


def weaker_target_db(config, sent):
    """Over an even spread at unit power."""
    powers = [
        np.mean(np.abs(steer(config.antennas, angle) @ sent) ** 2) for angle in config.target_angles_deg
    ]
    return 10 * np.log10(min(powers) / config.antennas)


def dense_channel(channel):
    """The paper's block-diagonal H, with antennas running fastest."""
    count, users, antennas = channel.shape
    return np.einsum("nul,nm->numl", channel, np.eye(count)).reshape(count * users, count * antennas)


def algorithm_1(precoder, data, penalty, iterations, over_subcarriers):
    """One symbol. The unknown is the paper's s, or else x, which keeps an oversampled signal in band."""
    config, (channel, reference) = precoder.config, scaled_parts(precoder)
    to_samples = np.kron(synthesis(config), np.eye(config.antennas))
    s0, wanted = to_samples @ reference.T.ravel(), data.T.ravel()
    basis = to_samples if over_subcarriers else np.eye(len(s0))
    h = dense_channel(channel) @ np.linalg.pinv(to_samples) @ basis
    data_weight, radar_weight = (
        config.rho / np.vdot(wanted, wanted).real,
        (1 - config.rho) / np.vdot(s0, s0).real,
    )
    eta = penalty / len(s0)
    inverse = np.linalg.inv(data_weight * h.conj().T @ h + (radar_weight + eta) * basis.conj().T @ basis)
    fixed, gain = basis @ inverse @ h.conj().T @ wanted * data_weight, basis @ inverse @ basis.conj().T
    s, lam, mu = s0, 0 * s0, 0 * s0
    for _ in range(iterations):
        y = (s - lam) * np.minimum(1, 10 ** (config.papr_db / 20) / np.abs(s - lam))
        v = (s - mu).reshape(-1, config.antennas)
        v = (v / np.sqrt(np.mean(np.abs(v) ** 2, axis=0))).ravel()
        s = fixed + gain @ (radar_weight * s0 + eta / 2 * (y + lam + v + mu))
        lam, mu = lam + y - s, mu + v - s
    return s.reshape(-1, config.antennas).T


def convex_bound(precoder, data, between=None):
    """CVXPY's optimum of one symbol, with mean power relaxed to at most 1.

    `between` is a matrix from samples to further points that the peak limit holds for.
    """
    import cvxpy

    config, (channel, reference) = precoder.config, scaled_parts(precoder)
    x = cvxpy.Variable(reference.size, complex=True)
    grid = cvxpy.reshape(x, reference.shape, order="F")
    distance = 1 + np.mean(np.abs(reference) ** 2) - 2 * cvxpy.real(reference.T.ravel().conj() @ x) / x.size
    roots = np.sqrt(precoder.weights)[:, None]
    wanted = (roots * precoder.wanted(data)).T.ravel()
    error = cvxpy.sum_squares(dense_channel(roots * channel) @ x - wanted) / data.size
    points = (
        synthesis(config) if between is None else np.vstack([synthesis(config), between @ synthesis(config)])
    )
    limits = [cvxpy.abs(grid @ points.T) <= 10 ** (config.papr_db / 20)]
    limits += [cvxpy.norm(grid[row]) <= np.sqrt(reference.shape[1]) for row in range(config.antennas)]
    return cvxpy.Problem(cvxpy.Minimize(config.rho * error + (1 - config.rho) * distance), limits).solve(
        "CLARABEL"
    )


def with_prefixes(config, sent):
    prefix = config.oversampling * config.cyclic_prefix
    return (
        np.concatenate([sent[..., sent.shape[-1] - prefix :], sent], axis=-1)
        .transpose(1, 0, 2)
        .reshape(sent.shape[1], -1)
    )


def symbols_of(config, streams):
    """(n, antennas, fft_size), from streams with prefixes."""
    whole = streams[:, : streams.shape[1] // config.symbol_samples * config.symbol_samples]
    return whole.reshape(len(streams), -1, config.symbol_samples)[..., config.prefix_samples :].transpose(
        1, 0, 2
    )


def delayed(streams, samples):
    """An ideal band-limited delay, round the ends."""
    turns = np.multiply.outer(samples, np.fft.fftfreq(streams.shape[-1]))
    return np.fft.ifft(np.fft.fft(streams) * np.exp(-2j * np.pi * turns))


def echo(config, sent, targets, receive_antennas):
    """Of (range, velocity, angle, amplitude) each, made on the whole stream."""
    streams = with_prefixes(config, sent)
    time_s = np.arange(streams.shape[1]) / config.sample_rate_hz
    heard = np.zeros((receive_antennas, streams.shape[1]), complex)
    for range_m, velocity_mps, angle_deg, amplitude in targets:
        path = delayed(
            steer(config.antennas, angle_deg) @ streams, 2 * range_m / 299_792_458 * config.sample_rate_hz
        )
        doppler = np.exp(-4j * np.pi * velocity_mps * config.carrier_hz / 299_792_458 * time_s)
        heard += amplitude * np.outer(steer(receive_antennas, angle_deg), path * doppler)
    return symbols_of(config, heard)
