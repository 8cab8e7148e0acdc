"""Following the background's phase and gain through one CPI. lib/radar/follower.h says how."""

from typing import Any

import numpy as np

from .path_gains import PathGains


class Follower:
    """An `engine` that has steadied this CPI's echo, and the `model` of self-interference that it went by.

    Attributes:
        mean_power: Of the gains that the echo was divided by.
        doppler: At which they turn: the tuning offset.
        paths: Set this before `begin`, if the transmit chains do not share an oscillator.
    """

    def __init__(self, engine: Any, model: np.ndarray) -> None:
        self._engine, self._model = engine, model
        self.mean_power: float = engine.mean_power
        self.doppler: float = engine.doppler
        self.paths: PathGains | None = None

    def begin(self, residual: np.ndarray) -> None:
        """With the echo less the background."""
        self._engine.begin(self._model, residual)
        self.cancel(residual, residual)

    def cancel(self, view: np.ndarray, residual: np.ndarray) -> bool:
        """Mends `residual` by what is left of the model in `view`. Whether that changed it much."""
        changed = bool(self.paths and self.paths.cancel(view, residual))
        return self._engine.cancel(self._model, view, residual) or changed
