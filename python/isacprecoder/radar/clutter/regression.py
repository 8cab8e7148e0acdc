"""The background's least squares, on each subcarrier by itself, in NumPy and in C++.

Arrays are complex128 and (active, rows, any). `heard` is the `inner` of the basis with some planes. A path is
one row's channel to one receive antenna, across the band.
"""

import numpy as np

from ... import native

# Rows may repeat each other, as when only the radar reference is sent, and their sums are float32.
_LOADING, _LEAST_LOAD = 2e-6, 1e-30
_MOST_LANES = 8


def regression_for(shape: tuple[int, ...], solver: str = "auto") -> "Regression":
    """For a channel of that shape."""
    return Regression() if (build := native.choose(solver)) == "numpy" else _Kernels(shape, build)


class Regression:
    """The specification of lib/radar/regression.cc. `show` and `explain` go by the last `prepare`."""

    def solve(self, gram: np.ndarray, heard: np.ndarray) -> np.ndarray:
        """The channel that best explains the planes."""
        return np.linalg.solve(loaded(gram), heard)

    def prepare(
        self, gram: np.ndarray, evidence: np.ndarray, channel: np.ndarray, band_weights: np.ndarray
    ) -> np.ndarray:
        """(paths, paths): what `show` would give for each path by itself."""
        self._evidence, self._inverse = evidence.copy(), np.linalg.inv(loaded(evidence + gram))
        self._unlearnt = evidence @ self._inverse
        self._paths = channel.transpose(1, 0, 2).copy()
        self._probes = (self._paths.conj() * band_weights[:, None]).swapaxes(1, 2).copy()
        shown = (evidence - self._unlearnt @ evidence).transpose(1, 0, 2)[..., None] * channel
        return (self._probes @ shown.reshape(*shown.shape[:2], -1)).reshape(-1, channel[0].size)

    def show(self, heard: np.ndarray) -> np.ndarray:
        """(paths, planes): how far what the evidence keeps from being learnt looks like each path."""
        return (self._probes @ (self._unlearnt @ heard).transpose(1, 0, 2)).reshape(-1, heard.shape[-1])

    def explain(self, heard: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The most likely change in the channel, if each path has drifted by its gain (paths, planes)."""
        drift = self._paths @ gains.reshape(len(self._paths), -1, heard.shape[-1])
        return self._inverse @ (heard + self._evidence @ drift.transpose(1, 0, 2))


def loaded(gram: np.ndarray) -> np.ndarray:
    return gram + np.eye(gram.shape[-1]) * (_LOADING * gram.real + _LEAST_LOAD)


class _Kernels(Regression):
    def __init__(self, shape: tuple[int, ...], build: str) -> None:
        active, rows, antennas = self._shape = shape
        self._paths_count, self._gram_shape = rows * antennas, (active, rows, rows)
        memory = np.empty((active + _MOST_LANES, rows * (2 * rows + 1 + antennas)), complex)
        self._band_weights = np.empty(active, np.float32)
        self._solve, self._prepare, self._show, self._explain = (
            native.Job(
                f"radar_{name}",
                build,
                subcarriers=active,
                rows=rows,
                antennas=antennas,
                planes=0,
                loading=_LOADING,
                least_load=_LEAST_LOAD,
                memory=memory,
                band_weights=self._band_weights,
                **dict.fromkeys(("gram", "evidence", "channel", "heard", "gains")),
            )
            for name in ("solve", "prepare", "show", "explain")
        )

    def solve(self, gram: np.ndarray, heard: np.ndarray) -> np.ndarray:
        assert gram.shape == self._gram_shape
        self._solve.run(planes=self._planes(heard), gram=gram, heard=heard, out=(out := np.empty_like(heard)))
        return out

    def prepare(
        self, gram: np.ndarray, evidence: np.ndarray, channel: np.ndarray, band_weights: np.ndarray
    ) -> np.ndarray:
        assert gram.shape == evidence.shape == self._gram_shape and channel.shape == self._shape
        self._band_weights[:] = band_weights
        out = np.empty((self._paths_count, self._paths_count), complex)
        self._prepare.run(gram=gram, evidence=evidence, channel=channel, out=out)
        return out

    def show(self, heard: np.ndarray) -> np.ndarray:
        out = np.empty((self._paths_count, planes := self._planes(heard)), complex)
        self._show.run(planes=planes, heard=heard, out=out)
        return out

    def explain(self, heard: np.ndarray, gains: np.ndarray) -> np.ndarray:
        planes, out = self._planes(heard), np.empty_like(heard)
        assert gains.shape == (self._paths_count, planes)
        self._explain.run(planes=planes, heard=heard, gains=np.ascontiguousarray(gains), out=out)
        return out

    def _planes(self, heard: np.ndarray) -> int:
        assert heard.shape[:-1] == self._shape[:-1]
        return int(heard.shape[-1])
