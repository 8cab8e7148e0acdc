"""The effective SINR of an LDPC frame, by the mutual information of its bits (MIESM).

A strong code sees the mean information of its cells. The exponential mapping of `effective_sinr_db`, which
suits the weaker codes, would overrate a dense constellation's faded cells.
"""

import functools

import numpy as np

from .mcs import MODULATIONS
from .modulation import constellation

# A float32's first bits are a logarithm, in sixteenths of an octave.
_SHIFT = 19
_FIRST, _LAST = (np.array([2.0**-8, 2.0**14], np.float32).view(np.int32) >> _SHIFT).tolist()
_SINRS = (np.arange(_FIRST, _LAST + 1, dtype=np.int32) << _SHIFT | 1 << _SHIFT - 1).view(np.float32)
_SINRS_DB = 10 * np.log10(_SINRS)


@functools.cache
def _equivocations() -> np.ndarray:
    """(modulations, SINRs): what a received cell leaves unknown of each of its bits. It falls strictly."""
    noise = np.linspace(-5, 5, 41)
    chances = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    table, coarse_db = [], np.linspace(_SINRS_DB[0], _SINRS_DB[-1], 90)
    for name in MODULATIONS:
        points = constellation(name)
        ranks = np.arange(points.top + 1)
        gaps = (
            2 * points.half_step * (ranks[:, None] - ranks)[..., None] * np.sqrt(2 * 10 ** (coarse_db / 10))
        )
        likelihoods = np.exp(-((gaps[..., None] + noise) ** 2) / 2)  # (sent, supposed, SINR, noise)
        labels, total = ranks ^ ranks >> 1, likelihoods.sum(axis=1)
        alike = [(labels[:, None] ^ labels) >> bit & 1 == 0 for bit in range(points.top.bit_length())]
        unknown = [np.log2(total / np.einsum("ab,absn->asn", each, likelihoods)) for each in alike]
        falling = np.mean(unknown, axis=(0, 1)) @ chances + 1e-6 / 10 ** (coarse_db / 10)
        table.append(np.exp(np.interp(_SINRS_DB, coarse_db, np.log(falling))))
    return np.array(table)


def information_sinr_db(sinrs: np.ndarray) -> tuple[float, ...]:
    """From each cell's power ratio: the flat SINR at which each modulation would carry as much."""
    places = (np.ascontiguousarray(sinrs, np.float32).view(np.int32).ravel() >> _SHIFT).clip(_FIRST, _LAST)
    table = _equivocations()
    means = table @ np.bincount(places - _FIRST, minlength=len(_SINRS)) / len(places)
    return tuple(float(np.interp(-mean, -row, _SINRS_DB)) for mean, row in zip(means, table, strict=True))
