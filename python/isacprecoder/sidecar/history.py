"""What the designer knows of one user."""

import numpy as np

from ..config import Config
from ..link.frame import sounding_symbols
from ..link.smoothing import smooth_over_delay
from .messages import Estimate


class History:
    def __init__(self, config: Config, user: int) -> None:
        self.newest: Estimate | None = None
        self._config, self._user = config, user
        self._trims: np.ndarray | None = None  # those that the newest report was sounded with
        self._smoothed: np.ndarray | None = None

    def add(self, estimate: Estimate, trims: np.ndarray | None) -> None:
        """`trims` are those in force, if a transmitter has told of any."""
        self.newest, self._smoothed = estimate, None
        self._trims = trims if estimate.trims is None else estimate.trims

    def learn_trims(self, trims: np.ndarray | None) -> None:
        if self._trims is None:
            self._trims = trims

    def channel(self, trims: np.ndarray | None) -> np.ndarray:
        """(active, antennas), as it will be with `trims`."""
        assert self.newest is not None
        if self._smoothed is None:
            config, estimate = self._config, self.newest
            rows = estimate.channel[:, self._user] if estimate.user is None else estimate.channel
            error_variance = estimate.noise_variance / sounding_symbols(config)
            rows = rows[config.active_subcarriers].astype(complex)
            self._smoothed = smooth_over_delay(config, rows, error_variance)
        return (
            self._smoothed if trims is None or self._trims is None else self._smoothed * (trims / self._trims)
        )
