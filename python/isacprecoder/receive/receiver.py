"""A user's receiver: samples in, one report a frame period out. Its engine is lib/receiver."""

from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from .. import native
from ..common import checks
from ..config import Config
from ..frame.header import HeaderCodec
from ..frame.layout import Layout
from ..waveform.ofdm import finite_samples
from .tables import format_source, receiver_tables


class Report(NamedTuple):
    quality: dict[str, Any]  # the keys are in docs/blocks.md
    channel: np.ndarray | None  # (subcarriers, antennas); None too if a burst hit the sounding
    noise_variance: float
    symbols: np.ndarray | None  # (data symbols, active), equalised
    packets: list[bytes]
    newer_format: bool
    other_format: bool
    frame: int | None  # the transmitter's number for it, modulo 2**16; None before any header
    precoder_age: int | None  # from the newest header
    link: bytes  # the block ACK


class Receiver:
    """For one thread at a time.

    Attributes:
        recipient: What has been delivered: lib/mac/recipient.h. Given that of an earlier receiver, this one
            delivers none of its packets again.
    """

    def __init__(
        self, config: Config, user: int, equaliser: str = "affine", build: str = "auto", recipient: Any = None
    ) -> None:
        user = checks.integer("user", user, 0, config.users - 1)
        affine = checks.choice("equaliser", equaliser, ("affine", "plain")) == "affine"
        if not affine and config.frame_format > 1:
            raise ValueError(
                'equaliser "plain" cannot read frame_format 2, whose transmitter leaves the radar '
                'reference for the user to remove: use "affine"'
            )
        layout, engines = Layout(config), native.engines(build)
        self.recipient = recipient or engines.Recipient(user, config.frame_format)
        self._engine = engines.UserReceiver(
            receiver_tables(engines, layout, user),
            HeaderCodec(layout, user, build).encoder,
            format_source(engines, layout, user, build),
            self.recipient,
            affine,
        )

    @property
    def missing(self) -> int:
        """Samples that are worth waiting for before the next `push`."""
        return self._engine.missing

    def push(self, samples: np.ndarray) -> list[Report]:
        return list(starmap(Report, self._engine.push(engine_samples(samples))))


def engine_samples(samples: np.ndarray) -> np.ndarray:
    return samples if samples.dtype == np.complex64 else finite_samples(samples)
