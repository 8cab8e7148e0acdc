"""Streams through a matrix of evenly spaced taps."""

from typing import Any

import numpy as np

from .. import native
from ..native.copies import Streams


class Convolver:
    def __init__(self, spacing: int, solver: str = "auto") -> None:
        self._spacing = spacing
        build = native.choose(solver)
        self._job = None if build == "numpy" else native.Job("convolve_streams", build, spacing=spacing)

    def convolve(
        self, taps: np.ndarray, inputs: Streams, outputs: Streams, onto: Streams | None = None
    ) -> None:
        """Fills each user's output, on top of `onto`. `taps` is (taps, users, antennas).

        Streams are complex64. Each input begins with the samples that the later taps reach back to.
        """
        (tap_count, users, antennas), count = taps.shape, len(outputs[0])
        reach = (tap_count - 1) * self._spacing
        rows = [*outputs, *(outputs if onto is None else onto)]
        too_short = min(map(len, rows)) < count or min(map(len, inputs)) < count + reach
        if too_short or (len(inputs), len(outputs), len(rows)) != (antennas, users, 2 * users):
            raise ValueError(f"these streams do not fit taps of shape {taps.shape}")
        taps = np.ascontiguousarray(taps, np.complex64)
        if self._job:
            sizes = {"tap_count": tap_count, "users": users, "antennas": antennas, "count": count}
            self._job.run(taps=taps, inputs=inputs, onto=onto, outputs=outputs, **sizes)
            return
        piece = np.array([stream[: count + reach] for stream in inputs])
        mixed = (taps[::-1].reshape(-1, antennas) @ piece).reshape(tap_count, users, -1)
        total: Any = sum(each[:, index * self._spacing :][:, :count] for index, each in enumerate(mixed))
        for user, output in enumerate(outputs):
            output[:count] = total[user] if onto is None else total[user] + onto[user][:count]
