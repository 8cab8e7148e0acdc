"""The one way from a channel to a precoder, whoever wrote the design function."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..config import Config
from ..waveform.precoder import checked_channel
from .built_in import BUILT_IN, admm
from .functions import FunctionError, blaming, find_function, name_of
from .other import AnyPrecoder, OtherPrecoder, is_ours
from .references import RadarReference, Reference

Design = str | Callable[..., Any]
_SIGNATURE = "design(config, channel, reference, noise_variance)"


class Method:
    """From a design function, a built-in method's name, or a function's place as `FILE.py:NAME`."""

    def __init__(self, design: Design = "admm", label: str | None = None) -> None:
        if isinstance(design, str) and ":" in design:
            design = find_function(design)
        elif isinstance(design, str) and design in BUILT_IN:
            design = BUILT_IN[design]
        elif not callable(design):
            raise ValueError(
                f"design must be one of {', '.join(BUILT_IN)}, a function {_SIGNATURE}, "
                f"or its place as FILE.py:NAME; not {design!r:.60}"
            )
        self.design: Callable[..., Any] = design
        self.name = name_of(design)
        self.is_ours = design is admm
        self.title = f"the design function {self.name}"
        if label not in (None, self.name):
            self.title += f" of method {label!r}"

    def precoder(
        self, config: Config, channel: np.ndarray, reference: np.ndarray, noise: np.ndarray, **hints: Any
    ) -> AnyPrecoder:
        """Only our own design takes `hints`, such as the previous precoder."""
        if self.is_ours:
            return admm(config, channel, reference, noise, **hints)
        served = channel[config.active_subcarriers].any(axis=(0, 2))
        advice = f". It is called as {_SIGNATURE}"
        if not served.all():
            advice += f", here with a zero channel for the unserved users {np.flatnonzero(~served).tolist()}"
            # A zero there too would leave a regularised inverse singular.
            noise = np.where(served, noise, noise.max())
        with blaming(self.title, advice):
            made = self.design(
                config, channel.astype(complex), reference.astype(complex), noise.astype(float)
            )
        if is_ours(made) and made.config == config:
            return made
        if not callable(precode := getattr(made, "precode", made)):
            raise FunctionError(
                f"{self.title} returned {type(made).__name__}, but must return a function from symbols "
                "(n, users, active) to samples (n, antennas, fft_size)"
            )
        return OtherPrecoder(f"the precoder from {self.title}", precode, config, channel, reference)


def make_precoder(
    design: Design,
    config: Config,
    channel: np.ndarray,
    reference: Reference = None,
    noise_variance: ArrayLike = 0.0,
) -> AnyPrecoder:
    """Run any method on one channel, as the transmitter would.

    Args:
        design: `"admm"`, `"zero_forcing"`, `"tuned_linear"`, `"paper"`, or your own design function.
        config: The numerology, `rho` and the PAPR limit.
        channel: (subcarriers, users, antennas). A user whose channel is all zero is left unserved.
        reference: A radar reference of your own, as the transmitter takes it.
        noise_variance: Each user's noise on one subcarrier, in the units of |channel|²: one number, or
            (users,). The built-in methods take 0 for an SNR of 25 dB.

    Returns:
        An object for `ofdm_precoder`, whose `precode(symbols)` gives (n, antennas, fft_size).
    """
    noise = checks.per_user("noise_variance", noise_variance, config.users, 0)
    reference = RadarReference(reference).for_config(config)
    return Method(design).precoder(config, checked_channel(config, channel), reference, noise)
