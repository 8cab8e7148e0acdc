"""The convex relaxation through CVXPY, which is optional."""

from collections.abc import Callable

import numpy as np

from ..waveform import ofdm
from ..waveform.precoder import Precoder
from ..waveform.solver import true_peak


def convex_solver(precoder: Precoder) -> Callable[[np.ndarray], np.ndarray]:
    """One symbol's (users, active) -> (antennas, fft_size). Raises ImportError without CVXPY and Clarabel."""
    import clarabel  # noqa: F401
    import cvxpy

    config = precoder.config
    roots = np.sqrt(precoder.weights)[:, None]
    channel = (roots * precoder.channel / precoder.gains[:, None])[config.active_subcarriers]
    reference = precoder.reference[:, config.active_subcarriers]
    spectrum = cvxpy.Variable(reference.shape, complex=True)
    data = cvxpy.Parameter((config.users, config.active_count), complex=True)
    errors = [
        cvxpy.sum(cvxpy.multiply(channel[:, user].T, spectrum), axis=0) - data[user]
        for user in range(config.users)
    ]
    cost = config.rho * sum(map(cvxpy.sum_squares, errors)) / data.size
    cost -= (
        2
        * (1 - config.rho)
        * cvxpy.real(cvxpy.sum(cvxpy.multiply(reference.conj(), spectrum)))
        / reference.size
    )
    tones = ofdm.modulate(config, np.eye(config.active_count, dtype=complex))
    if config.true_peak:
        tones = np.hstack([tones, *true_peak.interpolate(config.oversampling, tones)])
    samples = spectrum @ tones
    limits = [
        cvxpy.norm(spectrum[antenna]) <= np.sqrt(config.active_count) for antenna in range(config.antennas)
    ]
    problem = cvxpy.Problem(cvxpy.Minimize(cost), [cvxpy.abs(samples) <= np.sqrt(config.papr_limit), *limits])

    def solve(symbols: np.ndarray) -> np.ndarray:
        data.value = (roots * precoder.wanted(symbols)).astype(complex)
        problem.solve(solver=cvxpy.CLARABEL)
        return ofdm.modulate(config, np.asarray(spectrum.value))

    return solve
