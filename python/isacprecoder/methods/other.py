"""A precoder that is not our solver's, and sending either kind."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..common import checks
from ..config import Config, check_same_numerology
from ..waveform import precoder as admm
from ..waveform.ofdm import finite_samples
from ..waveform.output import EdgeWindow
from ..waveform.precoder import Precoder
from ..waveform.solver.dispatch import place
from .functions import blaming, checked_result, name_of

Precode = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class OtherPrecoder:
    """What `function` returns is what is sent. `name` is for errors."""

    name: str
    function: Precode
    config: Config
    channel: np.ndarray
    reference: np.ndarray
    iterations = 0

    @cached_property
    def served(self) -> np.ndarray:
        return self.channel[self.config.active_subcarriers].any(axis=(0, 2))

    def precode(self, symbols: np.ndarray) -> np.ndarray:
        """(n, users, active) -> (n, antennas, fft_size). An unserved user's symbols are made zero."""
        config = self.config
        symbols = checks.shaped("symbols", symbols, n=None, users=config.users, active=config.active_count)
        symbols = finite_samples(symbols)
        symbols[:, ~self.served] = 0
        with blaming(self.name):
            sent = self.function(symbols)
        sizes = {"n": len(symbols), "antennas": config.antennas, "fft_size": config.fft_size}
        return checked_result(self.name, sent, **sizes).astype(np.complex64, copy=False)


AnyPrecoder = Precoder | OtherPrecoder


def is_ours(precoder: Any) -> bool:
    """Whether our kernels may stand in for its `precode`. A subclass may change anything."""
    return type(precoder) is Precoder and "precode" not in vars(precoder)


def merged_channel(turns: Sequence[AnyPrecoder]) -> np.ndarray:
    """(subcarriers, users, antennas), with each user's from a turn that serves it."""
    channel = turns[0].channel.copy()
    for each in turns[1:]:
        channel[:, each.served] = each.channel[:, each.served]
    return channel


def on_one_thread(precoder: AnyPrecoder) -> Precode:
    return partial(precoder.precode, threads=1) if isinstance(precoder, Precoder) else precoder.precode


def as_precoder(given: Any, config: Config | None) -> AnyPrecoder:
    """From any object with a `precode` method, or that function alone."""
    own_config = getattr(given, "config", None)
    if isinstance(own_config, Config):
        if config is not None:
            check_same_numerology(config, own_config)
        config = own_config
    if is_ours(given) or isinstance(given, OtherPrecoder):
        return given
    if not callable(precode := getattr(given, "precode", given)):
        raise ValueError(f"precoder must have a precode method, and a {type(given).__name__} has none")
    name = f"the precoder {name_of(given)}"
    if not isinstance(config, Config):
        raise ValueError(f"{name} has no config: give it that attribute, or pass config=")
    everyone = np.ones((config.subcarriers, config.users, config.antennas))
    return OtherPrecoder(name, precode, config, everyone, np.zeros((config.antennas, config.subcarriers)))


def precode_into(
    precoder: AnyPrecoder,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    levels: np.ndarray,
    solver: str,
    threads: int,
    window: EdgeWindow | None = None,
) -> None:
    """`precode` straight between stream buffers; see `dispatch.solve_into`."""
    if isinstance(precoder, Precoder):
        admm.precode_into(precoder, inputs, outputs, levels, solver, threads, window)
    elif count := len(inputs[0]):
        place(precoder.precode(np.stack(inputs, axis=1)), outputs, levels)
        if window:
            window.apply([output[:count] for output in outputs])
