"""What all trials share, and what each one draws."""

from dataclasses import dataclass

import numpy as np

from ..config import Config
from ..simulation.rician import rician_channel
from ..waveform import ofdm
from ..waveform.reference.design import design_reference
from ..waveform.tuning.plain_design import nominal_gains

RHOS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
PAPRS_DB = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0)
SHOWN_RHOS = (0.0, 0.3, 0.6, 0.9, 1.0)  # where each value is a curve of its own
SHOWN_PAPRS_DB = (1.0, 3.0, 5.0, 8.0)
SNRS_DB = (5.0, 10.0, 15.0)
_SYMBOLS = 8  # on each trial's channel


@dataclass(frozen=True, eq=False)
class Setup:
    configs: tuple[Config, ...]  # at the Nyquist rate, then oversampled
    seed: int
    gain: float  # one for all users and channels, as the paper's problem has
    references: dict[tuple[str, int, float], np.ndarray]  # by method, oversampling and PAPR limit
    method: str  # of the reference in the paper's figures

    @classmethod
    def make(cls, config: Config, seed: int, method: str) -> "Setup":
        configs = config.replace(oversampling=1), config.replace(oversampling=max(2, config.oversampling))
        gain = float(np.mean([nominal_gains(config, rician_channel(config, index)) for index in range(32)]))
        references = {}
        for each in configs:
            references["paper", each.oversampling, 0.0] = design_reference(each, method="paper", seed=seed)
            for papr_db in {config.papr_db, *(PAPRS_DB if method == "limited" else ())}:
                references["limited", each.oversampling, papr_db] = design_reference(
                    each.replace(papr_db=papr_db), seed=seed
                )
        return cls(configs, seed, gain, references, method)

    def reference(self, config: Config, method: str | None = None) -> np.ndarray:
        method = method or self.method
        return self.references[method, config.oversampling, config.papr_db if method == "limited" else 0.0]

    def draw(self, trial: int) -> tuple[np.ndarray, np.ndarray]:
        """The channel and the symbols, which depend on the seed and the trial's number alone."""
        config, rng = self.configs[0], np.random.default_rng([self.seed, trial])
        return rician_channel(config, rng), ofdm.random_qpsk(
            rng, (_SYMBOLS, config.users, config.active_count)
        )
