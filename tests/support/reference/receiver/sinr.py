"""The effective SINRs of a block ACK."""

import functools

import numpy as np
from gnuradio.isacprecoder.coding.mcs import MODULATIONS
from gnuradio.isacprecoder.coding.modulation import constellation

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
    table, coarse_db = [], _SINRS_DB[::4].astype(float)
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


def exponential_sinr_db(sinrs):
    scales, least = np.array([1, 2, 10, 42, 170]), sinrs.min()
    return 10 * np.log10(
        least - scales * np.log(np.exp((least - sinrs.ravel()) / scales[:, None]).mean(axis=1))
    )


def reported_sinrs_db(code, data):
    """Of the whole frame, and of its clear symbols."""
    sinrs = data.sinrs * (min(len(data.symbols) / 200, 1) ** 0.05 if data.sinrs.ndim == 1 else 1)
    clear = (information_sinr_db if code.startswith("ldpc") else exponential_sinr_db)(sinrs)
    if data.row_weights.min() > 0.2:
        return clear, clear
    return np.minimum(information_sinr_db(sinrs * data.row_weights[:, None]), clear), clear
