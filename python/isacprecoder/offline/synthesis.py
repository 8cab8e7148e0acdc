"""Frames for a channel that does not change."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from ..config import Config
from ..mac.packets import OVERHEAD_BYTES
from ..mac.sender import mcs_sinrs_db
from ..methods.other import AnyPrecoder
from ..sidecar.designer import Designer
from ..sidecar.prediction.covariance import Expectation
from ..sidecar.scheduling import Scheduler
from ..transmit.chain import Chain
from ..transmit.framer import FixedSymbols, Framer
from ..transmit.state import State
from ..waveform.precoder import Precoder
from ..wire.messages import DesignSettings, Estimate, Update

_log = logging.getLogger(__name__)


def turns_for(
    config: Config, reference: np.ndarray, channel: np.ndarray, framer: Framer
) -> tuple[AnyPrecoder, ...]:
    """The precoders that a transmitter would use if it were told this channel."""
    designer = Designer(
        DesignSettings(config, reference, serial=0, mcs_sinrs_db=mcs_sinrs_db(framer.senders))
    )
    designer.take(Estimate(channel))
    update = designer.design()
    assert update is not None
    for precoder in update.precoders:
        if isinstance(precoder, Precoder) and not precoder.leakage_goal_met:
            _log.warning("out-of-band power of %.1f dB misses its goal", precoder.leakage_db)
    return update.precoders


def frames_for(
    config: Config, channel: np.ndarray, framer: Framer, packets: Sequence[Sequence[bytes]]
) -> int:
    """How many `frames` yields, at most, to send each user these packets."""
    loads = (sum(map(len, each)) + OVERHEAD_BYTES * len(each) for each in packets)
    needs = [-(-load // framer.capacity(user)) for user, load in enumerate(loads)]
    rows = enumerate(channel[config.active_subcarriers].transpose(1, 0, 2).astype(complex))
    groups = Scheduler(config).groups(
        {user: Expectation(each, 0) for user, each in rows if each.any()}, mcs_sinrs_db(framer.senders)
    )
    return 1 + sum(max(needs[user] for user in group) for group in groups)


def frames(
    config: Config,
    reference: np.ndarray,
    precoder: AnyPrecoder | tuple[AnyPrecoder, ...] | None,
    framer: Framer,
    levels: np.ndarray,
    least_frames: int,
) -> Iterator[np.ndarray]:
    """(antennas, frame_samples) each, until the framer's queues are empty and one idle frame has followed.

    Several precoders take turns.
    """
    turns = precoder if isinstance(precoder, tuple) else (precoder,) if precoder else ()
    update = Update(turns[0], 0, turns=turns) if turns else None
    state = State(DesignSettings(config, reference, levels), FixedSymbols(config, reference), update)
    chain, busy = Chain(config, framer), 1
    while busy or framer.frames < least_frames:
        frame = np.empty((config.antennas, config.frame_samples), np.complex64)
        busy = chain.write(state, list(frame), 1)
        yield frame


def numbered_packets(user: int, count: int, size: int) -> Sequence[bytes]:
    """Lines of text that say whose they are, so that a gap is easy to see."""
    return [
        f"user {user} packet {index} ".encode().ljust(size - 1, b".")[: size - 1] + b"\n"
        for index in range(count)
    ]
