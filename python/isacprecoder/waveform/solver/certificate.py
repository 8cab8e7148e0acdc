"""A proof of how near to optimal a symbol is, from ADMM's dual variables.

With mean power at most 1 rather than exactly 1 the problem is convex, and any duals bound its optimum.
"""

from dataclasses import dataclass

import numpy as np

from ...common import checks
from .. import metrics, ofdm
from ..ofdm import power
from ..precoder import Precoder, scaled_scatter
from . import admm, true_peak
from .projection import project

_PENALTIES = (0.02, 0.3, 4.0)  # the best depends on the channel, and every one gives a valid bound


@dataclass(frozen=True, eq=False)
class Certificate:
    """Made by `certify`.

    Attributes:
        objective: (n,): J of each symbol that was sent.
        lower_bound: (n,): no symbol that meets the limits and leaks nothing has a lower J.
    """

    objective: np.ndarray
    lower_bound: np.ndarray

    @property
    def gap(self) -> float:
        """Mean J over the mean bound, less 1. Leakage can take it a little under 0."""
        return float(self.objective.mean() / max(self.lower_bound.mean(), 1e-12) - 1)


def certify(
    precoder: Precoder, symbols: np.ndarray, sent: np.ndarray | None = None, *, iterations: int = 150
) -> Certificate:
    """Bound how far symbols are from the optimum of the precoder's own J, with all its terms.

    Args:
        precoder: The design to judge.
        symbols: The data, (n, users, active).
        sent: (n, antennas, fft_size); `precoder.precode(symbols)` by default.
        iterations: Of each ADMM run that looks for duals. The bound holds at any count, and more tighten it.

    Returns:
        Each symbol's J and its lower bound.
    """
    config = precoder.config
    symbols = checks.complex_array("symbols", symbols, n=None, users=config.users, active=config.active_count)
    if sent is None:
        sent = precoder.precode(symbols)
    sent = checks.complex_array(
        "sent", sent, n=len(symbols), antennas=config.antennas, fft_size=config.fft_size
    )
    iterations = checks.integer("iterations", iterations, 1)
    reference = precoder.reference * precoder.shading * precoder.dimming
    channel, symbols = _as_plain(precoder, reference, symbols)
    factors = admm.factorise(config, channel, reference)
    bounds = [np.zeros(len(symbols))]
    for penalty in _PENALTIES:
        found = admm.run(config, factors, np.full(iterations, penalty), symbols, _project_inside)
        samples, dual, between_dual = (each.astype(complex) for each in found)
        bounds.append(
            _dual_bound(precoder, channel, symbols, samples, penalty * dual, penalty * between_dual)
        )
    objective = metrics.objective(config, channel, reference, symbols, sent, channel.shape[1] / config.users)
    return Certificate(objective, np.max(bounds, axis=0))


def _as_plain(
    precoder: Precoder, reference: np.ndarray, symbols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Offsets, weights and scatter make it the plain problem of other data over another channel."""
    channel, wanted, weights = (
        precoder.channel / precoder.gains[:, None],
        precoder.wanted(symbols),
        precoder.weights,
    )
    wanted = wanted * precoder.served[:, None]
    if scatter := scaled_scatter(precoder):
        heard = np.einsum("nrl,ln->rn", scatter.rows, reference)[:, precoder.config.active_subcarriers]
        offsets = precoder.offsets[scatter.owners, None] * heard
        channel = np.concatenate([channel, scatter.rows], axis=1)
        wanted = np.concatenate([wanted, np.broadcast_to(offsets, (len(wanted), *offsets.shape))], axis=1)
        weights = np.concatenate([weights, weights[scatter.owners]])
    roots = np.sqrt(weights)[:, None]
    return roots * channel, roots * wanted


def _project_inside(samples: np.ndarray, papr_limit: float) -> np.ndarray:
    clipped = samples * np.sqrt(papr_limit / np.maximum(power(samples), papr_limit))
    return np.where(power(clipped).mean(axis=-1, keepdims=True) <= 1, clipped, project(samples, papr_limit))


def _dual_bound(
    precoder: Precoder,
    channel: np.ndarray,
    symbols: np.ndarray,
    samples: np.ndarray,
    dual: np.ndarray,
    between_dual: np.ndarray,
) -> np.ndarray:
    """The data term is at least its tangent at `samples`. The linear cost left is least at a projection."""
    config, weight = precoder.config, admm.data_weight(precoder.config)
    reference = (precoder.reference * precoder.shading * precoder.dimming)[:, config.active_subcarriers]
    error = metrics.received(config, channel, samples) - symbols
    tangent = -weight * (power(error) + 2 * (error.conj() * symbols).real).sum(axis=(1, 2))
    pull = (1 - config.rho) * reference - weight * np.einsum(
        "nul,mun->mln", channel[config.active_subcarriers].conj(), error
    )
    pull -= ofdm.demodulate(config, true_peak.spread(config.oversampling, between_dual))
    # Out of band any pull is allowed, since a feasible symbol has nothing there.
    pull = ofdm.modulate(config, pull - ofdm.demodulate(config, dual)) + dual
    linear = -2 * (pull.conj() * project(pull, config.papr_limit)).real.mean(axis=(1, 2))
    linear -= 2 * np.sqrt(config.papr_limit) * np.abs(between_dual).sum(axis=0).mean(axis=(1, 2))
    return tangent / reference.size + linear + (1 - config.rho) * (1 + power(reference).mean())
