"""Where the radar reference comes from: our design, a user's function, or a user's array."""

from collections.abc import Callable

import numpy as np

from ..common import checks
from ..config import Config
from ..waveform.ofdm import power
from ..waveform.reference.design import design_reference
from .functions import blaming, checked_result, find_function, name_of

Reference = np.ndarray | Callable[[Config], np.ndarray] | str | None


class RadarReference:
    def __init__(self, reference: Reference = None) -> None:
        if isinstance(reference, str) and ":" not in reference:
            raise ValueError(
                "reference must be an array (antennas, subcarriers), a function of the config, "
                f"or its place as FILE.py:NAME; not {reference!r:.60}"
            )
        self._source = find_function(reference) if isinstance(reference, str) else reference
        self.is_ours = reference is None
        self.is_fixed = not (self.is_ours or callable(self._source))
        if self.is_fixed:
            self._source = checks.complex_array("reference", reference, antennas=None, subcarriers=None)

    def for_config(self, config: Config) -> np.ndarray:
        """(antennas, subcarriers), zero on null subcarriers and of unit mean power on the others."""
        if self._source is None:
            return design_reference(config)
        sizes = {"antennas": config.antennas, "subcarriers": config.subcarriers}
        if callable(self._source):
            with blaming(culprit := f"the reference function {name_of(self._source)}"):
                given = self._source(config)
            reference = checked_result(culprit, given, **sizes).astype(complex)
        else:
            reference = checks.complex_array("reference", self._source, **sizes)
        reference[:, list(config.null_subcarriers)] = 0
        if not reference.any():
            raise ValueError("the radar reference is zero on every active subcarrier")
        reference /= np.abs(reference).max()
        return reference / np.sqrt(power(reference[:, config.active_subcarriers]).mean())
