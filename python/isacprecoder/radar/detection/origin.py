"""Whether an echo is of what we sent just then.

The radar reference, the preamble and the rotation are the same in every frame and at every station, so they
prove nothing. Only the users' data is ours alone.
"""

from enum import Enum

import numpy as np

from ...waveform.ofdm import power

_ALIKE = 1e-3  # of a symbol's energy
_LEAST_SYMBOLS = 8  # with data; and an eighth of all, since a frame's head differs from its neighbours too
_SIGMAS = 4.0


class Origin(Enum):
    OURS = "it holds our data"
    FOREIGN = "it lacks our data"
    UNKNOWN = "there is no data, or too much noise"


def origin_of(sent: np.ndarray, heard: np.ndarray, other_frame: np.ndarray | None = None) -> Origin:
    """Each is (symbols, samples or subcarriers), and `heard` is to be a multiple of `sent`.

    A row need not begin with a symbol, and may be scaled. `other_frame` was sent a frame earlier or later.
    """
    sizes = _unit_sizes(sent)
    others = [np.roll(sizes, 1, 0), np.roll(sizes, -1, 0)]
    others += [] if other_frame is None else [_unit_sizes(other_frame)]
    new = np.all([((sizes - each) ** 2).sum(axis=1) > _ALIKE for each in others], axis=0)
    if np.count_nonzero(new) < max(_LEAST_SYMBOLS, len(new) / 8):
        return Origin.UNKNOWN
    sent, heard = sent[new].astype(complex), heard[new].astype(complex)
    # The reference is what the rows share: one pattern, or two if they straddle symbols.
    shared = sent[[len(sent) // 3, len(sent) // 2]].conj().T
    for _ in range(3):
        shared = np.linalg.qr(sent.conj().T @ (sent @ shared))[0]
    data = sent - sent @ shared @ shared.conj().T
    fitted = (sent.conj() * heard).sum() / (power(sent).sum() + 1e-300)
    wanted = abs(fitted) ** 2 * float(power(data).sum())
    if not wanted > 0:
        return Origin.UNKNOWN
    errors = ((fitted * data).conj() * (heard - fitted * sent)).sum(axis=1)
    found = 1 + errors.real.sum() / wanted  # of the data, as a share of what an echo of ours would hold
    doubt = _SIGMAS * np.sqrt(power(errors - errors.mean()).sum() / 2) / wanted
    if found > max(0.7, doubt):
        return Origin.OURS
    return Origin.FOREIGN if found < min(0.3, 1 - doubt) else Origin.UNKNOWN


def _unit_sizes(rows: np.ndarray) -> np.ndarray:
    sizes = np.abs(rows)
    return sizes / (np.linalg.norm(sizes, axis=1, keepdims=True) + 1e-30)
